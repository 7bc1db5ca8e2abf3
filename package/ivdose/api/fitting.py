"""`fit`: a table goes in, a curve with honest intervals comes out."""

import warnings
from collections.abc import Sequence
from typing import Any, Literal

from ivdose.api.result import Fit
from ivdose.crossfit.recipe import Recipe
from ivdose.crossfit.splits import Splits
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.data.sample import Sample
from ivdose.errors import IvdoseWarning
from ivdose.estimators.registry import chosen_estimator
from ivdose.estimators.run import estimate
from ivdose.estimators.settings import Settings
from ivdose.paper.identification.cover import Cover, Weighting


def fit(
    frame: Any,
    *,
    formula: str | None = None,
    outcome: str | None = None,
    treatment: str | None = None,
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
    assume: Literal["additive", "pooled", "triangular", "separable"] = "additive",
    pooled: bool = False,
    sample_weight: str | None = None,
    fixed_effects: Sequence[str] = (),
    missing_values: Any = (),
    keep_labels: Any = (),
    jobs: int = 1,
    varying_effect: bool | None = None,
    link: Literal["logit", "log", "identity"] | None = None,
) -> Fit:
    """Estimate the dose-response curve E[Y(a)] with an instrument.

    The estimate is causal if, given the covariates, the instrument is independent of the
    unmeasured confounder, acts on the outcome only through the treatment, and if what
    ``assume`` says is true. The fit tests that, and warns of a rejection. Where the instrument is
    too weak, the result says so.

    Parameters
    ----------
    frame : table or path
        A pandas or polars frame, a dict of columns, a NumPy array, or a file. It is not changed.
    outcome, treatment : str
        Numeric columns.
    instruments, covariates : list of str
        Numeric or categorical columns.
    formula : str, optional
        In place of the roles: ``"log(y) ~ x + C(g) + x:w | firm + year | a ~ z"`` gives the
        outcome, the covariates, any fixed effects, the treatment and the instruments.
    assume : {"additive", "pooled", "triangular", "separable"}
        What identifies the curve. ``"additive"``: the instrument and the confounder add in the
        dose's density (Definition 2.3, Theorem 3.1). ``"triangular"``: the dose rises with one
        disturbance, as in a linear first stage. ``"separable"``: the confounder adds to the
        outcome, and the first stage may be anything. `ivdose.compare` spans all three.
        ``"pooled"`` is ``"additive"`` with ``pooled=True``.
    pooled : bool
        Under additivity, fit one smooth curve to all doses in place of the paper's local
        estimator. Only the local estimator takes ``backend``, ``bandwidth``, ``repeats``,
        ``weighting``, ``splits`` and ``recipe``.
    varying_effect : bool, optional
        On the triangular route, whether the dose's effect may vary with the confounder. False
        assumes that it does not, which is far more precise. True allows for it even with a binary
        instrument, where a prior then bounds it. The default is True unless the
        instrument is binary.
    link : {"logit", "log", "identity"}, optional
        On the triangular route, the scale on which the outcome's mean is modelled: the logit for a
        two-valued outcome, which gets it by default, or for shares; the log for counts and rates.
        The curve is E[Y(a)] under each. Where the data cannot bear a link, the fit says so and
        takes the identity.
    cluster : str or list of one or two, optional
        Columns whose rows may share shocks. Folds, intervals, bands and tests respect them.
    sample_weight : str, optional
        A column of sampling weights. The curve is then that of the weighted population.
    fixed_effects : list of str
        Columns whose every level has an effect of its own on the outcome's height, on the dose and
        on the instruments. Without ``cluster``, the one with most levels is the cluster.
    backend : {"spline", "pygam", "r"}, Backend or scikit-learn regressor
        What fits the weights and the nuisances.
    jobs : int
        How many threads share the additive route's folds, or -1 for all cores. With ``repeats``,
        joblib's workers take a split each, so a Dask cluster can. It changes no result.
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
        Use this function π(Z, L) of the instruments, and learn none. It must not have been fitted
        to these rows. It is no sampling weight.
    splits : Splits, optional
        The folds, without integral masks. Drawn from ``seed`` unless given.
    recipe : Recipe, optional
        Other settings for the default's nuisances. The paper's recipe belongs to `cross_fit`.

    Returns
    -------
    Fit

    Raises
    ------
    DataError
        If the data or an argument cannot be used.

    References
    ----------
    Chen, Zhang and Cui, arXiv:2601.01471, for the additive route. Imbens and Newey (2009) for the
    triangular route, and Newey and Powell (2003) for the separable one.

    Examples
    --------
    >>> import ivdose
    >>> frame = ivdose.simulate("paper", 1000).frame  # its true curve is E[Y(a)] = a
    >>> fit = ivdose.fit(frame, formula="Y ~ L | A ~ Z", pooled=True)
    >>> effect = fit.contrast(0.5, -0.5)
    >>> effect.lower < 1 < effect.upper
    True
    """
    settings = Settings.among(locals())
    chosen_estimator(settings)  # a wrong argument is refused before a large file is read
    return fit_sample(prepare(frame, Roles.among(locals())), settings)


def fit_sample(sample: Sample, settings: Settings) -> Fit:
    """`fit` on a validated sample."""
    run = estimate(sample, settings)
    for caution in run.cautions:
        warnings.warn(caution, IvdoseWarning, stacklevel=3)
    return Fit(run.record, run.curves, run)
