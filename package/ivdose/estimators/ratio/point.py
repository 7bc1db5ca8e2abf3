"""Reconciling an estimate with limits that come from a polynomial of one more degree."""

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.shared.fieller import Fieller, Ratio

_FURTHEST = 1.25  # in standard errors
_LEAST_ROOM = 0.25  # as a share of that side of the interval


def held_near(point: Ratio, corrected: Fieller, legacy: bool) -> FloatArray:
    """The lower-degree estimate, drawn smoothly towards the corrected one as it strays from it.

    It has less variance, but where it strays by much more than a standard error, its bias is the
    likely cause. Saved fits of version 1 stop it dead at one standard error.
    """
    centre, error = corrected.estimate(), corrected.std_error()
    gap = np.nan_to_num(point.estimate() - centre)
    if legacy:
        return centre + np.clip(gap, -error, error)
    # With a weak instrument the interval is lopsided, and the standard error overstates one side.
    lower, upper = corrected.limits(_FURTHEST)
    reach = np.fmin(np.where(gap < 0, centre - lower, upper - centre), _FURTHEST * error)
    return centre + gap * reach / np.maximum(np.sqrt(np.hypot(gap**2, reach**2)), 1e-300)


def with_room(
    value: FloatArray, centre: FloatArray, lower: FloatArray, upper: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Widen an interval about ``centre`` whose estimate lies all but on a limit, or beyond it."""
    below, above = _LEAST_ROOM * (centre - lower), _LEAST_ROOM * (upper - centre)
    return np.fmin(lower, value - below), np.fmax(upper, value + above)
