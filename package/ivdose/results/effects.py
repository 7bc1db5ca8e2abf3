"""The small results that a fit hands back."""

import math
from dataclasses import dataclass

from ivdose.estimators.estimates import Estimates
from ivdose.estimators.reasons import REASONS, Reason


@dataclass(frozen=True)
class Estimate:
    """One number with its interval. If not ``identified``, it is NaN with infinite limits.

    Attributes
    ----------
    label : str
        What was estimated.
    estimate, lower, upper : float
    std_error : float
        By the delta method. Quote the interval, which stays valid under a weak instrument.
    level : float
    identified : bool
    reason : str
        Why it is not identified, or empty.
    """

    label: str
    estimate: float
    lower: float
    upper: float
    std_error: float
    level: float
    identified: bool
    reason: str

    def __str__(self) -> str:
        if not self.identified:
            return f"{self.label}: not identified ({self.reason})"
        width = self.upper - self.lower
        digits = 2 - math.floor(math.log10(width)) if width > 0 else 12
        estimate, lower, upper = (
            f"{round(x, digits):z.12g}" for x in (self.estimate, self.lower, self.upper)
        )
        return f"{self.label}: {estimate} ({100 * self.level:g}% interval {lower} to {upper})"


def as_estimate(label: str, found: Estimates, level: float) -> Estimate:
    """Unpack a single estimate."""
    reason = Reason(int(found.reason[0]))
    numbers = (found.value[0], found.lower[0, 0], found.upper[0, 0], found.std_error[0])
    estimate, lower, upper, error = map(float, numbers)
    return Estimate(label, estimate, lower, upper, error, level, not reason, REASONS[reason])


@dataclass(frozen=True)
class Flatness:
    """The test that E[Y(a)] is the same at every dose.

    Attributes
    ----------
    statistic : float
        χ² under the null. With repeats, the median.
    degrees_of_freedom : int
    p_value : float
        NaN where ``reason`` says why there is none.
    reason : str
    """

    statistic: float
    degrees_of_freedom: int
    p_value: float
    reason: str


@dataclass(frozen=True)
class Equality(Flatness):
    """The test that subgroups have the same curve, with the attributes of `Flatness`."""
