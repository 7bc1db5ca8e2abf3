"""`paper_fit`: Section 4 of the paper, from start to finish."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.api.scores import additive_in_place_of, cross_fitting, refuse_fixed_effects
from ivdose.arrays import FloatArray
from ivdose.crossfit.recipe import Recipe
from ivdose.data.doses import as_doses, has_few_levels
from ivdose.data.features import Features
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.data.sample import Sample
from ivdose.data.settings import check_positive, check_probability
from ivdose.errors import DataError, IvdoseWarning
from ivdose.learners.registry import resolve_backend
from ivdose.paper import constants
from ivdose.paper.curves.over_cover import CoverCurves, Stretch
from ivdose.paper.identification.cover import Cover
from ivdose.paper.identification.optimal_weight import joint_spline_obstacle
from ivdose.paper.scoring.scores import SCORE_NAMES
from ivdose.paper.testing.relevance import Weightings, default_doses, relevance_of_sample
from ivdose.paper.testing.relevance_axes import RelevanceSettings
from ivdose.paper.testing.relevance_result import RelevanceTest
from ivdose.terminal import bullets, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SUMMARY_DOSES = 11
_NO_INTERVALS = (
    "The paper gives these estimates no confidence intervals, and they can be very noisy. "
    "ivdose.fit gives intervals under the same assumption."
)
_GUARDS = (
    "κ has a floor and δ a cap, where the authors' scripts winsorise κ. For their settings, give "
    "recipe=ivdose.Recipe.paper()."
)


def paper_fit(
    frame: Any,
    *,
    formula: str | None = None,
    outcome: str | None = None,
    treatment: str | None = None,
    instruments: Sequence[str] = (),
    covariates: Sequence[str] = (),
    cluster: str | None = None,
    categorical: Sequence[str] = (),
    missing: Literal["raise", "drop"] = "raise",
    sample_weight: str | None = None,
    fixed_effects: Sequence[str] = (),
    missing_values: Any = (),
    keep_labels: Any = (),
    weighting: Weightings | Cover | None = None,
    over: tuple[float, float] | None = None,
    centres: ArrayLike | None = None,
    alpha: float = 0.05,
    bandwidth: float | None = None,
    recipe: Recipe | None = None,
    backend: object = "spline",
    seed: int = 0,
) -> PaperFit:
    """Estimate E[Y(a)] by the procedure of the paper's Section 4.

    It learns weights on half of the rows and tests their relevance on the other half
    (`relevance_test`). It gives each dose a weight that is relevant there (`RelevanceTest.cover`),
    and cross-fits the scores of all rows (`cross_fit`). On each unbroken stretch of the cover it
    then smooths them (`local_linear`), or averages them by level if the treatment has at most 20
    levels (`level_means`). Doses outside the cover get no estimate.

    Parameters
    ----------
    frame, formula, outcome, treatment, instruments, covariates, categorical, missing
        As in `ivdose.fit`.
    cluster : str, optional
        Folds keep its clusters whole, and the relevance test allows for them.
    sample_weight, missing_values, keep_labels
        As in `ivdose.fit`.
    fixed_effects : list of str
        Refused, since the paper has none. Name them as categorical covariates.
    weighting : column name or function of the frame, a list or dict of them, or a Cover, optional
        Weights π(Z, L) to test on all rows, in place of learned ones. A `Cover` is taken as
        given, with no test.
    over : (lower, upper), optional
        The range to cover, which is tested at 41 doses or at each of its levels. By default it
        runs between the dose's 5% and 95% quantiles, or over all levels.
    centres : float or sequence of float, optional
        Where to learn weights. By default at seven doses across that range, or at each level.
    alpha : float
        The significance level at which a weight counts as relevant.
    bandwidth : float, optional
        The half-width of the local linear kernel. By default each score gets its own on each
        stretch, by localized leave-one-out cross-validation (Section 3.4).
    recipe : Recipe, optional
        ``Recipe.paper(guarded=True)`` unless given, with Algorithm E.1's integral under 2,500 rows.
        ``Recipe.paper()`` follows the authors' scripts, whose scores explode if a covariate has
        tails. Additive splines stand in where neither can serve, and a note says so.
    backend : str, Backend or scikit-learn regressor
        With ``"r"``, mgcv's ``gam`` fits the regressions and np's ``npcdens`` the densities.
    seed : int

    Returns
    -------
    PaperFit

    References
    ----------
    Chen, Zhang and Cui, arXiv:2601.01471: Section 4, Algorithms 3.1-3.3 and Equation 3.5.

    Examples
    --------
    >>> draw = ivdose.simulate("paper", 5000)  # its curve is θ(a) = a, for a from −1 to 1
    >>> paper = ivdose.paper_fit(draw.frame, **draw.roles)
    >>> paper.curve([-0.5, 0.5, 2.0])[["dose", "estimate"]].round(1)
       dose  estimate
    0  -0.5      -0.5
    1   0.5       0.5
    2   2.0       NaN
    """
    check_probability("alpha", alpha)
    check_positive(bandwidth=bandwidth)
    sample = prepare(frame, Roles.among(locals()))
    refuse_fixed_effects(sample)
    if len(sample.clusters) > 1:
        raise DataError("The paper's test cannot allow for two-way clusters. Name one column.")
    learners = resolve_backend(backend)
    recipe, departures = _default_recipe(sample) if recipe is None else (recipe, ())
    run = cross_fitting(sample, None, recipe, learners, seed)

    if isinstance(weighting, Cover):
        if over is not None or centres is not None:
            raise DataError("A Cover is not tested, so leave out `over` and `centres`.")
        relevance, cover = None, weighting
    else:
        settings = RelevanceSettings(
            scale_in_cells=constants.COVER_SCALE_IN_CELLS,
            scale_along=constants.COVER_SCALE_ALONG_A_COVARIATE,
            folds=recipe.folds,
            seed=seed,
        )
        at = default_doses(sample.dose, over)
        relevance = relevance_of_sample(
            sample, weighting, at=at, centres=centres, settings=settings, backend=learners
        )
        cover = relevance.cover(alpha)

    if cover.regions:
        scores = run.merged_scores(cover, nuisances=True)
    else:
        scores = pd.DataFrame(np.nan, sample.frame.index, list(SCORE_NAMES))
    curves = CoverCurves.fit(sample.dose, scores, sample.weight, cover, bandwidth)
    cautions = _cautions(sample, relevance, alpha, curves)
    for caution in cautions:
        warnings.warn(caution, IvdoseWarning, stacklevel=2)
    notes = [*cautions, _NO_INTERVALS, *departures, *run.notes] if curves.stretches else cautions
    if run.recipe.guarded and curves.stretches:
        notes.append(_GUARDS)
    notes += relevance.notes if relevance else ["The cover was given, and was not tested."]
    return PaperFit(
        outcome=sample.roles.outcome,
        treatment=sample.roles.treatment,
        relevance=relevance,
        alpha=alpha,
        cover=cover,
        scores=scores,
        recipe=run.recipe,
        engines=run.engines,
        notes=(*notes, *sample.notes),
        _curves=curves,
    )


def _default_recipe(sample: Sample) -> tuple[Recipe, tuple[str, ...]]:
    """The paper's settings as far as the sample can bear them, and a note if it cannot."""
    recipe = Recipe.paper(guarded=True)
    if len(sample) < constants.ROWS_FOR_A_SEPARATE_INTEGRAL:
        recipe = replace(recipe, integral_rows=None)
    if obstacle := joint_spline_obstacle(Features.of(sample.dose).join(sample.covariates)):
        return additive_in_place_of(recipe, obstacle)
    return recipe, ()


