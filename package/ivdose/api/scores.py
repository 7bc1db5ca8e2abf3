"""The scores and their summaries, under the paper's recipe or the default's."""

import warnings
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.crossfit.recipe import Recipe
from ivdose.crossfit.splits import Splits
from ivdose.data.doses import Over, as_doses
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.data.sample import Sample
from ivdose.errors import DataError, IvdoseWarning
from ivdose.estimators.additive.six_scores import AdditiveModel
from ivdose.learners.registry import resolve_backend
from ivdose.paper.constants import MAX_JOINT_COVARIATES
from ivdose.paper.identification.cover import Cover, Weighting, as_cover, weight_values
from ivdose.paper.scoring.average import average_of_sample
from ivdose.paper.scoring.crossfit import CrossFitting
from ivdose.paper.scoring.localized import localized_of_sample
from ivdose.paper.scoring.one_step import Effect
from ivdose.paper.scoring.paper_nuisances import PaperModel


def cross_fit(
    frame: Any,
    *,
    formula: str | None = None,
    outcome: str | None = None,
    treatment: str | None = None,
    weighting: Weighting | Cover | None = None,
    instruments: Sequence[str] = (),
    covariates: Sequence[str] = (),
    cluster: str | None = None,
    categorical: Sequence[str] = (),
    missing: Literal["raise", "drop"] = "raise",
    sample_weight: str | None = None,
    missing_values: Any = (),
    keep_labels: Any = (),
    splits: Splits | None = None,
    recipe: Recipe | None = None,
    backend: object = "spline",
    seed: int = 0,
    nuisances: bool = False,
) -> pd.DataFrame:
    """Compute the six scores for every row, each from nuisances that never saw that row.

    Where the weight is relevant, the mean of ``iv_aipw`` among rows with dose a estimates
    E[Y(a)] (Equation 3.4). Where it is not, the scores blow up or lean towards the confounded
    curve, and nothing here says so: `ivdose.fit` does.

    Parameters
    ----------
    frame, formula, outcome, treatment, instruments, covariates, cluster, categorical, missing
        As in `ivdose.fit`.
    weighting : column name, function of the frame, or Cover, optional
        π(Z, L). Over a cover, each row takes the score of its region's weight, and a row in no
        region has NaN for the three instrumental scores. Without it, the default recipe learns
        weights from ``instruments``.
    splits : Splits, optional
        Drawn from ``seed`` and the recipe unless given.
    recipe : Recipe, optional
        ``Recipe()`` unless given; ``Recipe.paper()`` for the paper's procedure. Its learners take
        no sampling weights and at most three numeric covariates. Beyond that, the default's stand
        in on the paper's splits, with a warning.
    sample_weight : str, optional
        A column of sampling weights. The nuisances and the integral are then those of the
        weighted population, so give the same weights to whatever smooths the scores.
    backend, seed, missing_values, keep_labels
        As in `ivdose.fit`.
    nuisances : bool
        Add the columns ``fold``, ``weight_mean`` (ρ), ``relevance`` (κ), ``outcome_mean`` (η),
        ``response`` (μ) and ``density_ratio`` (δ). A learned weight has ρ = 0.

    Returns
    -------
    DataFrame
        In the frame's order and with its index: ``iv_aipw``, ``iv_ipw``, ``iv_or``,
        ``nuc_aipw``, ``nuc_ipw`` and ``nuc_or`` (Appendix E.1). ``attrs["engines"]`` says what
        fitted the nuisances, and ``attrs["dropped"]`` how many incomplete rows were left out.

    References
    ----------
    Chen, Zhang and Cui, arXiv:2601.01471, Equation 3.4.

    Examples
    --------
    >>> roles = dict(outcome="Y", treatment="A", covariates=["L"])
    >>> scores = ivdose.cross_fit(draw.frame, **roles, weighting="Z")
    >>> list(scores.columns)
    ['iv_aipw', 'iv_ipw', 'iv_or', 'nuc_aipw', 'nuc_ipw', 'nuc_or']
    >>> near = draw.frame["A"].between(0.5, 0.9)
    >>> scores.loc[near, ["iv_aipw", "nuc_aipw"]].mean().round(1).tolist()
    [0.8, 0.5]
    """
    sample = prepare(frame, Roles.among(locals()))
    refuse_fixed_effects(sample)
    cover = None if weighting is None else as_cover(weighting)
    return _cross_fitting(sample, splits, recipe, backend, seed).merged_scores(cover, nuisances)


