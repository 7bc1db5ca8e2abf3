"""The dose with the best mean, by multiple comparisons with the best (Hsu 1984)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ivdose.arrays import BoolArray, FloatArray
from ivdose.errors import DataError
from ivdose.estimators.curve import Curve
from ivdose.numerics.fieller import normal_critical
from ivdose.results.tables import runs
from ivdose.shared.splits import generator

_DRAWS, _STREAM = 2_000, 50
_MOST_CANDIDATES = 300


@dataclass(frozen=True)
class BestDose:
    """The best of the identified doses. Nothing is known of the others, which may be better.

    Attributes
    ----------
    goal : {"highest", "lowest"}
    dose, estimate : float
        Where the estimated curve is best, and its value there, which the choice flatters.
    intervals : tuple of (lower, upper)
        The confidence set for the best dose: those that no other dose clearly beats.
    lower, upper : float
        Its ends.
    at_edge : bool
        Whether the set borders on doses that were not identified or not examined.
    level : float
    identified : bool
    reason : str
        Why there is no answer, or empty.
    """

    goal: str
    dose: float
    estimate: float
    intervals: tuple[tuple[float, float], ...]
    lower: float
    upper: float
    at_edge: bool
    level: float
    identified: bool
    reason: str

    def __str__(self) -> str:
        if not self.identified:
            return f"There is no dose with the {self.goal} mean: {self.reason}."
        spans = [f"{a:.4g}" + f" to {b:.4g}" * (a < b) for a, b in self.intervals]
        edge = " The set reaches the edge of those doses, so a better one may lie beyond."
        return (
            f"Among the identified doses, {self.dose:.4g} has the {self.goal} mean "
            f"({100 * self.level:g}% set: {', '.join(spans)}).{edge * self.at_edge}"
        )


def best_dose(
    curves: Sequence[Curve], table: pd.DataFrame, goal: str, level: float, grid: bool, seed: int
) -> BestDose:
    """From a sorted table of `Fit.curve`. On a ``grid``, a dose stands for those nearest to it."""
    known, doses, bins = table["identified"].to_numpy(), table["dose"].to_numpy(), curves[0].bins
    if len(doses) > _MOST_CANDIDATES:
        raise DataError(f"Every pair of doses is compared. Give at most {_MOST_CANDIDATES}.")
    if known.sum() < 2:
        reason = "fewer than two doses are identified"
        return BestDose(goal, np.nan, np.nan, (), -np.inf, np.inf, False, level, False, reason)
    sign, rng = 1 if goal == "highest" else -1, generator(seed, _STREAM)
    votes = [_unbeaten(curve, bins.snap(doses[known]), sign, level, rng) for curve in curves]
    best, kept = int(np.nanargmax(sign * table["estimate"])), np.zeros(len(doses), dtype=bool)
    kept[known], kept[best] = np.mean(votes, axis=0) >= 0.5, True
    smooth = known & ~np.isin(doses, bins.dose[bins.alone]) & (grid and not bins.whole)
    halves = np.diff(doses) / 2 * (smooth[1:] & smooth[:-1])
    low, high = doses - np.r_[0, halves], doses + np.r_[halves, 0]
    spans = tuple((float(low[first]), float(high[stop - 1])) for first, stop in runs(kept))
    edge = bool((kept & ~(np.r_[False, known[:-1]] & np.r_[known[1:], False])).any())
    point = float(doses[best]), float(table["estimate"].iloc[best])
    return BestDose(goal, *point, spans, spans[0][0], spans[-1][1], edge, level, True, "")


def _unbeaten(
    curve: Curve, doses: FloatArray, sign: int, level: float, rng: np.random.Generator
) -> BoolArray:
    """Keep a dose unless its worst shortfall, in standard errors, is too large to be chance."""
    ratio, critical = curve.ratio(doses), normal_critical(level)
    sets = ratio.fieller()
    lower, upper = sets.limits(critical)
    usable = np.isfinite(lower)
    if usable.sum() < 2:
        return np.ones(len(doses), dtype=bool)
    # A weak instrument makes an interval wider than its standard error says.
    stretch = np.maximum((upper - lower) / (2 * critical * sets.std_error() + 1e-300), 1)
    form = ratio.linearised()[usable] * stretch[usable, None, None]
    covariance, values = ratio.moments.between(form, form), sign * sets.estimate()[usable]
    variances, axes = np.linalg.eigh(covariance)
    draws = rng.normal(size=(_DRAWS, len(values))) @ (axes * np.sqrt(np.maximum(variances, 0))).T
    own = np.diag(covariance)
    errors = np.sqrt(np.maximum(own[:, None] + own - 2 * covariance, 0)) + 1e-12
    kept = np.ones(len(doses), dtype=bool)
    kept[usable] = [
        ((values - values[j]) / error).max()
        <= np.quantile(((draws - draws[:, [j]]) / error).max(axis=1), level)
        for j, error in enumerate(errors)
    ]
    return kept
