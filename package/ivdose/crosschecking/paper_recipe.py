"""The cross-check of the paper's recipe, which fixes the model: every stage must come out alike.

The recipe is compared from end to end, except where a κ near zero would magnify harmless gaps.
Against the R script it is run once more with linear regressions, on which the two agree to
rounding, so that the arithmetic is compared at every row.
"""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from ivdose.arrays import BoolArray, FloatArray
from ivdose.crosschecking import constants
from ivdose.crosschecking.arithmetic import with_arithmetic
from ivdose.crosschecking.gaps import (
    STAGES,
    gaps,
    labels,
    paired_curves,
    robust_spread,
    stage_table,
)
from ivdose.crosschecking.paper_sides import (
    CURVE_NUMBERS,
    Side,
    curve_through,
    in_python,
    in_r,
    knot_marks,
)
from ivdose.crosschecking.paper_task import Task, task_of
from ivdose.crosschecking.result import Crosscheck
from ivdose.learners.protocol import Backend
from ivdose.learners.registry import resolve_backend
from ivdose.paper.curves.scored_rows import MIN_UNITS

_TOLERANCES = dict.fromkeys(STAGES, constants.GAP_TOLERANCE) | {
    "response": constants.RATIO_GAP_TOLERANCE,
    "density_ratio": constants.DENSITY_GAP_TOLERANCE,
    "iv_aipw": constants.RATIO_GAP_TOLERANCE,
}


def compare_paper_recipe(
    frame: Any, backends: Sequence[object], tolerance: float, arguments: dict[str, Any]
) -> Crosscheck:
    """See `ivdose.crosscheck`."""
    task = task_of(frame, arguments)
    script_for = import_module("ivdose_r.script").script_for
    # Both are made before either is used, so that a missing one fails at once.
    makers = [script_for(backend) or resolve_backend(backend) for backend in backends]
    scripts = [maker for maker in makers if not isinstance(maker, Backend)]
    # A backend that calls mgcv gets mgcv's own knots, and so must the script.
    calls_mgcv = any(
        isinstance(maker, Backend) and maker.engines["regression"].startswith("mgcv")
        for maker in makers
    )
    knots = knot_marks(task) if scripts and not calls_mgcv else {}
    sides = [
        in_python(maker, task) if isinstance(maker, Backend) else in_r(maker, task, knots)
        for maker in makers
    ]
    table, curves, steady = _compare(sides, task, tolerance)
    # REML can have several optima. mgcv stops at the one that it meets, and ivdose seeks the best.
    restarted = bool(scripts) and (table["scaled_gap"] > table["tolerance"]).any()
    if restarted:
        sides = [
            side if isinstance(maker, Backend) else in_r(maker, task, knots, restarts="yes")
            for maker, side in zip(makers, sides, strict=True)
        ]
        table, curves, steady = _compare(sides, task, tolerance)
    one, other = sides
    independent = len(scripts) == 1
    if independent:
        table = with_arithmetic(table, scripts[0], task, tolerance)

    notes = [_independence_note(independent), *_coverage_notes(steady, curves, task)]
    if knots:
        notes.append("R's splines have ivdose's knots. Recipe.paper(exact=True) takes mgcv's own.")
    if restarted:
        notes.append("The sides differed at first, so R sought the best REML fit from five starts.")
    if arguments.get("weighting") is None:
        notes.append("Each region's weight was learned from these rows, for this comparison alone.")
    return Crosscheck(
        table,
        curves,
        (one.scores, other.scores),
        labels(one.name, other.name),
        (one.engines, other.engines),
        tolerance,
        pd.DataFrame(),
        tuple(notes),
        steady,
    )


def _compare(
    sides: Sequence[Side], task: Task, tolerance: float
) -> tuple[pd.DataFrame, pd.DataFrame, BoolArray]:
    """The table of stages, the paired curves, and the steady rows, where κ keeps clear of zero."""
    one, other = sides
    steady = ~(one.near_zero | other.near_zero)
    if steady.sum() < MIN_UNITS:
        steady = np.zeros_like(steady)  # too few to have a spread
    curves = paired_curves(_curve_on(steady, one, task), _curve_on(steady, other, task))
    rows = _end_to_end(one, other, steady, task, tolerance)
    table = stage_table(rows, curves, constants.CURVE_GAP_TOLERANCE * tolerance)
    # What κ leaves nowhere to compare is not judged, unless κ itself is no more than noise.
    if _is_relevant(one, task) or _is_relevant(other, task):
        table["passed"] = table["passed"].mask(_left_out_by_kappa(table, steady, curves))
    return table, curves, steady


