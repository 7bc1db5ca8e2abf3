"""The p-value that goes with an interval."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from ivdose.curves.estimates import Estimates
from ivdose.questions.constants import LARGEST_Z

_SMALLEST_Z = 1e-3


def level_of(critical: float) -> float:
    """The confidence level of a two-sided normal critical value."""
    return float(1 - 2 * ndtr(-critical))


def inverted_p_value(estimate_at: Callable[[float], Estimates], null: float) -> float:
    """The least α at which the interval of level 1 − α excludes the null value.

    So the p-value shares the interval's validity under a weak instrument and over repeats, and the
    two never disagree. ``estimate_at`` gives one estimate at any level.
    """

    @cache
    def clearance(critical: float) -> float:
        """How far the nearer limit lies beyond the null, in standard errors."""
        found = estimate_at(level_of(critical))
        distance = max(found.lower[0, 0] - null, null - found.upper[0, 0])
        if not np.isfinite(distance):
            return -LARGEST_Z
        return float(distance / max(found.std_error[0], 1e-100))

    if clearance(LARGEST_Z) > 0:
        # Beyond it, the nearer limit is taken to go on moving at the rate that it has there.
        rate = max(clearance(LARGEST_Z - 1) - clearance(LARGEST_Z), 1e-100)
        return float(2 * ndtr(-LARGEST_Z - clearance(LARGEST_Z) / rate))
    if clearance(_SMALLEST_Z) <= 0:
        return 1.0
    return float(2 * ndtr(-brentq(clearance, _SMALLEST_Z, LARGEST_Z, xtol=1e-6)))
