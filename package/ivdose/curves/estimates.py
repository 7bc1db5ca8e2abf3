"""The one path from estimates and their covariance to intervals and bands.

An estimator hands over `Moments`: totals, their sampling covariance, and a prior's part. Every
estimand is a `Ratio` of two linear forms in them, or a function of two such ratios.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.curves.constants import WIDEST_INTERVAL
from ivdose.curves.reasons import Reason, gravest
from ivdose.numerics.fieller import Ratio, band_critical, joint_region, normal_critical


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
    prior_share : (p,) array
        The share of each variance that a prior supplies.
    """

    value: FloatArray
    std_error: FloatArray
    lower: FloatArray
    upper: FloatArray
    reason: IntArray
    prior_share: FloatArray

    @classmethod
    def of(
        cls,
        value: FloatArray,
        std_error: FloatArray,
        limits: Sequence[tuple[FloatArray, FloatArray]],
        reason: IntArray,
        unbounded: Reason = Reason.WEAK,
        prior_share: FloatArray | float = 0.0,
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
            prior_share=np.where(known, prior_share, np.nan),
        )

    @classmethod
    def of_ratio(
        cls, ratio: Ratio, level: float, reason: IntArray, path: FloatArray | None = None
    ) -> Estimates:
        """With Fieller's interval. ``path`` holds the correlations along any band."""
        sets, moments = ratio.fieller(), ratio.moments
        pointwise = normal_critical(level)
        band = pointwise if path is None else band_critical(path, level)
        limits = [sets.limits(moments.critical(each)) for each in (pointwise, band)]
        share = moments.prior_share(ratio.linearised())
        return cls.of(sets.estimate(), sets.std_error(), limits, reason, prior_share=share)

    @classmethod
    def of_pairs(
        cls,
        pairs: Sequence[Ratio],
        function: Callable[[FloatArray, FloatArray], FloatArray],
        level: float,
        reason: IntArray,
        path: FloatArray | None = None,
        unbounded: Reason = Reason.WEAK,
    ) -> Estimates:
        """A function of two ratios that is monotone in the first, for each of some pairs.

        Its limits are its range over the pair's joint Anderson-Rubin region, and its standard
        error is by the delta method. Where it is NaN in that region, there is no answer.
        """
        criticals = [normal_critical(level)] + (
            [] if path is None else [band_critical(path, level)]
        )
        value, error, share = np.full((3, len(pairs)), np.nan)
        limits = np.full((2, 2, len(pairs)), np.nan)  # the interval and the band; lower and upper
        for i in np.flatnonzero(reason == Reason.NONE).tolist():
            pair = pairs[i]
            first, second = pair.estimate()
            value[i] = function(first, second)
            form = np.tensordot(partials(function, first, second), pair.linearised(), axes=1)[None]
            error[i] = np.sqrt(max(pair.moments.between(form, form)[0, 0], 0))
            share[i] = pair.moments.prior_share(form)[0]
            regions = [joint_region(pair, critical) for critical in criticals]
            ranges = [function(np.array([low, high]), grid) for low, high, grid in regions]
            limits[:, :, i] = [(each.min(), each.max()) for each in ranges]
        limits[:, 0][np.isnan(limits[:, 0])] = -np.inf
        limits[:, 1][np.isnan(limits[:, 1])] = np.inf
        return cls.of(value, error, [(low, high) for low, high in limits], reason, unbounded, share)

    @classmethod
    def joined(cls, parts: Sequence[Estimates]) -> Estimates:
        """Several estimates, one after the other."""
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts], -1) for name in names))

    def blanked(self, where: BoolArray, why: Reason) -> Estimates:
        """Without an answer at some more places."""
        limits = list(zip(self.lower, self.upper, strict=True))
        reason = gravest({why: where}, self.reason)
        return Estimates.of(
            self.value, self.std_error, limits, reason, Reason.TOO_WIDE, self.prior_share
        )

    def informative(self, spread: float = 1.0) -> Estimates:
        """Blank each interval that rules out next to nothing, for an outcome with this SD."""
        wide = self.upper[0] - self.lower[0] > WIDEST_INTERVAL * spread
        return self.blanked(wide, Reason.TOO_WIDE)

    def rescaled(self, factor: float, shift: float = 0.0) -> Estimates:
        """In other units. The factor is positive."""
        value, lower, upper = (x * factor + shift for x in (self.value, self.lower, self.upper))
        return replace(
            self, value=value, std_error=self.std_error * factor, lower=lower, upper=upper
        )


def partials(
    function: Callable[[FloatArray, FloatArray], FloatArray], first: FloatArray, second: FloatArray
) -> FloatArray:
    """A smooth function's two partial derivatives, by central differences."""
    step = 1e-5
    along_first = function(first + step, second) - function(first - step, second)
    along_second = function(first, second + step) - function(first, second - step)
    return np.array([along_first, along_second]) / (2 * step)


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
    share = np.fmax.reduce([split.prior_share for split in splits])
    return Estimates.of(median, error, limits, reason, Reason.TOO_WIDE, share)


def median_p_value(p_values: FloatArray) -> FloatArray:
    """Twice the median along the first axis, which is valid under any dependence.

    A split without a p-value counts as no evidence. If half have none, neither has the result.
    """
    if len(p_values) == 1:
        return p_values[0]
    missing = np.isnan(p_values)
    combined = np.minimum(2 * np.median(np.where(missing, 1.0, p_values), axis=0), 1)
    return np.where(2 * missing.sum(axis=0) >= len(p_values), np.nan, combined)
