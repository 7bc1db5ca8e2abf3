"""`fit`: a table goes in, a curve with honest intervals comes out."""

import warnings
from collections.abc import Sequence
from typing import Any, Literal

import ivdose
from ivdose.api.result import Fit
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.data.sample import Sample
from ivdose.data.settings import check_count, check_positive
from ivdose.errors import DataError, IvdoseWarning
from ivdose.estimators.dose_axis import DoseAxis
from ivdose.estimators.ratio.cautions import cautions, misfit_caution, unreached_caution
from ivdose.estimators.ratio.plan import Plan, fit_curves
from ivdose.estimators.ratio.quality import QualityTally
from ivdose.estimators.ratio.refits import Refits
from ivdose.learners.registry import resolve_backend
from ivdose.paper.identification.cover import Cover, Weighting, as_cover
from ivdose.results.record import Record
from ivdose.shared.recipe import Recipe
from ivdose.shared.splits import Splits, draw_splits, generator
from ivdose.threads import single_blas_thread

_LEVELS_TO_SMOOTH = 4


def fit(
    frame: Any,
    *,
    outcome: str,
    treatment: str,
    instruments: Sequence[str] = (),
    covariates: Sequence[str] = (),
    cluster: str | Sequence[str] | None = None,
    backend: object = "spline",
    seed: int = 0,
    categorical: Sequence[str] = (),
    missing: Literal["raise", "drop"] = "raise",
    smooth: bool | None = None,
    bandwidth: float | None = None,
    repeats: int = 1,
    weighting: Weighting | Cover | None = None,
    splits: Splits | None = None,
    recipe: Recipe | None = None,
    sample_weight: str | None = None,
    missing_values: Any = (),
    keep_labels: Any = (),
) -> Fit:
    """Estimate the dose-response curve E[Y(a)] with an instrument.

    The estimate is causal if, given the covariates, the instrument is independent of the
    unmeasured confounder, acts on the outcome only through the treatment, and is additive
    (Definition 2.3, Theorem 3.1). Where it is too weak, the result says so.

    Parameters
    ----------
    frame : table or path
        A pandas or polars frame, a dict of columns, a NumPy array, or a file. It is not changed.
    outcome, treatment : str
        Numeric columns.
    instruments, covariates : list of str
        Numeric or categorical columns.
    cluster : str, optional
        A column whose rows may share shocks. Folds, intervals, bands and tests respect it.
    backend : {"spline", "pygam", "r"}, Backend or scikit-learn regressor
        What fits the weights and the nuisances.
    seed : int
        The only source of randomness.
    categorical : list of str
        Numeric instruments or covariates to treat as categories.
    missing : {"raise", "drop"}
        What to do about rows with a missing or infinite value. The result records any dropped.
    missing_values : value, list, or dict by column
        Numbers or words that mean missing, such as ``-999`` or ``{"income": [98, 99]}``.
    keep_labels : word, list, or dict by column
        Words such as ``"NA"`` or ``"None"`` that are labels here, and do not mean missing.
    smooth : bool, optional
        By default a treatment with at most 20 values is estimated level by level (Appendix
        E.2), as is a point mass among continuous doses, and all else is smoothed. True smooths
        across levels too; False estimates every distinct value by itself.
    bandwidth : float, optional
        The kernel's half-width, in the treatment's units. Chosen from the data unless given.
    repeats : int
        Cross-fit this many times on new splits, and report medians.
    weighting : column name, function of the frame, or Cover, optional
        Use these weights π(Z, L) and learn none. They must not have been fitted to these rows.
    splits : Splits, optional
        The folds, without integral masks. Drawn from ``seed`` unless given.
    recipe : Recipe, optional
        Other settings for the default's nuisances. The paper's recipe belongs to `cross_fit`.

    Raises
    ------
    DataError
        If the data or an argument cannot be used.
    """
    recipe = Recipe() if recipe is None else recipe
    _check_settings(recipe, splits, repeats, smooth)
    check_positive(bandwidth=bandwidth)
    sample = prepare(frame, Roles.among(locals()))
    if weighting is None and not sample.instruments.width:
        raise DataError("Name at least one column in `instruments`, or give a `weighting`.")
    axis = DoseAxis.of(sample.dose, recipe.centres, discrete=smooth is False)
    _check_smoothing(axis, smooth, bandwidth)
    plan = Plan(
        sample=sample,
        axis=axis,
        recipe=recipe,
        backend=resolve_backend(backend),
        seed=seed,
        splits=(splits,) if splits else _draw_splits(sample, axis, recipe, seed, repeats),
        cover=None if weighting is None else as_cover(weighting),
        smooth=smooth,
        bandwidth=None if bandwidth is None else float(bandwidth),
    )
    quality = QualityTally()
    with single_blas_thread():
        (curves,) = fit_curves(plan, [plan.standard_outcome()], quality)
    diagnostics = quality.result(repeats)
    warned = cautions(sample, axis) + unreached_caution(curves, float(sample.outcome.std()))
    warned += misfit_caution(diagnostics, sample)
    for caution in warned:
        warnings.warn(caution, IvdoseWarning, stacklevel=2)
    record = Record(
        roles=sample.roles,
        rows=len(sample),
        dropped=sample.dropped,
        clusters=None if sample.cluster is None else int(sample.cluster.max()) + 1,
        recipe=recipe,
        weights="learned" if weighting is None else "given",
        smooth=smooth,
        seed=int(seed),
        engines={**plan.backend.engines, "density": plan.backend.engines["regression"]},
        version=ivdose.__version__,
        centre=float(sample.outcome.mean()),
        spread=float(sample.outcome.std()),
        diagnostics=diagnostics,
        notes=(*sample.notes, *warned),
    )
    return Fit(record, curves, Refits(plan, curves))


