"""Keeping a skewed dose's own trend out of the nuisances.

A few far doses can give the outcome values that no spline follows, and their residuals then
spoil the fit for all rows. But for any function g, the curve of Y − g(A) is θ − g. So a trend is
taken out of the outcome first, and put back into the binned scores.
"""

from dataclasses import replace

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.curves.bins import Bins
from ivdose.numerics.moments import Moments


def detrended(outcome: FloatArray, dose: FloatArray, bins: Bins) -> tuple[FloatArray, FloatArray]:
    """Y − g(A) at the rows, and g at the bins.

    g is the least-squares fit on the dose and its asinh transform, or zero if there is none.
    """
    if not bins.transform:
        return outcome, np.zeros(len(bins))
    at_rows = np.column_stack([dose, bins.transform(dose)])
    at_bins = np.column_stack([bins.dose, bins.transform(bins.dose)])
    centre, scale = at_rows.mean(axis=0), at_rows.std(axis=0)
    at_rows = (at_rows - centre) / scale
    at_bins = (at_bins - centre) / scale
    slopes = np.linalg.lstsq(at_rows, outcome - outcome.mean())[0]
    return outcome - at_rows @ slopes, at_bins @ slopes


def with_trend(moments: Moments, trend: FloatArray) -> Moments:
    """Replace R by R + g·D in each bin, where R and D are the first two scores."""
    if not trend.any():
        return moments
    numerator = slice(len(trend))
    denominator = slice(len(trend), 2 * len(trend))
    linear_map = np.eye(moments.totals.size)
    linear_map[numerator, denominator] = np.diag(trend)
    return replace(
        moments,
        totals=(linear_map @ moments.totals.ravel()).reshape(moments.totals.shape),
        covariance=linear_map @ moments.covariance @ linear_map.T,
        parts=tuple(part @ linear_map.T for part in moments.parts),
    )
