"""The small results that a fit hands back."""

import math
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from ivdose.curves.estimates import median_p_value
from ivdose.estimators.specification import p_text


@dataclass(frozen=True)
class Estimate:
    """One number with its interval. If not ``identified``, it is NaN and its limits are unbounded.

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
    p_value : float
        Of no effect: a difference or a slope of 0, or a ratio of 1. It is under α just when the
        interval at the level 1 − α excludes that. NaN for a mean, which is no effect.
    note : str
        What to keep in mind, such as that a limit was cut; or empty.
    """

    label: str
    estimate: float
    lower: float
    upper: float
    std_error: float
    level: float
    identified: bool
    reason: str
    p_value: float = math.nan
    note: str = ""

    @property
    def notes(self) -> tuple[str, ...]:
        """The ``note``, if there is one."""
        return (self.note,) if self.note else ()

    def summary(self) -> str:
        """The estimate, its interval and any p-value, rounded to the interval's precision.

        Returns
        -------
        str

        Examples
        --------
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> print(ivdose.fit(draw.frame, **draw.roles).contrast(0.5, -0.5).summary())
        E[Y(0.5)] - E[Y(-0.5)]: ... (95% interval ... to ...; p < 0.001)
        """
        if not self.identified:
            return f"{self.label}: not identified ({self.reason})"
        finite = [x for x in (self.estimate, self.lower, self.upper) if math.isfinite(x)]
        width = max(finite) - min(finite)
        digits = 2 - math.floor(math.log10(width)) if width > 0 else 12
        estimate, lower, upper = (
            _rounded(x, digits) for x in (self.estimate, self.lower, self.upper)
        )
        inference = f"{100 * self.level:g}% interval {lower} to {upper}"
        if not math.isnan(self.p_value):
            inference += f"; {p_text(self.p_value)}"
        text = f"{self.label}: {estimate} ({inference})"
        return f"{text}. {self.note}" if self.note else text

    def __str__(self) -> str:
        return self.summary()


def _rounded(value: float, digits: int) -> str:
    """To so many decimals, but never to zero, which would hide the side that a limit is on."""
    rounded = round(value, digits)
    return f"{rounded:z.12g}" if rounded else f"{value:z.1g}"


def as_estimate(label: str, row: Any, level: float, note: str = "") -> Estimate:
    """From one row of a table of estimates."""
    return Estimate(
        label=label,
        estimate=float(row["estimate"]),
        lower=float(row["lower"]),
        upper=float(row["upper"]),
        std_error=float(row["std_error"]),
        level=level,
        identified=bool(row["identified"]),
        reason=str(row["reason"]),
        p_value=float(row.get("p_value", math.nan)),
        note=note,
    )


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
        >>> import ivdose
        >>> draw = ivdose.simulate("paper", 1000)
        >>> ivdose.fit(draw.frame, **draw.roles).flatness().summary()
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
