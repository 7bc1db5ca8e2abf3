"""Is a weighting function relevant at a dose? Algorithms 3.2 and 3.3."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ivdose.arrays import FloatArray, IntArray
from ivdose.crossfit.splits import assign_folds, fold_units, generator
from ivdose.data.doses import as_doses, dose_weights, has_few_levels
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.data.sample import Sample
from ivdose.data.settings import check_positive
from ivdose.errors import DataError, IvdoseWarning
from ivdose.learners.protocol import Backend, Terms
from ivdose.learners.registry import resolve_backend
from ivdose.limits import FEW_CLUSTERS
from ivdose.paper.identification.bumps import bumps
from ivdose.paper.identification.cover import Cover, Weighting, weight_values
from ivdose.paper.identification.optimal_weight import LearnedWeight, fit_weights
from ivdose.paper.testing.relevance_axes import Axis, RelevanceSettings, choose_axis
from ivdose.paper.testing.relevance_result import RelevanceTest
from ivdose.paper.testing.zeta_cells import Zeta

Weightings = Weighting | Sequence[Weighting] | Mapping[str, Weighting]

_DEFAULT_DOSES = 41
_DEFAULT_CENTRES = 7
_DOSES_PER_BATCH = 40
_ENTRIES_PER_BATCH = 8_000_000
_HALF_STREAM = 30


def relevance_test(
    frame: Any,
    *,
    treatment: str,
    weighting: Weightings | None = None,
    instruments: Sequence[str] = (),
    covariates: Sequence[str] = (),
    cluster: str | None = None,
    sample_weight: str | None = None,
    at: ArrayLike | None = None,
    centres: ArrayLike | None = None,
    scale: float | None = None,
    bandwidth: float | None = None,
    covariate_bandwidth: float | None = None,
    folds: int = 5,
    points: int | None = None,
    draws: int = 1000,
    level: float = 0.95,
    allow_reuse: bool = False,
    backend: Any = "spline",
    seed: int = 0,
    missing_values: Any = (),
    keep_labels: Any = (),
) -> RelevanceTest:
    """Test, dose by dose, whether weights are relevant at every value of the covariates.

    The null is that ζ(a, l) = p(a | l)·κ(a, l) is zero at some l (Section 3.6), so a small
    p-value is good news. Discrete covariates, or none, get Algorithm 3.2, and one continuous
    covariate Algorithm 3.3. Several get Algorithm 3.3 along the rank of a fitted ζ(a, L), which
    shows relevance on average at every rank but cannot rule out a weak group that the fit missed.

    Parameters
    ----------
    frame : table
    treatment, instruments, covariates, cluster : column names
    sample_weight : str, optional
        A column of sampling weights, which the paper does not have. ζ is then that of the weighted
        population: γ and ρ are weighted fits, and each row's S is multiplied by w / Ê[w | L].
    weighting : column name or function of the frame, or a list or a dict of them
        Without it, weights are learned from ``instruments`` on a random half of the rows or
        clusters, and tested on the other half.
    at : float or sequence of float, optional
        The default is each level of a discrete treatment, or else 41 doses from the 5% to the
        95% quantile.
    centres : float or sequence of float, optional
        Where to learn weights. The default is up to seven doses spread over ``at``, or each
        level tested.
    scale : float, optional
        C in the half-widths C·n^(−1/4)·σ̂ of Algorithm 3.2 and C·n^(−1/5)·σ̂ of Algorithm 3.3.
        The defaults are 1 and 3; at C = 1, Algorithm 3.3 has next to no power.
    bandwidth, covariate_bandwidth : float, optional
        Half-widths of the Epanechnikov kernels, in place of those. A treatment with few levels
        uses the indicator of A = a unless ``bandwidth`` is given.
    folds : int
        For cross-fitting γ and ρ. With 1 there is no cross-fitting.
    points : int, optional
        T of Algorithm 3.3. The default is √n, but no more than five to a half-width.
    draws : int
        B of Algorithm 3.3.
    level : float
        Of the band for ζ.
    allow_reuse : bool
        Test a `learn_weight` weight on rows that fitted it, although the p-values are then too
        small.
    backend : str, Backend or scikit-learn regressor
    seed : int
    missing_values, keep_labels
        As in `ivdose.fit`.

    Returns
    -------
    RelevanceTest

    Examples
    --------
    Z raises the dose, so it is relevant on either side of the middle, and not in it.

    >>> frame = ivdose.simulate("paper", 2000).frame
    >>> doses = [-0.7, -0.5, 0.0, 0.5, 0.7]
    >>> test = ivdose.relevance_test(frame, treatment="A", weighting="Z", at=doses)
    >>> (test.p_values["Z"] < 0.05).tolist()
    [True, True, False, True, True]
    """
    check_positive(scale=scale)
    scales: dict[str, Any] = (
        {} if scale is None else {"scale_in_cells": scale, "scale_along": scale}
    )
    settings = RelevanceSettings(
        bandwidth=bandwidth,
        covariate_bandwidth=covariate_bandwidth,
        folds=folds,
        points=points,
        draws=draws,
        level=level,
        seed=seed,
    )
    sample = prepare(frame, Roles.among(locals()))
    return relevance_of_sample(
        sample,
        weighting,
        at=at,
        centres=centres,
        settings=replace(settings, **scales),
        backend=resolve_backend(backend),
        allow_reuse=allow_reuse,
    )


def relevance_of_sample(
    sample: Sample,
    weighting: Weightings | None = None,
    *,
    at: ArrayLike | None = None,
    centres: ArrayLike | None = None,
    settings: RelevanceSettings,
    backend: Backend,
    allow_reuse: bool = False,
) -> RelevanceTest:
    """`relevance_test` on a validated sample."""
    by_level = has_few_levels(sample.dose)
    doses = default_doses(sample.dose) if at is None else as_doses(at)
    rows: IntArray = np.arange(len(sample))
    notes = []
    if weighting is None:
        weights, rows = _learn_on_half(sample, doses, centres, backend, settings.seed)
        notes.append(
            f"The weights were learned on {len(sample) - len(rows):,} rows and tested on the "
            f"other {len(rows):,}."
        )
    elif centres is not None:
        raise DataError("`centres` says where to learn weights. Give it or `weighting`, not both.")
    else:
        weights = _named(weighting)
        notes += _check_reuse(weights, sample, allow_reuse)
    values = np.column_stack([_values(weight, sample)[rows] for weight in weights.values()])

    axis, dose = choose_axis(sample, rows, settings, backend), sample.dose[rows]
    bandwidth = settings.bandwidth or (None if by_level else axis.rule_of_thumb(dose))
    if axis.cluster is not None and (clusters := axis.cluster.max() + 1) < FEW_CLUSTERS:
        notes.append(f"With only {clusters} clusters tested, the p-values are rough.")
        warnings.warn(notes[-1], IvdoseWarning, stacklevel=3)
    zetas, near = _test_all(axis, dose, doses, bandwidth, values)
    return RelevanceTest(
        doses=doses,
        weightings=weights,
        method=axis.method,
        bandwidth=bandwidth,
        covariate_bandwidth=axis.half_width,
        level=settings.level,
        notes=(*notes, *axis.notes),
        treatment=sample.roles.treatment,
        _points=axis.points,
        _zetas=zetas,
        _rows=near,
    )


def _test_all(
    axis: Axis, dose: FloatArray, doses: FloatArray, bandwidth: float | None, weights: FloatArray
) -> tuple[tuple[Zeta, ...], IntArray]:
    """Form S = (K_h(A − a) − γ̂)(π − ρ̂) and test it, for batches of doses."""
    residuals, sampling = [], axis.relative_weight()
    for weight in weights.T:
        centred = (weight - weight.mean())[:, None]
        residual = centred - axis.out_of_fold(centred)
        # What is left of a weight that the covariates determine is rounding, not signal.
        residual = np.where(np.abs(residual) > 1e-9 * centred.std(), residual, 0)
        residuals.append(sampling * residual)
    parts: list[list[Zeta]] = [[] for _ in residuals]
    near = []
    step = int(np.clip(_ENTRIES_PER_BATCH // len(dose), 1, _DOSES_PER_BATCH))
    for start in range(0, len(doses), step):
        kernel = bumps(dose, doses[start : start + step], bandwidth)
        near.append(np.count_nonzero(kernel, axis=0))
        kernel -= axis.out_of_fold(kernel)
        for part, residual in zip(parts, residuals, strict=True):
            part.append(axis.zeta(kernel * residual))
    return tuple(map(Zeta.stack, parts)), np.concatenate(near)


def default_doses(dose: FloatArray, over: tuple[float, float] | None = None) -> FloatArray:
    """Each level of a discrete treatment, or else an even grid, by default without the tails."""
    if has_few_levels(dose):
        return np.unique(dose if over is None else dose[dose_weights(over, dose) > 0])
    low, high = np.quantile(dose, [0.05, 0.95])
    if over is not None:
        dose_weights(over, dose)  # refuses a range that holds no dose
        low, high = np.clip(over, dose.min(), dose.max())
    return np.unique(np.linspace(low, high, _DEFAULT_DOSES))


def _learn_on_half(
    sample: Sample, doses: FloatArray, centres: ArrayLike | None, backend: Backend, seed: int
) -> tuple[dict[str, Weighting], IntArray]:
    """Weights from one half, and the rows of the other.

    Swapping the halves and pooling would not do: with a useless instrument the two statistics
    are correlated, and the pooled test rejects too often.
    """
    if not sample.instruments.width:
        raise DataError("Give a `weighting` to test, or `instruments` to learn weights from.")
    levels, strata = np.unique(sample.dose, return_inverse=True)
    by_level = has_few_levels(levels)
    rng = generator(seed, _HALF_STREAM)
    half = assign_folds(
        len(sample), 2, rng, cluster=fold_units(sample, 2), strata=strata if by_level else None
    )
    training = np.flatnonzero(half == 0)
    if centres is None:
        # Each centre is a dose that occurs, so that its bump is never empty.
        seen = np.unique(sample.dose[training])
        wanted = doses
        if not by_level and len(doses) > _DEFAULT_CENTRES:
            wanted = np.linspace(doses.min(), doses.max(), _DEFAULT_CENTRES)
        centres = np.unique(seen[np.searchsorted((seen[1:] + seen[:-1]) / 2, wanted)])
    weights = fit_weights(
        sample,
        training,
        as_doses(centres),
        half_width=None,
        terms=Terms(),
        backend=backend,
        seed=seed,
        robust=True,
    )
    return _named(weights), np.flatnonzero(half == 1)


def _values(weight: Weighting, sample: Sample) -> FloatArray:
    """A learned weight may be constant, which is a finding; a given one may not."""
    if isinstance(weight, LearnedWeight):
        return weight(sample.frame)
    return weight_values(weight, sample)


def _named(weighting: Weightings) -> dict[str, Weighting]:
    if isinstance(weighting, Cover):
        raise DataError("Give the weights themselves: [r.weighting for r in cover.regions].")
    if isinstance(weighting, Mapping):
        named = {str(name): weight for name, weight in weighting.items()}
    else:
        named = {}
        weights: Any = weighting if isinstance(weighting, list | tuple) else [weighting]
        for number, weight in enumerate(weights, start=1):
            known = isinstance(weight, str | LearnedWeight) and str(weight) not in named
            named[str(weight) if known else f"weight {number}"] = weight
    if not named:
        raise DataError("The list of weights is empty. Give at least one.")
    return named


def _check_reuse(weights: dict[str, Weighting], sample: Sample, allowed: bool) -> list[str]:
    reused = [
        name
        for name, weight in weights.items()
        if isinstance(weight, LearnedWeight) and weight.was_fitted_on(sample.frame)
    ]
    if not reused:
        return []
    fault = f"Rows that fitted {', '.join(reused)} are tested too, so the p-values are too small."
    if not allowed:
        raise DataError(
            f"{fault} Test on other rows, leave out `weighting` to have the rows split for you, "
            "or pass allow_reuse=True."
        )
    return [fault]
