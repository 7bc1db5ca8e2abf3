"""The slope of a curve that is estimated level by level."""

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.curve import Curve
from ivdose.estimators.estimates import Estimates
from ivdose.estimators.reasons import Reason


def next_levels(levels: FloatArray, doses: FloatArray) -> FloatArray:
    """The level above each dose, or the highest if there is none."""
    return levels[np.minimum(np.searchsorted(levels, doses, "right"), len(levels) - 1)]


def steps(curve: Curve, doses: FloatArray, level: float) -> Estimates:
    """From each level to the next, per unit of dose. The band is Bonferroni's over all steps."""
    levels = curve.bins.dose
    reason = curve.values(doses, level).reason.copy()
    reason[doses == levels[-1]] = Reason.LAST_LEVEL
    value, error = np.full((2, len(doses)), np.nan)
    limits = np.full((2, 2, len(doses)), np.nan)
    for start in np.unique(doses[reason == Reason.NONE]):
        end, here = float(next_levels(levels, start)), doses == start
        for k, each in enumerate((1 - (1 - level) / (len(levels) - 1), level)):
            step = curve.contrast(end, start, each).rescaled(1 / (end - start))
            limits[1 - k, 0, here], limits[1 - k, 1, here] = step.lower[0], step.upper[0]
        value[here], error[here], reason[here] = step.value, step.std_error, step.reason
    return Estimates.of(
        value, error, [(low, high) for low, high in limits], reason, Reason.TOO_WIDE
    )
