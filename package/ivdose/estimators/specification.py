"""The specification test of the assumption that a fit rests on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ivdose.estimators.assumptions import ASSUMPTIONS

REJECTION_LEVEL = 0.05


def p_text(p_value: float) -> str:
    """A p-value as it is printed."""
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


@dataclass(frozen=True)
class AssumptionTest:
    """The test of a fit's assumption, pooled over the doses. Printing it says what follows.

    Attributes
    ----------
    assumption : {"additive", "triangular", "separable"}
    statistic : float
        χ² if the assumption holds and the instrument is valid.
    degrees_of_freedom : int
    p_value : float
        NaN where ``reason`` says why there is none.
    reason : str
    """

    assumption: str
    statistic: float
    degrees_of_freedom: int
    p_value: float
    reason: str

    @property
    def rejected(self) -> bool:
        """Whether the p-value is below 0.05."""
        return bool(self.p_value < REJECTION_LEVEL)

    @property
    def notes(self) -> tuple[str, ...]:
        """The ``reason``, if there is one."""
        return (self.reason,) if self.reason else ()

    def __str__(self) -> str:
        return self.summary()

    def summary(self) -> str:
        """Whether the assumption is rejected, and what follows from that.

        Returns
        -------
        str

        Examples
        --------
        >>> draw = ivdose.simulate("non_additive", 2000)
        >>> print(ivdose.fit(draw.frame, **draw.roles).assumption_test().summary())
        Additivity is rejected (p ...
        """
        if self.reason:
            return f"{headline(self)}: {self.reason}."
        assumption = ASSUMPTIONS[self.assumption]
        if self.rejected:
            return f"{headline(self)}. {assumption.if_rejected}"
        return (
            f"{headline(self)}. That does not prove it: the test has little power when the "
            "instrument is weak or the rows are few, and an invalid instrument can pass. "
            f"{assumption.if_not_rejected}"
        ).rstrip()


def headline(test: AssumptionTest) -> str:
    """The result in a few words."""
    title = ASSUMPTIONS[test.assumption].title
    if test.reason:
        return f"{title} was not tested"
    verb = "is rejected" if test.rejected else "is not rejected"
    return f"{title} {verb} ({p_text(test.p_value)})"


def tested(assumption: str, statistic: float, degrees_of_freedom: int) -> AssumptionTest:
    """The test of a χ² statistic."""
    p_value = float(chdtrc(degrees_of_freedom, statistic))
    return AssumptionTest(assumption, statistic, degrees_of_freedom, p_value, "")


def untested(assumption: str, reason: str) -> AssumptionTest:
    """A test that could not be made, with the reason."""
    return AssumptionTest(assumption, np.nan, 0, np.nan, reason)


def alarm(test: AssumptionTest) -> str:
    """The line above a plot, which is empty unless the assumption is rejected."""
    if not test.rejected:
        return ""
    next_step = ASSUMPTIONS[test.assumption].next_step
    return f"{headline(test)}, so this curve may be biased: {next_step}."