def _cautions(
    sample: Sample, relevance: RelevanceTest | None, alpha: float, curves: CoverCurves
) -> list[str]:
    """Reasons to doubt the curve, or why there is none."""
    if not curves.stretches:
        return [
            "No weight is shown to be relevant on any range of doses, so there is no curve. The "
            "test must reject at every value of the covariates, which takes a strong instrument "
            "and many rows. ivdose.compare needs less."
        ]
    cautions = []
    if relevance is not None:
        p_values = relevance.p_values.to_numpy()
        if np.nanmin(p_values) > alpha / p_values.size:
            cautions.append(
                f"The cover may be chance: of its {p_values.size} tests, none rejects after "
                "Bonferroni's correction. If no weight is relevant, the estimates mean nothing."
            )
    estimates = curves.estimates("iv_aipw", _reported_doses(relevance, sample.dose))
    if np.any((estimates < sample.outcome.min()) | (estimates > sample.outcome.max())):
        cautions.append(
            "The curve leaves the range of the outcome. The scores divide by the weight's "
            "relevance κ, which is near zero for some rows. Do not rely on it; use ivdose.fit."
        )
    return cautions


def _reported_doses(relevance: RelevanceTest | None, dose: FloatArray) -> FloatArray:
    return default_doses(dose) if relevance is None else np.unique(relevance.doses)


