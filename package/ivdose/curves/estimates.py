"""Estimates with their limits, and medians over repeated splits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.curves.constants import WIDEST_INTERVAL
from ivdose.curves.reasons import Reason, gravest


@dataclass(frozen=True)
class Estimates:
    """p estimates. Where ``reason`` is not 0, the estimate is NaN and the limits are infinite.

    These are the arrays that estimators compute with. Users get a table, or an `Estimate`.

    Attributes
    ----------
    value, std_error : (p,) arrays
    lower, upper : (2, p) arrays
        The pointwise interval, then the uniform band.
    reason : (p,) array of `Reason`
    """

    value: FloatArray
    std_error: FloatArray
    lower: FloatArray
    upper: FloatArray
    reason: IntArray

    @classmethod
    def of(
        cls,
        value: FloatArray,
        std_error: FloatArray,
        limits: Sequence[tuple[FloatArray, FloatArray]],
        reason: IntArray,
        unbounded: Reason = Reason.WEAK,
    ) -> Estimates:
        """Blank what is not identified, and stretch the limits to hold their estimate.

        ``limits`` holds the interval's lower and upper limits, and then the band's.
        They may come from a polynomial of one more degree than the estimate, so at a low level
        the estimate can fall just outside them. Infinite limits get the reason ``unbounded``.
        """
        lower, upper = np.array(limits).transpose(1, 0, 2)
        bounded = np.isfinite(value) & np.isfinite(lower[0]) & np.isfinite(upper[0])
        reason = gravest({unbounded: ~bounded}, reason)
        known = reason == Reason.NONE
        # The interval holds the estimate, and the band holds the interval.
        lower = np.minimum.accumulate(np.minimum(lower, value))
        upper = np.maximum.accumulate(np.maximum(upper, value))
        return cls(
            value=np.where(known, value, np.nan),
            std_error=np.where(known, std_error, np.nan),
            lower=np.where(known, lower, -np.inf),
            upper=np.where(known, upper, np.inf),
            reason=reason,
        )

    def informative(self) -> Estimates:
        """Blank each value of a standardised outcome whose interval rules out next to nothing."""
        wide = self.upper[0] - self.lower[0] > WIDEST_INTERVAL
        limits = list(zip(self.lower, self.upper, strict=True))
        reason = gravest({Reason.TOO_WIDE: wide}, self.reason)
        return Estimates.of(self.value, self.std_error, limits, reason, Reason.TOO_WIDE)

    def rescaled(self, factor: float, shift: float = 0.0) -> Estimates:
        """In other units. The factor is positive."""
        value, lower, upper = (x * factor + shift for x in (self.value, self.lower, self.upper))
        return Estimates(value, self.std_error * factor, lower, upper, self.reason)


def median_of(splits: Sequence[Estimates]) -> Estimates:
    """The median over repeated cross-fitting, as in Chernozhukov et al. (2018, Section 3.4).

    Each split's distance from the median is added, in quadrature, to its own half-widths. A
    dose is identified only if it is in more than half of the splits.
    """
    if len(splits) == 1:
        return splits[0]
    reasons = np.array([split.reason for split in splits])
    known = reasons == Reason.NONE
    reason = np.sort(reasons, axis=0)[len(splits) // 2]
    values = np.array([split.value for split in splits])
    median = np.nanmedian(np.where(known.any(axis=0), values, 0), axis=0)

    def median_widened(distances: list[FloatArray]) -> FloatArray:
        """The median over splits of √(distance² + (estimate − median)²)."""
        widened = [np.hypot(d, v - median) for d, v in zip(distances, values, strict=True)]
        return np.median(np.where(np.isnan(widened), np.inf, widened), axis=0)

    lower = median - median_widened([split.value - split.lower for split in splits])
    upper = median + median_widened([split.upper - split.value for split in splits])
    error = median_widened([split.std_error for split in splits])
    limits = list(zip(lower, upper, strict=True))
    return Estimates.of(median, error, limits, reason, Reason.TOO_WIDE)


def median_p_value(p_values: FloatArray) -> FloatArray:
    """Twice the median along the first axis, which is valid under any dependence.

    A split without a p-value counts as no evidence. If half have none, neither has the result.
    """
    if len(p_values) == 1:
        return p_values[0]
    missing = np.isnan(p_values)
    combined = np.minimum(2 * np.median(np.where(missing, 1.0, p_values), axis=0), 1)
    return np.where(2 * missing.sum(axis=0) >= len(p_values), np.nan, combined)
