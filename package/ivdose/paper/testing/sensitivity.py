"""How far a non-additive instrument could move the curve (Remark 3.4)."""

import math
from dataclasses import dataclass
from numbers import Real

from ivdose.errors import DataError


def bias_bound(outcome_variance: float, omega_variance: float) -> float:
    """|E μ(a, L) − E Y(a)| ≤ √(E Var{E[Y(a) | U, L] | L}) · √(E Var{ω | L})."""
    for name, value in ("outcome_variance", outcome_variance), ("omega_variance", omega_variance):
        if not (isinstance(value, Real) and 0 <= value < math.inf):
            raise DataError(f"`{name}` must be a finite number from 0, not {value!r}.")
    return math.sqrt(outcome_variance * omega_variance)


@dataclass(frozen=True)
class Breakdown:
    """How non-additive the instrument must be to overturn a contrast.

    Each of the two doses may be off by the bound of Remark 3.4, in opposite directions, so the
    contrast may be off by twice the root of the product of the two variance terms.

    Attributes
    ----------
    estimate_product : float
        The product at which the bounds on the estimate reach zero. NaN if not identified.
    interval_product : float
        The product at which the widened interval does. It is 0 if the interval holds zero.
    """

    estimate_product: float
    interval_product: float

    def omega_variance(self, outcome_variance: float) -> float:
        """The variance of ω that overturns the interval, given the other term.

        Parameters
        ----------
        outcome_variance : float
            E Var{E[Y(a) | U, L] | L}: how much of the outcome's variance the confounder explains.

        Returns
        -------
        float
            E Var{ω | L} at which the interval reaches zero. Additivity makes it 0.

        Examples
        --------
        >>> breakdown = fit.breakdown(0.5, -0.5)
        >>> round(breakdown.omega_variance(outcome_variance=0.75), 1)
        0.2
        """
        bias_bound(outcome_variance, 0.0)
        if self.interval_product == 0:
            return 0.0
        return self.interval_product / outcome_variance if outcome_variance else math.inf

    def summary(self) -> str:
        """Both products, in words.

        Returns
        -------
        str

        Examples
        --------
        >>> breakdown = fit.breakdown(0.5, -0.5)
        >>> print(breakdown.summary())
        The bounds on the contrast reach zero once the product ...
        """
        if math.isnan(self.estimate_product):
            return "The contrast is not identified, so there is nothing to overturn."
        estimate = (
            "The bounds on the contrast reach zero once the product of the two variance terms of "
            f"Remark 3.4 is {self.estimate_product:.3g}."
        )
        if self.interval_product == 0:
            return f"{estimate} Its interval holds zero already."
        return f"{estimate} Its interval does at {self.interval_product:.3g}."

    def __str__(self) -> str:
        return self.summary()


def breakdown(estimate: float, lower: float, upper: float) -> Breakdown:
    """From a contrast and its interval."""
    margin = max(lower, -upper, 0.0)
    return Breakdown((estimate / 2) ** 2, (margin / 2) ** 2)
