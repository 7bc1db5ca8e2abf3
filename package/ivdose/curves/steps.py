"""The slope of a curve that is estimated level by level."""

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.curves.curve import Curve
from ivdose.curves.estimates import Estimates
from ivdose.curves.reasons import Reason


def next_levels(levels: FloatArray, doses: FloatArray) -> FloatArray:
    """The level above each dose, or the highest if there is none."""
    return levels[np.minimum(np.searchsorted(levels, doses, "right"), len(levels) - 1)]


def steps(curve: Curve, doses: FloatArray, level: float) -> Estimates:
    """(θ(b) − θ(a))/(b − a) from each level a to the next level b.

    The band is Bonferroni's over all the steps.
    """
    levels = curve.bins.dose
    band_level = 1 - (1 - level) / (len(levels) - 1)
    reason = curve.values(doses, level).reason.copy()
    reason[doses == levels[-1]] = Reason.LAST_LEVEL
    value, error, lower, upper, band_lower, band_upper, share = np.full((7, len(doses)), np.nan)
    for start in np.unique(doses[reason == Reason.NONE]):
        end = float(next_levels(levels, start))
        step = curve.contrast(end, start, level).rescaled(1 / (end - start))
        band = curve.contrast(end, start, band_level).rescaled(1 / (end - start))
        here = doses == start
        value[here] = step.value
        error[here] = step.std_error
        reason[here] = step.reason
        share[here] = step.prior_share
        lower[here], upper[here] = step.lower[0], step.upper[0]
        band_lower[here], band_upper[here] = band.lower[0], band.upper[0]
    limits = [(lower, upper), (band_lower, band_upper)]
    return Estimates.of(value, error, limits, reason, Reason.TOO_WIDE, share)
