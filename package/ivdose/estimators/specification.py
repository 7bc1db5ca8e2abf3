"""The test of the assumption that a fit rests on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

_LEVEL = 0.05
ASSUMPTIONS = ("additive", "triangular")
_NAMES = {"additive": "Additivity", "triangular": "The triangular model"}
_NEXT = {
    "additive": (
        "The curve may be far from the truth, and its intervals do not allow for that. A linear "
        'first stage, such as A = Z + U + noise, does this: fit with assume="triangular" (--assume '
        "triangular), or set both routes side by side with ivdose.compare."
    ),
    "triangular": (
        "The curve may be biased, and its intervals do not allow for that. See whether additivity "
        "fits better, with ivdose.compare. If both are rejected, doubt the instrument, or a "
        "covariate's form."
    ),
}


def p_text(p_value: float) -> str:
    """A p-value as it is printed."""
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


@dataclass(frozen=True)
class AssumptionTest:
    """The test of a fit's assumption, pooled over the doses. Printing it gives the verdict.

    Attributes
    ----------
    assumption : {"additive", "triangular"}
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
        return bool(self.p_value < _LEVEL)

    def __str__(self) -> str:
        if self.reason:
            return f"{headline(self)}: {self.reason}."
        if self.rejected:
            return f"{headline(self)}. {_NEXT[self.assumption]}"
        return (
            f"{headline(self)}. That does not prove it: the test has little power when the "
            "instrument is weak or the rows are few, and an invalid instrument can pass."
        )


def headline(test: AssumptionTest) -> str:
    """The verdict in a few words."""
    if test.reason:
        return f"{_NAMES[test.assumption]} was not tested"
    verb = "is rejected" if test.rejected else "is not rejected"
    return f"{_NAMES[test.assumption]} {verb} ({p_text(test.p_value)})"


def tested(assumption: str, statistic: float, freedom: int) -> AssumptionTest:
    """The verdict of a χ² statistic."""
    return AssumptionTest(assumption, statistic, freedom, float(chdtrc(freedom, statistic)), "")


def untested(assumption: str, reason: str) -> AssumptionTest:
    """No verdict."""
    return AssumptionTest(assumption, np.nan, 0, np.nan, reason)


def alarm(test: AssumptionTest) -> str:
    """The line above a plot, which is empty unless the assumption is rejected."""
    step = 'try assume="triangular"' if test.assumption == "additive" else "see ivdose.compare"
    return f"{headline(test)}, so this curve may be biased: {step}." * test.rejected
