"""From estimates to what users read: a table or an `Estimate`, with p-values and notes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr

from ivdose.curves.constants import PRIOR_DECIDES
from ivdose.curves.estimates import Estimates
from ivdose.curves.reasons import identification_columns
from ivdose.estimators.specification import p_text
from ivdose.questions.constants import LARGEST_Z

_SMALLEST_Z = 1e-3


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
        >>> print(fit.contrast(0.5, -0.5).summary())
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


def as_estimate(label: str, row: pd.Series, level: float, note: str = "") -> Estimate:
    """From one row of a table of estimates. A union's table has notes of its own."""
    general = row["note"] if "note" in row else prior_note(row["prior_share"])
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
        note=f"{general} {note}".strip(),
    )


def prior_note(share: float) -> str:
    """A sentence if a prior decides an interval, and otherwise nothing."""
    return f"A prior supplies {share:.0%} of its variance." if share > PRIOR_DECIDES else ""


def estimate_table(found: Estimates) -> pd.DataFrame:
    """The columns of estimates that have no band."""
    numbers = {"estimate": found.value, "lower": found.lower[0], "upper": found.upper[0]}
    table = pd.DataFrame({**numbers, "std_error": found.std_error})
    return table.assign(**identification_columns(found.reason), prior_share=found.prior_share)


def effect_table(
    effects: Sequence[Callable[[float], Estimates]],
    level: float,
    null: float = 0.0,
    reported: Callable[[Estimates], Estimates] = lambda found: found,
) -> pd.DataFrame:
    """`estimate_table` with p-values, for effects that each give one estimate at any level.

    ``null`` is no effect, before ``reported`` takes the estimates to the scale that users read.
    """
    table = estimate_table(reported(Estimates.joined([effect(level) for effect in effects])))
    p_values = [
        _inverted_p_value(effect, null) if known else np.nan
        for effect, known in zip(effects, table["identified"], strict=True)
    ]
    table.insert(table.columns.get_loc("identified"), "p_value", p_values)
    return table


def level_of(critical: float) -> float:
    """The confidence level of a two-sided normal critical value."""
    return float(1 - 2 * ndtr(-critical))


def _inverted_p_value(estimate_at: Callable[[float], Estimates], null: float) -> float:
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