def _end_to_end(
    one: Side, other: Side, steady: BoolArray, task: Task, tolerance: float
) -> list[dict[str, Any]]:
    """The table's rows for the nuisances and the scores."""
    covered = np.isfinite(task.own_weight)
    own_is_clear = _own_kappa_is_clear(one, task) & _own_kappa_is_clear(other, task)
    compared_on = {
        "weight_mean": covered,
        "relevance": covered,
        "response": own_is_clear,
        "iv_ipw": own_is_clear,
        "iv_or": steady,
        "iv_aipw": steady,
    }
    # A fitted mean can be all but constant, as ρ is for a randomised instrument. Its gap is then
    # measured against the spread of the values that it is the mean of.
    iv_scores = np.concatenate([side.scores["iv_aipw"].to_numpy()[steady] for side in (one, other)])
    mean_of = {
        "outcome_mean": task.sample.outcome,
        "nuc_or": task.sample.outcome,
        "weight_mean": task.own_weight,
        "relevance": task.own_weight,
        "response": iv_scores,
        "iv_or": iv_scores,
    }
    rows = []
    for name, limit in _TOLERANCES.items():
        values = np.array([one.scores[name], other.scores[name]])
        values = values[:, compared_on.get(name, slice(None))]
        row = {"stage": STAGES[name], "quantity": name, **gaps(*values)}
        gap = _capped_gap(values, least_scale=robust_spread(mean_of.get(name, np.empty(0))))
        rows.append(row | {"scaled_gap": gap, "tolerance": limit * tolerance})
    return rows


def _own_kappa_is_clear(side: Side, task: Task) -> BoolArray:
    """The rows whose own κ is not small beside the largest of their region."""
    size = pd.Series(side.scores["relevance"].abs().to_numpy())
    largest = size.groupby(task.cover.locate(task.sample.dose)).transform("max")
    return np.asarray(size >= constants.LEAST_RELEVANCE * largest)


def _capped_gap(values: FloatArray, least_scale: float) -> float:
    """The mean gap over the spread. No row counts for more than 1, however wild it is."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return np.nan
    rounding = max(1e-9 * np.median(np.abs(finite)), np.finfo(float).tiny)
    scale = max(robust_spread(finite), least_scale, rounding)
    return float(np.fmin(np.abs(values[0] - values[1]), scale).mean() / scale)


def _curve_on(steady: BoolArray, side: Side, task: Task) -> pd.DataFrame:
    """A side's curve through the steady rows: its very own wherever a window holds no other."""
    curve = curve_through(side.scores["iv_aipw"].where(steady).to_numpy(), task)
    dose = task.sample.dose[~steady, None]
    same_region = task.cover.locate(dose) == task.cover.locate(task.at)
    is_whole = ~((np.abs(dose - task.at) <= task.half_width) & same_region).any(axis=0)
    curve.loc[is_whole, CURVE_NUMBERS] = side.curve.loc[is_whole, CURVE_NUMBERS].astype(float)
    return curve.assign(identified=curve["estimate"].notna())


def _is_relevant(side: Side, task: Task) -> bool:
    """Whether κ predicts Zπ − ρ out of fold, by a t statistic."""
    residual = task.own_weight - side.scores["weight_mean"]
    products = (side.scores["relevance"] * residual).dropna()
    return bool(products.mean() > constants.RELEVANCE_STANDARD_ERRORS * products.sem())


def _left_out_by_kappa(table: pd.DataFrame, steady: BoolArray, curves: pd.DataFrame) -> pd.Series:
    names = [] if steady.any() else ["iv_aipw", "iv_or"]
    if not curves[["identified_1", "identified_2"]].to_numpy().any():
        names.append("estimate")
    return table["quantity"].isin(names)


def _independence_note(independent: bool) -> str:
    if not independent:
        return "Both sides share the code of the scores, so agreement does not vouch for it."
    return (
        "R's side shares no code with ivdose, so agreement vouches for the arithmetic. "
        "arithmetic_gap is over all rows, with the same linear regressions on both sides."
    )


def _coverage_notes(steady: BoolArray, curves: pd.DataFrame, task: Task) -> list[str]:
    """Which rows and doses the comparison from end to end reached."""
    notes = [
        f"iv_aipw, iv_or and the curve are compared on the {steady.sum():,} of {len(steady):,} "
        "rows at whose doses κ keeps clear of zero, whatever the covariates."
    ]
    is_compared = curves["gap"].notna().to_numpy()
    regions = task.cover.locate(task.at)
    for j, region in enumerate(task.cover.regions):
        here = regions == j
        where = f" from {region.lower:.3g} to {region.upper:.3g}"
        if len(task.cover.regions) == 1:
            where = ""
        notes.append(
            f"The curve is compared at {is_compared[here].sum()} of {here.sum()} doses{where}."
        )
    if not is_compared.all():
        notes.append(
            "Where it is not, too few rows or clusters have κ clear of zero. The paper's "
            "estimate is unreliable there with these weights, in any program."
        )
    return notes
