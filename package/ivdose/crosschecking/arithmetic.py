"""Compare ivdose's arithmetic with the R script's, on regressions that both fit alike."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray
from ivdose.crosschecking.constants import ARITHMETIC_TOLERANCE, ARITHMETIC_TRIM
from ivdose.crosschecking.gaps import STAGES, robust_spread
from ivdose.crosschecking.linear_backend import LinearBackend
from ivdose.crosschecking.paper_sides import CURVE_NUMBERS, curve_through, in_python, in_r
from ivdose.crosschecking.paper_task import Task


def with_arithmetic(table: pd.DataFrame, script: Any, task: Task, tolerance: float) -> pd.DataFrame:
    """Add the column ``arithmetic_gap`` and the row ``correction`` to `Crosscheck.table`."""
    ours = in_python(LinearBackend(), replace(task, recipe=replace(task.recipe, exact=True)))
    theirs = in_r(script, task, {}, model="linear", np="no")

    found = {name: _relative_gap(ours.scores[name], theirs.scores[name]) for name in STAGES}
    # One wild score can decide an estimate, so both smoothers are given the very same scores.
    curve = curve_through(theirs.scores["iv_aipw"].to_numpy(), task)
    found["estimate"] = max(
        _relative_gap(curve[name], theirs.curve[name]) for name in CURVE_NUMBERS
    )
    first, second = (_correction(side.scores, task) for side in (ours, theirs))
    # It is found by subtraction from the score, and so has the score's rounding error.
    found["correction"] = _relative_gap(first, second, rounded_as=ours.scores["iv_aipw"].to_numpy())

    limit = ARITHMETIC_TOLERANCE * tolerance
    row = {"stage": "score", "quantity": "correction", "points": first.count()}
    row |= {"scaled_gap": found["correction"], "tolerance": limit, "passed": True}
    *earlier_rows, curve_row = table.to_dict("records")
    table = pd.DataFrame([*earlier_rows, row, curve_row]).astype({"passed": "boolean"})
    table.insert(table.columns.get_loc("passed"), "arithmetic_gap", table["quantity"].map(found))
    table.loc[table["arithmetic_gap"] > limit, "passed"] = False
    return table


def _correction(scores: pd.DataFrame, task: Task) -> pd.Series:
    """The last term of Equation 3.4: what the IV-AIPW score holds beyond its first term and ∫μ."""
    residual = task.own_weight - scores["weight_mean"]
    multiplier = scores["density_ratio"] * residual / scores["relevance"]
    first_term = multiplier * (task.sample.outcome - scores["response"])
    return scores["iv_aipw"] - first_term - scores["iv_or"]


def _relative_gap(
    ours: pd.Series, theirs: pd.Series, rounded_as: FloatArray | float = 0.0
) -> float:
    """The trimmed mean of |x − y| / (|x| + |y| + spread). A value on one side alone counts as 1."""
    values = np.array([ours, theirs], dtype=float)
    either_has = np.isfinite(values).any(axis=0)
    if not either_has.any():
        return np.nan
    size = np.abs(values).sum(axis=0) + robust_spread(values) + np.abs(rounded_as)
    with np.errstate(invalid="ignore"):
        relative = np.abs(values[0] - values[1]) / np.maximum(size, np.finfo(float).tiny)
    ordered = np.sort(np.fmin(relative, 1.0)[either_has])
    kept = len(ordered) - int(ARITHMETIC_TRIM * len(ordered))
    return float(ordered[:kept].mean())
