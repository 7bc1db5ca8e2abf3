"""The estimate: a polynomial of one degree less than its interval's, kept near that one."""

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.numerics.fieller import Fieller, Ratio

_FURTHEST = 1.25  # in standard errors
_LEAST_ROOM = 0.25  # as a share of that side of the interval
_ROUNDING = 1e-7  # all that is left to allow for if the outcome has no noise


def held_near(point: Ratio, corrected: Fieller) -> FloatArray:
    """The lower-degree estimate, drawn smoothly towards the corrected one as it strays from it.

    It has less variance, but where it strays by much more than a standard error, its bias is the
    likely cause.
    """
    centre = corrected.estimate()
    gap = np.nan_to_num(point.estimate() - centre)
    # With a weak instrument the interval is lopsided, and the standard error overstates one side.
    lower, upper = corrected.limits(_FURTHEST)
    side = np.where(gap < 0, centre - lower, upper - centre)
    reach = np.fmin(side, _FURTHEST * corrected.std_error())
    return centre + gap * reach / np.maximum(np.sqrt(np.hypot(gap**2, reach**2)), 1e-300)


def clipped(point: Ratio, corrected: Fieller) -> FloatArray:
    """The rule of saved fits of version 1, which stops dead at one standard error."""
    centre, error = corrected.estimate(), corrected.std_error()
    return centre + np.clip(np.nan_to_num(point.estimate() - centre), -error, error)


def with_room(
    value: FloatArray, centre: FloatArray, lower: FloatArray, upper: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Widen an interval about ``centre`` whose estimate lies all but on a limit, or beyond it."""
    below, above = _LEAST_ROOM * (centre - lower), _LEAST_ROOM * (upper - centre)
    least = _ROUNDING * np.abs(value)
    return np.fmin(lower, value - below - least), np.fmax(upper, value + above + least)
