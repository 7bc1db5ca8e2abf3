"""Keeping a skewed dose's own trend out of the nuisances.

A few far doses can give the outcome values that no spline follows, and their residuals then
spoil the fit for all rows. But for any function g, the curve of Y − g(A) is θ − g. So a trend is
taken out of the outcome first, and put back into the binned scores.
"""

from dataclasses import replace

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.bins import Bins
from ivdose.numerics.moments import Moments


def detrended(outcome: FloatArray, dose: FloatArray, bins: Bins) -> tuple[FloatArray, FloatArray]:
    """The outcome less its least-squares fit on the dose and its warp; and that fit at the bins."""
    if not bins.transform:
        return outcome, np.zeros(len(bins))
    at_rows, at_bins = (np.column_stack([each, bins.transform(each)]) for each in (dose, bins.dose))
    centre, scale = at_rows.mean(axis=0), at_rows.std(axis=0)
    at_rows, at_bins = (at_rows - centre) / scale, (at_bins - centre) / scale
    slopes = np.linalg.lstsq(at_rows, outcome - outcome.mean())[0]
    return outcome - at_rows @ slopes, at_bins @ slopes


def with_trend(moments: Moments, trend: FloatArray) -> Moments:
    """Add the trend times the second score to the first."""
    if not trend.any():
        return moments
    size, mix = len(trend), np.eye(moments.totals.size)
    mix[:size, size : 2 * size] = np.diag(trend)
    return replace(
        moments,
        totals=(mix @ moments.totals.ravel()).reshape(moments.totals.shape),
        covariance=mix @ moments.covariance @ mix.T,
        parts=tuple(part @ mix.T for part in moments.parts),
    )