@dataclass(frozen=True, eq=False, repr=False)
class PaperFit:
    """What `paper_fit` found at each step of the paper's Section 4.

    Attributes
    ----------
    outcome, treatment : str
    relevance : RelevanceTest or None
        Each weight's p-value at each dose. None if a `Cover` was given.
    alpha : float
        The level at which a weight counted as relevant.
    cover : Cover
        The regions of doses, each with its weight.
    scores : DataFrame
        Each row's six scores and nuisances, as from `cross_fit` over that cover.
    recipe : Recipe
        The one that was used.
    engines : dict
        What fitted the regressions and the densities.
    notes : tuple of str
        Cautions, and each departure from the paper that the data forced.
    """

    outcome: str
    treatment: str
    relevance: RelevanceTest | None
    alpha: float
    cover: Cover
    scores: pd.DataFrame
    recipe: Recipe
    engines: dict[str, str]
    notes: tuple[str, ...]
    _curves: CoverCurves = field(repr=False)

    @property
    def bandwidths(self) -> pd.DataFrame:
        """Each smoothed stretch's ``lower`` and ``upper`` dose, and each score's half-width."""
        rows = [
            {"lower": each.lower, "upper": each.upper, **each.half_widths}
            for each in self._curves.stretches
            if each.half_widths is not None
        ]
        return pd.DataFrame(rows, columns=["lower", "upper", *SCORE_NAMES])

    def curve(self, at: ArrayLike | None = None) -> pd.DataFrame:
        """The paper's estimate of E[Y(a)] (Equation 3.5), beside its five rivals (Appendix E.1).

        Parameters
        ----------
        at : float or sequence of float, optional
            By default, the doses that were tested.

        Returns
        -------
        DataFrame
            ``dose``; ``estimate``, from the IV-AIPW score; ``identified``, and the ``reason``
            where it is false and the estimates are NaN. Then the curves of the other scores:
            ``iv_ipw``, ``iv_or``, and ``nuc_aipw``, ``nuc_ipw`` and ``nuc_or``, which assume no
            unmeasured confounding.

        Examples
        --------
        >>> cover = ivdose.Cover([ivdose.Region(0.3, 0.9, "Z")])
        >>> paper = ivdose.paper_fit(draw.frame, **draw.roles, weighting=cover)
        >>> paper.curve([0.0, 0.6])["reason"].tolist()
        ['outside the cover that was given', '']
        """
        doses = _reported_doses(self.relevance, self._curves.dose) if at is None else as_doses(at)
        curves = {name: self._curves.estimates(name, doses) for name in SCORE_NAMES}
        estimate = curves.pop("iv_aipw")
        identified = np.isfinite(estimate)
        reason = np.where(identified, "", [self._why_not(dose) for dose in doses])
        columns = {"dose": doses, "estimate": estimate, "identified": identified, "reason": reason}
        return pd.DataFrame(columns | curves)

    def plot(self, *, ax: Axes | None = None) -> Figure:
        """The p-value plot of Section 4, above the six curves.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Draw the curves alone there.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> ivdose.paper_fit(draw.frame, **draw.roles).plot().savefig("paper.png")
        """
        from ivdose.output.paper_plot import plot_paper_fit  # matplotlib is slow to load

        return plot_paper_fit(self, self._curves, ax)

    def summary(self, at: ArrayLike | None = None) -> str:
        """The curve at a few doses, how it was smoothed, and the notes.

        Parameters
        ----------
        at : float or sequence of float, optional
            The doses to show.

        Returns
        -------
        str

        Examples
        --------
        >>> ivdose.paper_fit(draw.frame, **draw.roles).summary().splitlines()[0]
        "Mean of Y by A, by the paper's Section 4, from 1,000 rows"
        """
        curve = self.curve(at)
        if at is None and not has_few_levels(curve["dose"].to_numpy()):
            curve = curve.iloc[np.linspace(0, len(curve) - 1, _SUMMARY_DOSES).round().astype(int)]
        shown = curve[["dose", "estimate", "nuc_aipw", "reason"]].set_axis(
            ["dose", "estimate", "ignoring confounding", ""], axis=1
        )
        table = shown.to_string(index=False, float_format="{:.4g}".format, na_rep="-")
        title = (
            f"Mean of {self.outcome} by {self.treatment}, by the paper's Section 4, from "
            f"{len(self.scores):,} rows"
        )
        engines = "Regressions: {regression}. Densities: {density}.".format(**self.engines)
        findings = [*dict.fromkeys(map(_described, self._curves.stretches)), engines, *self.notes]
        rows = [line.rstrip() for line in table.splitlines()]
        return "\n".join([printable(title), "", *rows, "", *bullets(findings)])

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        covered = self.curve()["identified"]
        return f"<ivdose.PaperFit with an estimate at {covered.sum()} of {len(covered)} doses>"

    def _why_not(self, dose: float) -> str:
        """The reason to give if a dose has no estimate."""
        observed = self._curves.dose
        if not observed.min() <= dose <= observed.max():
            return "outside the observed doses"
        if has_few_levels(observed) and dose not in observed and self.bandwidths.empty:
            return "not a level of the treatment"
        if self.cover.locate(dose) >= 0:
            return "too few rows in the cover near this dose"
        if self.relevance is None:
            return "outside the cover that was given"
        if not self.relevance.doses.min() <= dose <= self.relevance.doses.max():
            return "outside the doses that were tested"
        return "no weight is shown to be relevant"


def _described(stretch: Stretch) -> str:
    if stretch.half_widths is None:
        return "The estimate at a level is the mean score of the rows there."
    doses = f"From {stretch.lower:.4g} to {stretch.upper:.4g}"
    half_width = stretch.half_widths["iv_aipw"]
    if np.isinf(half_width):
        return f"{doses}, cross-validation chose a straight line."
    return f"{doses}, the curve is local linear with a half-width of {half_width:.3g}."
