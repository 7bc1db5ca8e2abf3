"""The results of tests about the curve's shape."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from ivdose.curves.estimates import median_p_value
from ivdose.estimators.specification import p_text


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

    @property
    def notes(self) -> tuple[str, ...]:
        """The ``reason``, if there is one."""
        return (self.reason,) if self.reason else ()

    def summary(self) -> str:
        """The hypothesis and its p-value, or why there is none.

        Returns
        -------
        str

        Examples
        --------
        >>> fit.flatness().summary()
        'Test that the curve is flat: p < 0.001.'
        """
        if self.reason:
            return f"There is no test that {self._hypothesis()}: {self.reason}."
        return f"Test that {self._hypothesis()}: {p_text(self.p_value)}."

    def __str__(self) -> str:
        return self.summary()

    def _hypothesis(self) -> str:
        return "the curve is flat"


@dataclass(frozen=True)
class Linearity(Flatness):
    """The test that E[Y(a)] is a straight line in the dose, with the attributes of `Flatness`."""

    def _hypothesis(self) -> str:
        return "the curve is a straight line"


@dataclass(frozen=True)
class Equality(Flatness):
    """The test that subgroups have the same curve, with the attributes of `Flatness`.

    Attributes
    ----------
    parallel : bool
        Whether the curves were allowed to differ in height.
    """

    parallel: bool = False

    def _hypothesis(self) -> str:
        return f"the curves are {'parallel' if self.parallel else 'equal'}"


Test = TypeVar("Test", bound=Flatness)


def over_repeats(kind: type[Test], tests: ArrayLike, otherwise: str) -> Test:
    """One test from each repeat's χ² statistic and degrees of freedom.

    ``otherwise`` is the reason to give if too few of the repeats have a statistic.
    """
    statistics, degrees = np.transpose(tests)
    p_value = float(median_p_value(chdtrc(degrees, statistics)[:, None])[0])
    if np.isnan(p_value):
        return no_test(kind, otherwise)
    return kind(float(np.nanmedian(statistics)), int(degrees.max()), p_value, "")


def no_test(kind: type[Test], reason: str) -> Test:
    """A test that could not be made."""
    return kind(math.nan, 0, math.nan, reason)
