"""How far apart two sets of nuisances, scores or curves are."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.arrays import FloatArray
from ivdose.paper.scoring.scores import SCORE_NAMES

STAGES = {
    **dict.fromkeys(
        ("outcome_mean", "weight_mean", "relevance", "response", "density_ratio"), "nuisance"
    ),
    **dict.fromkeys(SCORE_NAMES, "score"),
}
_CURVE_COLUMNS = ("estimate", "std_error", "lower", "upper", "identified")
_LEAST_OVERLAP = 0.5  # of the doses that either curve identifies


def gaps(first: ArrayLike, second: ArrayLike) -> dict[str, float]:
    """The figures of one row of `Crosscheck.table`, over the points where both are finite."""
    values = np.array([first, second], dtype=float)
    values = values[:, np.isfinite(values).all(axis=0)]
    found = dict.fromkeys(("correlation", "mean_gap", "largest_gap", "scaled_gap"), np.nan)
    if values.size:
        gap, variances = np.abs(values[0] - values[1]), values.var(axis=1)
        found |= {"mean_gap": gap.mean(), "largest_gap": gap.max()}
        # A quantity that is constant, but for rounding, has no scale and no correlation.
        varies = variances > 1e-20 * np.mean(values**2)
        if varies.any():
            found["scaled_gap"] = gap.mean() / np.sqrt(variances.mean())
        if varies.all():
            found["correlation"] = np.corrcoef(values)[0, 1]
    return {"points": values.shape[1], **found}


def paired_curves(one: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """The table `Crosscheck.curves`, from two curves at the same doses."""
    error = np.minimum(one["std_error"], other["std_error"])
    difference = (one["estimate"] - other["estimate"]).abs()
    columns = {"dose": one["dose"], "gap": (difference / error).mask(difference == 0, 0.0)}
    for number, curve in enumerate((one, other), start=1):
        columns |= {f"{name}_{number}": curve[name] for name in _CURVE_COLUMNS}
    return pd.DataFrame(columns)


def stage_table(rows: list[dict[str, Any]], curves: pd.DataFrame, tolerance: float) -> pd.DataFrame:
    """`Crosscheck.table`: these rows, then the curve's. A row with a tolerance is judged."""
    curve = {"stage": "curve", "quantity": "estimate"}
    on_curve = gaps(curves["estimate_1"], curves["estimate_2"])
    on_curve |= {"scaled_gap": curves["gap"].mean(), "tolerance": tolerance}
    table = pd.DataFrame([*rows, curve | on_curve])
    passed = (table["scaled_gap"] <= table["tolerance"]).astype("boolean")
    both, either = identified_counts(curves)
    passed.iloc[-1] &= both >= _LEAST_OVERLAP * either
    return table.assign(passed=passed.mask(table["tolerance"].isna()))


def identified_counts(curves: pd.DataFrame) -> tuple[int, int]:
    """How many doses both curves identify, and how many either does."""
    identified = curves[["identified_1", "identified_2"]]
    return int(identified.all(axis=1).sum()), int(identified.any(axis=1).sum())


def labels(one: str, other: str) -> tuple[str, str]:
    """Two names that can be told apart."""
    return one, other if other != one else f"{other} (2)"


def robust_spread(values: FloatArray) -> float:
    """The interquartile range, scaled to a normal's SD; or the SD if most values are tied.

    Values that are not finite are left out. Without any others it is zero.
    """
    values = values[np.isfinite(values)]
    if not values.size:
        return 0.0
    return float(np.subtract(*np.quantile(values, [0.75, 0.25])) / 1.349 or values.std())
