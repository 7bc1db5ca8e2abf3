"""Local linear regression of the scores on the dose: Equation 3.5 and Theorem 5.2."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.arrays import FloatArray
from ivdose.paper.curves.bandwidth import check_bandwidth, select_bandwidth
from ivdose.paper.curves.scored_rows import MIN_UNITS, ScoredRows, interval_table, scored_rows


def local_linear(
    dose: ArrayLike,
    score: ArrayLike,
    at: ArrayLike | None = None,
    *,
    bandwidth: float | None = None,
    region: tuple[float, float] | None = None,
    cluster: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Estimate the curve by local linear regression with the Epanechnikov kernel (Equation 3.5).

    The interval is Theorem 5.2's. Its variance, ∫K² · Var[φ | A = a] / (nh · p(a)), is
    estimated in sandwich form, which also holds at the edge of the data, and the critical value
    is Student's. Like the theorem, it ignores smoothing bias, the error of the score's integral
    and a weak instrument, so it needs a bandwidth below the cross-validated one. `ivdose.fit`
    gives intervals that do not.

    Parameters
    ----------
    dose, score : (n,) arrays
        The treatment, and a column from `ivdose.cross_fit`.
    at : float or sequence, optional
        The doses to estimate at; by default 101 across the rows used.
    bandwidth : float, optional
        The kernel's half-width, which is √5 times the bandwidth of R's np. Infinity fits a
        straight line. By default `select_bandwidth` chooses it by leave-one-out.
    region : (lower, upper), optional
        Use only the rows whose dose lies here.
    cluster : (n,) array, optional
        Labels of groups of dependent rows.
    sample_weight : (n,) array, optional
        The sampling weights that `ivdose.cross_fit` was given.
    level : float
        The confidence level.

    Returns
    -------
    DataFrame
        One row per dose, in the order asked: ``dose``, ``estimate``, ``std_error``, ``lower``,
        ``upper``, ``supported``, ``rows`` (in the window) and ``bandwidth``. A dose is supported
        if its window holds ten rows, or ten clusters, and they are not all to one side of it.
        Otherwise its numbers are NaN: nothing is extrapolated.

    Examples
    --------
    >>> roles = dict(outcome="Y", treatment="A", covariates=["L"])
    >>> score = ivdose.cross_fit(draw.frame, **roles, weighting="Z")["iv_aipw"]
    >>> dose = draw.frame["A"]
    >>> curve = ivdose.local_linear(dose, score, [0.5, 0.8], bandwidth=0.3, region=(0.3, 1))
    >>> curve[["dose", "lower", "upper"]].round(1)
       dose  lower  upper
    0   0.5    0.3    0.8
    1   0.8    0.7    1.1
    """
    rows = scored_rows(dose, score, region=region, cluster=cluster, sample_weight=sample_weight)
    targets = rows.targets(at)
    if bandwidth is None:
        bandwidth = select_bandwidth(rows.dose, rows.score, sample_weight=rows.weight)
    ends = rows.dose[0], rows.dose[-1]
    return fit_lines(rows, targets, check_bandwidth(bandwidth), ends, level)


def fit_lines(
    rows: ScoredRows,
    targets: FloatArray,
    width: float,
    ends: tuple[float, float],
    level: float = 0.95,
) -> pd.DataFrame:
    """The table of `local_linear`. The lines may run past the outermost rows as far as ``ends``."""
    low = np.searchsorted(rows.dose, targets - width, "right")
    high = np.searchsorted(rows.dose, targets + width, "left")
    # A bandwidth under the doses' rounding error still leaves the ties in the window.
    low = np.minimum(low, np.searchsorted(rows.dose, targets, "left"))
    high = np.maximum(high, np.searchsorted(rows.dose, targets, "right"))
    fits = [
        _fit_window(rows, slice(start, stop), target, width)
        for start, stop, target in zip(low, high, targets, strict=True)
    ]
    estimate, variance, units = np.reshape(fits, (-1, 3)).T
    variance[(targets < ends[0]) | (targets > ends[1])] = np.nan
    table = interval_table(targets, estimate, variance, units.astype(int), level)
    return pd.DataFrame({**table, "rows": high - low, "bandwidth": width})


def _fit_window(
    rows: ScoredRows, window: slice, target: float, width: float
) -> tuple[float, float, int]:
    """The intercept of one weighted line, its variance, and the number of units behind it."""
    offset, score = rows.dose[window] - target, rows.score[window]
    nearest = np.clip(target, rows.dose[0], rows.dose[-1])
    if len(offset) < MIN_UNITS or not rows.dose[window][0] <= nearest <= rows.dose[window][-1]:
        return np.nan, np.nan, 0
    weight = rows.weight[window] * np.maximum(1 - (offset / width) ** 2, 0)
    weight /= weight.sum()
    centre, mean = weight @ offset, weight @ score
    offset = offset - centre
    spread = weight @ offset**2
    slope_weight = weight * offset / spread if spread > 0 else np.zeros(len(offset))
    slope = slope_weight @ (score - mean)
    influence = (weight - centre * slope_weight) * (score - mean - slope * offset)
    return mean - slope * centre, *rows.variance(window, influence, 2 if spread > 0 else 1)