def cross_fit_each(
    frame: Any,
    *,
    outcome: str,
    treatment: str,
    weightings: Sequence[Weighting],
    covariates: Sequence[str] = (),
    cluster: str | None = None,
    categorical: Sequence[str] = (),
    missing: Literal["raise", "drop"] = "raise",
    sample_weight: str | None = None,
    missing_values: Any = (),
    keep_labels: Any = (),
    splits: Splits | None = None,
    recipe: Recipe | None = None,
    backend: object = "spline",
    seed: int = 0,
    nuisances: bool = False,
) -> list[pd.DataFrame]:
    """`cross_fit` for each of several weights, sharing the splits, the bases, η and δ.

    Parameters
    ----------
    frame, outcome, treatment, covariates, cluster, categorical, missing
        As in `ivdose.fit`.
    weightings : list of column names or functions of the frame
        The weights π(Z, L).
    sample_weight, missing_values, keep_labels, splits, recipe, backend, seed, nuisances
        As in `cross_fit`.

    Returns
    -------
    list of DataFrame
        The table of `cross_fit` for each weight, in order.

    Examples
    --------
    >>> roles = dict(outcome="Y", treatment="A", covariates=["L"])
    >>> weights = ["Z", lambda rows: rows["Z"] ** 3]
    >>> tables = ivdose.cross_fit_each(draw.frame, **roles, weightings=weights)
    >>> [table.shape for table in tables]
    [(1000, 6), (1000, 6)]
    """
    sample = prepare(frame, Roles.among(locals()))
    if isinstance(weightings, str) or callable(weightings) or not len(weightings):
        raise DataError("`weightings` must be a list of one or more columns or functions.")
    weights = np.array([weight_values(weighting, sample) for weighting in weightings])
    return _cross_fitting(sample, splits, recipe, backend, seed).score_tables(weights, nuisances)


def average_effect(
    frame: Any,
    *,
    outcome: str,
    treatment: str,
    weighting: Weighting | Cover,
    over: Over,
    covariates: Sequence[str] = (),
    cluster: str | None = None,
    level: float = 0.95,
    splits: Splits | None = None,
    recipe: Recipe | None = None,
    backend: object = "spline",
    seed: int = 0,
) -> Effect:
    """Estimate the mean outcome if doses were dealt at random, with density ∝ q(a)·p(a).

    That is ψ = ∫θ(a) q(a) dP(a) over ∫q(a) dP(a), which is estimable at the rate √n. The
    influence function is Theorem 3.2's with δ on its first term alone: as printed, with δ on the
    integral too, it does not have mean zero.

    Parameters
    ----------
    frame, outcome, treatment, covariates, cluster, splits, recipe, backend, seed
        As in `cross_fit`.
    weighting : column name, function of the frame, or Cover
        It must be relevant wherever q is positive: see `relevance_test`. If the fitted κ changes
        sign among those doses or along the covariates, the result is not identified.
    over : (lower, upper), or a function of an array of doses
        The doses to average over, or q itself.
    level : float

    Returns
    -------
    Effect

    Examples
    --------
    >>> roles = dict(outcome="Y", treatment="A", covariates=["L"])
    >>> effect = ivdose.average_effect(draw.frame, **roles, weighting="Z", over=(0.4, 0.8))
    >>> round(effect.lower, 1), round(effect.upper, 1)
    (0.5, 1.0)
    """
    sample = prepare(frame, Roles.among(locals()))
    return average_of_sample(
        _cross_fitting(sample, splits, recipe, backend, seed), weighting, over, level
    )