def _draw_splits(
    sample: Sample, axis: DoseAxis, recipe: Recipe, seed: int, repeats: int
) -> tuple[Splits, ...]:
    """The first split is the one that `cross_fit` draws from the same seed."""
    seeds = [seed, *generator(seed, 1).integers(2**62, size=repeats - 1).tolist()]
    return tuple(draw_splits(sample, recipe, each, axis.strata(sample.dose)) for each in seeds)


def _check_settings(recipe: Recipe, splits: Splits | None, repeats: int, smooth: object) -> None:
    check_count("repeats", repeats, 1)
    if smooth is not None and not isinstance(smooth, bool):
        raise DataError(f"`smooth` must be True, False or None, not {smooth!r}.")
    if not isinstance(recipe, Recipe) or not isinstance(splits, Splits | None):
        raise DataError("`recipe` must be an ivdose.Recipe, and `splits` an ivdose.Splits.")
    if recipe.model != "additive" or recipe.integral_rows or (splits and splits.integral):
        raise DataError(
            "`fit` needs the additive model and takes the integral over each held-out fold. For "
            "the paper's recipe or integral masks, use ivdose.cross_fit, then ivdose.local_linear."
        )
    if splits and repeats > 1:
        raise DataError("`repeats` draws new splits. Give it or `splits`, not both.")


def _check_smoothing(axis: DoseAxis, smooth: bool | None, bandwidth: float | None) -> None:
    if len(axis.knots):
        return
    if smooth and len(axis.levels) < _LEVELS_TO_SMOOTH:
        raise DataError(
            f"Smoothing needs at least {_LEVELS_TO_SMOOTH} distinct doses, and the treatment has "
            f"{len(axis.levels)}. Leave `smooth` out for level-wise estimates."
        )
    if bandwidth is not None and not smooth:
        raise DataError(
            "This treatment is estimated level by level, which takes no `bandwidth`. Pass "
            "smooth=True to smooth across its levels."
        )
