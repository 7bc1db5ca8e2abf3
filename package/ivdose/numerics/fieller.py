"""Confidence sets for ratios that stay valid when the denominator may be zero."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri, owens_t

from ivdose.arrays import FloatArray
from ivdose.numerics.moments import Moments, inner


@dataclass(frozen=True)
class Ratio:
    """p ratios of two forms in the same moments. θ solves E[top − θ·bottom] = 0."""

    moments: Moments
    top: FloatArray
    bottom: FloatArray

    def estimate(self) -> FloatArray:
        """NaN where the denominator is not positive."""
        top, bottom = self.moments.value(self.top), self.moments.value(self.bottom)
        return np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom > 0)

    def residual(self, value: FloatArray) -> FloatArray:
        """The form top − value·bottom."""
        return self.top - value[:, None, None] * self.bottom

    def linearised(self) -> FloatArray:
        """The form whose error is, to first order, the estimate's."""
        bottom = np.maximum(self.moments.value(self.bottom), 1e-100)
        return self.residual(self.estimate()) / bottom[:, None, None]

    def with_variance(self, variance: float) -> Ratio:
        """One ratio in its own two moments, with an independent error added to the numerator."""
        both = self.moments.of_forms(np.concatenate([self.top, self.bottom]))
        wider = replace(both, covariance=both.covariance + np.diag([variance, 0]))
        return Ratio(wider, np.array([[[1.0, 0.0]]]), np.array([[[0.0, 1.0]]]))

    def limits(self, critical: float) -> tuple[FloatArray, FloatArray]:
        """Fieller's limits at the level of a normal critical value."""
        return self.fieller().limits(self.moments.critical(critical))

    def fieller(self) -> Fieller:
        """The five numbers that decide each confidence set."""
        top, bottom = self.moments.spread(self.top), self.moments.spread(self.bottom)
        return Fieller(
            self.moments.value(self.top),
            self.moments.value(self.bottom),
            inner(top, self.top),
            inner(top, self.bottom),
            inner(bottom, self.bottom),
        )


@dataclass(frozen=True)
class Fieller:
    """A numerator a, a denominator b, and their variances and covariance."""

    a: FloatArray
    b: FloatArray
    aa: FloatArray
    ab: FloatArray
    bb: FloatArray

    def variance(self, value: FloatArray) -> FloatArray:
        """Of a − value·b."""
        return np.maximum(self.aa - 2 * value * self.ab + value**2 * self.bb, 0)

    def limits(self, critical: float | FloatArray) -> tuple[FloatArray, FloatArray]:
        """The θ with (a − θb)² ≤ critical² · Var(a − θb), by Fieller or Anderson and Rubin.

        The limits are infinite unless b is significantly positive.
        """
        square = np.square(critical)
        leading = self.b**2 - square * self.bb
        bounded = (leading > 0) & (self.b > 0)
        leading = np.where(bounded, leading, 1.0)
        middle = self.a * self.b - square * self.ab
        root = np.sqrt(np.maximum(middle**2 - leading * (self.a**2 - square * self.aa), 0))
        lower, upper = (middle - root) / leading, (middle + root) / leading
        return np.where(bounded, lower, -np.inf), np.where(bounded, upper, np.inf)

    def std_error(self) -> FloatArray:
        """By the delta method, which is a fair summary only where b is well away from zero."""
        return np.sqrt(self.variance(self.estimate())) / np.where(self.b > 0, self.b, np.nan)

    def estimate(self) -> FloatArray:
        """NaN where b is not positive."""
        return self.a / np.where(self.b > 0, self.b, np.nan)


def difference_limits(pair: Ratio, critical: float) -> tuple[float, float]:
    """Limits for the first ratio less the second: the subset Anderson-Rubin set.

    A difference is kept if some pair of values with that difference is in the `joint_region`.
    """
    low, high, second = joint_region(pair, critical)
    return float((low - second).min()), float((high - second).max())


def joint_region(pair: Ratio, critical: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The values of two ratios whose joint Anderson-Rubin statistic is within critical².

    Given the second value, the first again solves a Fieller inequality. Returns the first's lower
    and upper limits at each of a grid of values of the second, and that grid. If either ratio is
    unbounded, so are the limits.
    """
    critical = pair.moments.critical(critical)
    both = pair.fieller()
    lower, upper = both.limits(critical)
    if not np.isfinite(lower).all():
        return np.array([-np.inf]), np.array([np.inf]), np.zeros(1)
    second = lower[1] + (upper[1] - lower[1]) * np.sin(np.linspace(0, np.pi / 2, 401)) ** 2
    forms = np.array([pair.top[0], pair.bottom[0], pair.top[1], pair.bottom[1]])
    covariance, values = pair.moments.between(forms, forms), pair.moments.value(forms)
    # An outcome without noise would leave nothing but rounding error to divide by.
    covariance[[0, 2], [0, 2]] += 1e-10 * both.bb
    given = np.array([np.ones(len(second)), -second])
    moment = values[2:] @ given
    variance = np.maximum(np.einsum("is,ij,js->s", given, covariance[2:, 2:], given), 1e-300)
    with_top, with_bottom = covariance[:2, 2:] @ given
    first = Fieller(
        values[0] - with_top * moment / variance,
        values[1] - with_bottom * moment / variance,
        covariance[0, 0] - with_top**2 / variance,
        covariance[0, 1] - with_top * with_bottom / variance,
        covariance[1, 1] - with_bottom**2 / variance,
    )
    low, high = first.limits(np.sqrt(np.maximum(critical**2 - moment**2 / variance, 0)))
    return low, high, second


def normal_critical(level: float) -> float:
    """The two-sided normal critical value."""
    return float(ndtri((1 + level) / 2))


def neighbour_correlations(moments: Moments, form: FloatArray) -> FloatArray:
    """Between each row of a form and the next."""
    spread = moments.spread(form)
    deviation = np.sqrt(np.maximum(inner(spread, form), 1e-300))
    return inner(spread[1:], form[:-1]) / deviation[1:] / deviation[:-1]


def band_critical(correlations: FloatArray, level: float) -> float:
    """A critical value for the largest |t| along a path, from its neighbours' correlations.

    Hunter's bound: the first tail probability, plus the chance of a crossing at each step.
    It is Rice's formula on a smooth path and Bonferroni's on independent levels, errs on the
    safe side, and needs no random draws.
    """
    similarity = np.minimum(np.abs(correlations), 1)
    slopes = np.sqrt((1 - similarity) / (1 + similarity))

    def excess(critical: float) -> float:
        return float(2 * ndtr(-critical) + 4 * owens_t(critical, slopes).sum() - (1 - level))

    least = normal_critical(level)
    return least if excess(least) <= 0 else float(brentq(excess, least, 40.0))