def kernel_localized(
    frame: Any,
    *,
    outcome: str,
    treatment: str,
    weighting: Weighting | Cover,
    at: ArrayLike,
    covariates: Sequence[str] = (),
    cluster: str | None = None,
    bandwidth: float | None = None,
    level: float = 0.95,
    splits: Splits | None = None,
    recipe: Recipe | None = None,
    backend: object = "spline",
    seed: int = 0,
) -> pd.DataFrame:
    """Estimate θ(a) by the mean of a score with K_h(A − a)/p(a | L) inside it (Appendix E.4).

    It needs no second-stage regression, but it is a local constant fit: its bias is of order h²,
    and of order h at the edge of the doses, and the interval leaves that out.

    Parameters
    ----------
    frame, outcome, treatment, weighting, covariates, cluster, splits, recipe, backend, seed
        As in `cross_fit`.
    at : float or sequence of float
    bandwidth : float, optional
        The half-width of the Epanechnikov kernel. The default, n^(−1/4) · sd(A),
        undersmooths. A treatment with few levels by default takes the indicator of A = a, which
        gives the efficient influence function of Appendix E.2.
    level : float

    Returns
    -------
    DataFrame
        A row for each dose: ``dose``, the fields of `Effect`, and ``bandwidth``.

    Examples
    --------
    >>> roles = dict(outcome="Y", treatment="A", covariates=["L"])
    >>> table = ivdose.kernel_localized(draw.frame, **roles, weighting="Z", at=[-0.7, 0.7])
    >>> table[["dose", "lower", "upper"]].round(1)
       dose  lower  upper
    0  -0.7   -0.8   -0.4
    1   0.7    0.5    1.1
    """
    sample = prepare(frame, Roles.among(locals()))
    run = _cross_fitting(sample, splits, recipe, backend, seed)
    return localized_of_sample(run, weighting, as_doses(at), bandwidth, level)


def refuse_fixed_effects(sample: Sample) -> None:
    """The paper has none, and absorbing them would change its scores."""
    if sample.effects:
        raise DataError(
            "The paper's scores take no fixed effects. Name them as categorical covariates, or in "
            "a formula as C(firm), or use ivdose.fit."
        )


def additive_in_place_of(recipe: Recipe, obstacle: str) -> tuple[Recipe, tuple[str, ...]]:
    """The default's learners on the splits of the paper's recipe, and a note that says why."""
    note = (
        f"The paper's joint spline and kernel densities do not suit {obstacle}. The nuisances "
        "come from additive splines instead, with a floor on κ and a cap on δ, as in ivdose.fit."
    )
    return Recipe(folds=recipe.folds, integral_rows=recipe.integral_rows), (note,)


def cross_fitting(
    sample: Sample, splits: Splits | None, recipe: Recipe, backend: object, seed: int
) -> CrossFitting:
    """Set a recipe up on a sample. If the paper's learners cannot serve, its notes say so."""
    notes: tuple[str, ...] = ()
    numeric = sample.covariates.numeric.shape[1]
    if recipe.model == "joint" and sample.weight is not None:
        recipe, notes = additive_in_place_of(recipe, "sampling weights")
    elif recipe.model == "joint" and numeric > MAX_JOINT_COVARIATES:
        recipe, notes = additive_in_place_of(recipe, f"{numeric} numeric covariates")
    model = PaperModel if recipe.model == "joint" else AdditiveModel
    return CrossFitting(model, sample, splits, recipe, resolve_backend(backend), seed, notes)


def _cross_fitting(
    sample: Sample, splits: Splits | None, recipe: Recipe | None, backend: object, seed: int
) -> CrossFitting:
    """`cross_fitting` for the functions whose results hold no notes, so that it warns."""
    run = cross_fitting(sample, splits, recipe or Recipe(), backend, seed)
    for note in run.notes:
        warnings.warn(note, IvdoseWarning, stacklevel=3)
    return run
