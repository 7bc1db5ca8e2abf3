"""The point estimate: a polynomial of one degree less than its interval's, kept near that one."""

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.additive import constants
from ivdose.numerics.fieller import Fieller, Ratio

_ROUNDING = 1e-7  # all that is left to allow for if the outcome has no noise


def held_near(point: Ratio, corrected: Fieller) -> FloatArray:
    """c + d·r/(d⁴ + r⁴)^¼: the bias-corrected estimate c, plus a softly capped gap d.

    c + d is the lower-degree estimate, which has less variance. The cap r is 1.25 standard errors,
    since bias is the likely cause of a larger gap.
    """
    centre = corrected.estimate()
    gap = np.nan_to_num(point.estimate() - centre)
    # With a weak instrument the interval is asymmetric, and the standard error overstates one side.
    lower, upper = corrected.limits(constants.MAX_ESTIMATE_GAP)
    side = np.where(gap < 0, centre - lower, upper - centre)
    cap = np.fmin(side, constants.MAX_ESTIMATE_GAP * corrected.std_error())
    return centre + gap * cap / np.maximum(np.sqrt(np.hypot(gap**2, cap**2)), 1e-300)


def clipped(point: Ratio, corrected: Fieller) -> FloatArray:
    """The rule of saved fits of version 1, which clips the gap at one standard error."""
    centre = corrected.estimate()
    error = corrected.std_error()
    return centre + np.clip(np.nan_to_num(point.estimate() - centre), -error, error)


def with_margin(
    value: FloatArray, centre: FloatArray, lower: FloatArray, upper: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Widen an interval about ``centre`` whose estimate lies all but on a limit, or beyond it."""
    below = constants.MIN_INTERVAL_MARGIN * (centre - lower)
    above = constants.MIN_INTERVAL_MARGIN * (upper - centre)
    rounding = _ROUNDING * np.abs(value)
    return np.fmin(lower, value - below - rounding), np.fmax(upper, value + above + rounding)
