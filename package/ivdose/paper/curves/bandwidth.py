"""Bandwidths for local linear regression, by the localized criteria of Section 3.4."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.errors import DataError, IvdoseWarning
from ivdose.paper.curves.scored_rows import MIN_UNITS, ScoredRows, in_region, scored_rows

Criterion: TypeAlias = Literal["loo", "gcv", "cp"]

_STEPS_PER_DOUBLING = 4
_LEAST_WINDOW_ROWS = 40  # on average, at the smallest default candidate
_CELL = 2.5  # in bandwidths: wider than a window, so that a window meets two cells at most
_SINGULAR = 1e-9


def select_bandwidth(
    dose: ArrayLike,
    score: ArrayLike,
    *,
    criterion: Criterion = "loo",
    region: tuple[float, float] | None = None,
    borrow: bool = False,
    candidates: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> Any:
    """Choose the half-width of the Epanechnikov kernel for `local_linear` (Section 3.4).

    With m rows in the region, residuals r and leverages w, the criteria are

    - ``"loo"``: the mean of (r / (1 − w))², which is leave-one-out cross-validation;
    - ``"gcv"``: the mean of r², over (1 − Σw/m)²;
    - ``"cp"``: the mean of r², plus 2σ²Σw/m. σ² is half the mean squared difference between
      the scores of neighbouring doses.

    Each candidate costs O(n). All three criteria take the rows to be independent.

    Parameters
    ----------
    dose : (n,) array
    score : (n,) or (n, r) array
        Each column gets a bandwidth of its own.
    criterion : {"loo", "gcv", "cp"}
    region : (lower, upper), optional
        The doses on which the weighting function is relevant. Only their rows are used.
    borrow : bool
        Let rows outside the region enter the fits, though not the criterion, as Section 3.4
        prints it. The paper's tables do not, since scores out there can be wild.
    candidates : array, optional
        The half-widths to try. By default four to each doubling, from windows of about 40
        rows up to four times the range of the doses, and then infinity: a straight line.
    sample_weight : (n,) array, optional
        Sampling weights, for the fits and for each mean over rows.

    Returns
    -------
    float, or (r,) array
        Of candidates that tie, the widest.

    Warns
    -----
    IvdoseWarning
        If isolated doses, and not the scores, set the lower limit of the bandwidth.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> dose = rng.uniform(-1, 1, 500)
    >>> score = np.sin(3 * dose) + rng.normal(0, 0.3, 500)
    >>> ivdose.select_bandwidth(dose, score, candidates=[0.05, 0.2, 1.0])
    0.2
    """
    rows = scored_rows(
        dose, score, region=None if borrow else region, sample_weight=sample_weight, several=True
    )
    judged = in_region(rows.dose, region)
    if judged.sum() < MIN_UNITS or rows.dose[0] == rows.dose[-1]:
        raise DataError(
            f"A bandwidth needs {MIN_UNITS} rows and two distinct doses. Widen `region`, or use "
            "`level_means`."
        )
    if candidates is None:
        widths = _default_candidates(rows.dose)
    else:
        widths = np.unique([check_bandwidth(width) for width in np.ravel(candidates)])[::-1]
    risk = criterion_values(rows, judged, widths, criterion)
    feasible = np.isfinite(risk[:, 0])
    if not feasible.any():
        raise DataError("No candidate gives every row enough neighbours. Try wider `candidates`.")
    # Ties are judged up to rounding, so that noiseless scores get a stable answer.
    slack = 1e-12 * rows.score[judged].var(axis=0)
    best = np.argmax(risk <= risk.min(axis=0) + slack, axis=0)
    if criterion == "loo" and not feasible.all():
        # One row without neighbours rules a bandwidth out for leave-one-out, but not for GCV.
        by_gcv = criterion_values(rows, judged, widths, "gcv").argmin(axis=0)
        if np.any(~feasible[by_gcv] & (widths[by_gcv] < widths[best] / 2)):
            warnings.warn(
                "Isolated doses ruled out the narrower bandwidths, so the curve may be too "
                'smooth. Pass a `region` that leaves them out, or use criterion="gcv".',
                IvdoseWarning,
                stacklevel=2,
            )
    return widths[best] if rows.score.ndim == 2 else float(widths[best[0]])


def check_bandwidth(bandwidth: Any) -> float:
    """A positive number, which may be infinite."""
    if not isinstance(bandwidth, int | float | np.number) or not float(bandwidth) > 0:
        raise DataError(f"A bandwidth must be a positive number, not {bandwidth!r}.")
    return float(bandwidth)


def criterion_values(
    rows: ScoredRows, judged: BoolArray, widths: FloatArray, criterion: Criterion
) -> FloatArray:
    """The criterion for each bandwidth and score. It is infinite where it is not defined."""
    if criterion not in get_args(Criterion):
        raise DataError(f"There is no criterion {criterion!r}. Choose from: loo, gcv, cp.")
    scores = np.ascontiguousarray(rows.score.reshape(len(rows.dose), -1).T)
    scores = scores - np.median(scores, axis=1, keepdims=True)
    levels, first, level = np.unique(rows.dose, return_index=True, return_inverse=True)
    totals = np.add.reduceat(np.vstack([rows.weight, scores * rows.weight]), first, axis=1)
    scores, level, weight = scores[:, judged], level[judged], rows.weight[judged]
    share = weight / weight.sum()
    noise = np.mean(np.diff(scores) ** 2, axis=1) / 2

    risk = np.full((len(widths), len(scores)), np.inf)
    for index, width in enumerate(widths):
        fitted, leverage = _fit_at_levels(levels - levels[len(levels) // 2], totals, width)
        squares, leverage = (scores - fitted[:, level]) ** 2, weight * leverage[level]
        mean_leverage = share @ leverage
        if criterion == "loo" and leverage.max() < 1 - _SINGULAR:
            risk[index] = squares @ (share / (1 - leverage) ** 2)
        elif criterion == "gcv" and mean_leverage < 1 - _SINGULAR:
            risk[index] = squares @ share / (1 - mean_leverage) ** 2
        elif criterion == "cp":
            risk[index] = squares @ share + 2 * noise * mean_leverage
    return risk


def _default_candidates(dose: FloatArray) -> FloatArray:
    widest = 4 * (dose[-1] - dose[0])
    doublings = max(3.0, np.log2(8 * len(dose) / _LEAST_WINDOW_ROWS))
    steps = np.arange(int(doublings * _STEPS_PER_DOUBLING) + 1)
    return np.append(np.inf, widest * 2.0 ** (-steps / _STEPS_PER_DOUBLING))


def _fit_at_levels(
    levels: FloatArray, totals: FloatArray, width: float
) -> tuple[FloatArray, FloatArray]:
    """The local linear fit at each distinct dose, and the leverage there of a unit of weight.

    ``totals`` holds the weight of the rows at each dose, and under it their weighted scores.
    """
    windows = _Windows.of(levels, width)
    kernel_curvature = (windows.unit / width) ** 2
    count, score = windows.moments(totals[:1], 4)[:, 0], windows.moments(totals[1:], 3)
    s0, s1, s2 = count[:3] - kernel_curvature * count[2:]
    t0, t1 = score[:2] - kernel_curvature * score[2:]
    # A window that holds a single dose has no slope, and its fit is the mean.
    sloped = s2 > _SINGULAR
    tilt = np.divide(s1, s2, out=np.zeros_like(s1), where=sloped)
    leverage = 1 / (s0 - tilt * s1)
    return (t0 - tilt * t1) * leverage, leverage


@dataclass(frozen=True)
class _Windows:
    """The kernel window of each sorted dose, as rows ``low:split`` and ``split:high``.

    Prefix sums of raw powers of the dose cancel catastrophically once the bandwidth is small
    next to the range. So the doses are cut into cells a little wider than a window, powers are
    taken about each cell's first dose, and each window is put together from two cells.
    """

    unit: float
    local: FloatArray
    low: IntArray
    split: IntArray
    high: IntArray
    left_shift: FloatArray
    right_shift: FloatArray

    @classmethod
    def of(cls, levels: FloatArray, width: float) -> _Windows:
        own = np.arange(len(levels))
        unit = min(width, levels[-1] - levels[0])
        low = np.minimum(np.searchsorted(levels, levels - width, "right"), own)
        high = np.maximum(np.searchsorted(levels, levels + width, "left"), own + 1)
        gaps = np.minimum(np.diff(levels, prepend=levels[0]), 2 * _CELL * unit) / unit
        cell = np.cumsum(gaps) // _CELL
        start = np.searchsorted(cell, cell)
        origin = levels[start]
        return cls(
            unit,
            (levels - origin) / unit,
            low,
            np.maximum(start[high - 1], low),
            high,
            (origin[low] - levels) / unit,
            (origin[high - 1] - levels) / unit,
        )

    def moments(self, values: FloatArray, degree: int) -> FloatArray:
        """Σ value · uᵏ over each window, for k up to ``degree``; u is the scaled distance."""
        prefix = np.zeros((degree + 1, len(values), len(self.local) + 1))
        for power in range(degree + 1):
            np.cumsum(values, axis=1, out=prefix[power, :, 1:])
            values = values * self.local
        middle = prefix.take(self.split, axis=2)
        left = middle - prefix.take(self.low, axis=2)
        right = prefix.take(self.high, axis=2) - middle
        for sums, shift in (left, self.left_shift), (right, self.right_shift):
            for lowest in range(degree):  # the binomial theorem, by Pascal's triangle
                sums[lowest + 1 :] += shift * sums[lowest:-1]
        return left + right
