"""The paper's recipe from the rows to a curve, once in Python and once by the R script."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ivdose.arrays import BoolArray, FloatArray
from ivdose.crosschecking.constants import (
    LEAST_RELEVANCE,
    RELEVANCE_DOSES,
    RELEVANCE_STANDARD_ERRORS,
)
from ivdose.crosschecking.paper_task import Task
from ivdose.crossfit.splits import Fold, splits_table
from ivdose.data.features import Features
from ivdose.learners.joint import JointLearner
from ivdose.learners.protocol import Backend
from ivdose.paper.curves.levels import level_means
from ivdose.paper.curves.local_linear import local_linear
from ivdose.paper.identification.cover import Cover, Region
from ivdose.paper.scoring.crossfit import NO_DENSITY, CrossFitting
from ivdose.paper.scoring.paper_nuisances import INNER_FOLDS, PaperModel, PaperNuisances

CURVE_NUMBERS = ["estimate", "std_error", "lower", "upper"]


@dataclass(frozen=True)
class Side:
    """One program's results.

    Attributes
    ----------
    scores : DataFrame
        As from `ivdose.cross_fit`, with the nuisances.
    curve : DataFrame
        ``dose`` and the `CURVE_NUMBERS`.
    near_zero : (n,) bool array
        The rows whose scores divide by a κ near zero, their own or one in their integral, and
        the rows outside the cover.
    """

    name: str
    engines: dict[str, str]
    scores: pd.DataFrame
    curve: pd.DataFrame
    near_zero: BoolArray


def in_python(backend: Backend, task: Task) -> Side:
    """Run ivdose's own scores, on a backend's regressions."""
    fitted: list[PaperNuisances] = []

    class KeepingItsFits(PaperModel):
        def fit(self, fold: Fold) -> PaperNuisances:
            fitted.append(super().fit(fold))
            return fitted[-1]

    run = CrossFitting(KeepingItsFits, task.sample, task.splits, task.recipe, backend, task.seed)
    regions = zip(task.cover.regions, task.weights, strict=True)
    cover = Cover([_with_values(region, values) for region, values in regions])
    scores = run.merged_scores(cover, nuisances=True)
    curve = curve_through(scores["iv_aipw"].to_numpy(), task)
    return Side(backend.name, run.engines, scores, curve, _near_zero(fitted, task))


def in_r(script: Any, task: Task, knots: dict[str, FloatArray], **settings: str) -> Side:
    """Run an `ivdose_r.script.PaperScript`, with any further settings of the script.

    ``knots`` is from `knot_marks`. If it is empty, mgcv places its own.
    """
    sample, recipe = task.sample, task.recipe
    weights = {f"w{j}": values for j, values in enumerate(task.weights)}
    numeric = {f"x{j}": values for j, values in enumerate(sample.covariates.numeric.T)}
    factors = {f"g{j}": codes for j, codes in enumerate(sample.covariates.factors.T)}
    cluster = {} if sample.cluster is None else {"cluster": sample.cluster}
    columns = {"Y": sample.outcome, "A": sample.dose} | weights | numeric | factors | cluster
    scores, curve = script.run(
        pd.DataFrame(columns | knots).join(splits_table(task.splits)),
        weight=_listed(weights),
        lower=_listed(region.lower for region in task.cover.regions),
        upper=_listed(region.upper for region in task.cover.regions),
        covariates=_listed(numeric | factors),
        factors=_listed(factors),
        cluster=_listed(cluster),
        knots=_listed(knots),
        inner=recipe.inner_folds or INNER_FOLDS,
        basis=recipe.basis_size,
        at=_listed(task.at),
        half_width=task.half_width,
        **({"grid": "Inf"} if recipe.exact else {}),
        **settings,
    )
    scores.index = sample.frame.index
    near_zero = scores.pop("kappa_near_zero").astype("boolean").fillna(True).to_numpy(dtype=bool)
    engines = dict(script.engines)
    if not sample.covariates.width:
        engines["density"] = NO_DENSITY
    return Side(script.name, engines, scores, curve[CURVE_NUMBERS].assign(dose=task.at), near_zero)


def knot_marks(task: Task) -> dict[str, FloatArray]:
    """The rows that are the knots of ivdose's splines, as the script's two columns of 0 and 1.

    Other knots span other functions, so two splines are the same model only on the same knots.
    The result is empty for an exact recipe, which places its knots as mgcv does.
    """
    sample = task.sample
    leads = {"knots_a": Features.of(sample.dose), "knots_l": Features.empty(len(sample))}
    marks: dict[str, FloatArray] = {name: np.zeros(len(sample)) for name in leads}
    for name, lead in leads.items():
        learner = JointLearner(lead, sample.covariates, task.recipe.terms)
        if learner.shared_knots is not None:
            _, rows = KDTree(lead.join(sample.covariates).numeric).query(learner.shared_knots)
            marks[name][rows] = 1
    return marks if marks["knots_a"].any() else {}


def _listed(items: Iterable[object]) -> str:
    return ",".join(map(str, items))


def _with_values(region: Region, values: FloatArray) -> Region:
    """A caller's function is evaluated once, so that both sides get the very same weight."""
    return Region(region.lower, region.upper, lambda frame: values)


def curve_through(score: FloatArray, task: Task) -> pd.DataFrame:
    """Equation 3.5. As in Section 6, only the scored rows of a dose's own region enter."""
    sample = task.sample
    curve = pd.DataFrame(np.nan, index=range(len(task.at)), columns=CURVE_NUMBERS)
    row_region, dose_region = task.cover.locate(sample.dose), task.cover.locate(task.at)
    for region in np.unique(dose_region):
        rows = (row_region == region) & np.isfinite(score)
        if not rows.any():
            continue
        at = task.at[dose_region == region]
        cluster = None if sample.cluster is None else sample.cluster[rows]
        if task.half_width:
            part = local_linear(
                sample.dose[rows], score[rows], at, bandwidth=task.half_width, cluster=cluster
            )
        else:
            part = level_means(sample.dose[rows], score[rows], at, cluster=cluster)
        curve.loc[dose_region == region] = part[CURVE_NUMBERS].to_numpy()
    return curve.assign(dose=task.at)


def _near_zero(fitted: list[PaperNuisances], task: Task) -> BoolArray:
    """`Side.near_zero`.

    A score integrates 1/κ(a, L) over other rows' covariates, so a sound κ at its own row is not
    enough: κ(a, ·) must keep one sign, and its distance from zero, over all of those rows.
    """
    region = task.cover.locate(task.sample.dose)
    near_zero = np.ones(len(region), dtype=bool)
    for nuisances in fitted:
        fold = nuisances.fold
        dose = task.sample.dose[fold.scored]
        grid = np.quantile(dose, np.linspace(0, 1, RELEVANCE_DOSES), method="nearest")
        others = fold.scored if fold.integral is None else fold.integral
        for_each_weight = zip(nuisances.own(), nuisances.crossed(grid, others), strict=True)
        for j, (own, crossed) in enumerate(for_each_weight):
            on_grid = np.maximum(crossed.relevance.min(axis=1), -crossed.relevance.max(axis=1))
            clearance = np.minimum(np.interp(dose, grid, on_grid), np.abs(own.relevance))
            least = max(
                LEAST_RELEVANCE * np.abs(own.relevance).max(),
                RELEVANCE_STANDARD_ERRORS * own.residual.std(ddof=1) / np.sqrt(len(fold.training)),
            )
            here = region[fold.scored] == j
            near_zero[fold.scored[here]] = clearance[here] < least
    return near_zero
