"""What the last-stage estimators share: checked input, and an interval for a linear fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.data.doses import as_doses
from ivdose.errors import DataError

MIN_UNITS = 10
"""The fewest rows, or clusters, from which an estimate and its interval are reported."""

_GRID_POINTS = 101


@dataclass(frozen=True)
class ScoredRows:
    """Doses in rising order, each with its score, its sampling weight, and its cluster if any."""

    dose: FloatArray
    score: FloatArray
    weight: FloatArray
    cluster: IntArray | None

    def targets(self, at: ArrayLike | None) -> FloatArray:
        """The doses asked for, or an even grid over the rows' doses."""
        if at is None:
            return np.linspace(self.dose[0], self.dose[-1], _GRID_POINTS)
        return as_doses(at)

    def variance(self, rows: slice, influence: FloatArray, parameters: int) -> tuple[float, int]:
        """The sandwich variance of a sum over some rows, and its number of independent units.

        The small-sample factor is HC1's, or CR1's with clusters. With under `MIN_UNITS` units
        the variance is NaN.
        """
        count = len(influence)
        if self.cluster is not None:
            influence = np.bincount(pd.factorize(self.cluster[rows])[0], influence).astype(float)
        units = len(influence)
        if units < MIN_UNITS:
            return np.nan, units
        factor = units / (units - 1) * (count - 1) / (count - parameters)
        return factor * float(influence @ influence), units


def scored_rows(
    dose: ArrayLike,
    score: ArrayLike,
    *,
    region: tuple[float, float] | None = None,
    cluster: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    several: bool = False,
) -> ScoredRows:
    """Check the arrays, keep the rows in the region, and sort them by dose.

    Scores outside the region may be missing or infinite, as they are where a weighting
    function is not relevant. With ``several``, ``score`` may have one column per score.
    """
    doses, scores = _numbers(dose, "dose"), _numbers(score, "score")
    if doses.ndim != 1 or scores.ndim not in (1, 1 + several) or len(scores) != len(doses):
        raise DataError(
            f"Need one dose and one score per row, not shapes {doses.shape} and {scores.shape}."
        )
    _require_finite(doses, "dose")
    kept = np.flatnonzero(in_region(doses, region))
    if not len(kept):
        raise DataError("There are no rows to fit. Pass some, or widen `region`.")
    kept = kept[np.argsort(doses[kept], kind="stable")]
    _require_finite(scores[kept], "score")
    weight = _relative_weights(sample_weight, len(doses))[kept]
    if cluster is None:
        return ScoredRows(doses[kept], scores[kept], weight, None)
    labels = np.asarray(cluster, dtype=object)
    if labels.shape != doses.shape or pd.isna(labels).any():
        raise DataError(f"`cluster` needs one label, not missing, for each of {len(doses)} rows.")
    return ScoredRows(doses[kept], scores[kept], weight, pd.factorize(labels[kept])[0])


def in_region(dose: FloatArray, region: tuple[float, float] | None) -> BoolArray:
    """Which doses lie in a closed interval. Without one, all do."""
    if region is None:
        return np.ones(len(dose), dtype=bool)
    ends = _numbers(region, "region")
    if ends.shape != (2,) or not ends[0] <= ends[1]:
        raise DataError(f"`region` must be (lower, upper), not {region!r}.")
    return (ends[0] <= dose) & (dose <= ends[1])


def interval_table(
    dose: FloatArray, estimate: FloatArray, variance: FloatArray, units: IntArray, level: float
) -> dict[str, FloatArray | BoolArray]:
    """The columns of a table of estimates. A NaN variance marks an unsupported dose."""
    if not 0 < level < 1:
        raise DataError(f"`level` must lie between 0 and 1, such as 0.95, not {level!r}.")
    supported = ~np.isnan(variance)
    estimate = np.where(supported, estimate, np.nan)
    margin = stdtrit(np.maximum(units - 1, 1), (1 + level) / 2) * np.sqrt(variance)
    return {
        "dose": dose,
        "estimate": estimate,
        "std_error": np.sqrt(variance),
        "lower": estimate - margin,
        "upper": estimate + margin,
        "supported": supported,
    }


def _relative_weights(sample_weight: ArrayLike | None, rows: int) -> FloatArray:
    if sample_weight is None:
        return np.ones(rows)
    weight = _numbers(sample_weight, "sample_weight")
    if weight.shape != (rows,) or not (np.isfinite(weight) & (weight > 0)).all():
        raise DataError(f"`sample_weight` needs one positive number for each of {rows} rows.")
    return weight / weight.mean()


def _numbers(values: ArrayLike, name: str) -> FloatArray:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"`{name}` must hold numbers only: {error}.") from error


def _require_finite(values: FloatArray, name: str) -> None:
    if count := np.count_nonzero(~np.isfinite(values)):
        raise DataError(f"`{name}` has {count} missing or infinite values. Leave those rows out.")
