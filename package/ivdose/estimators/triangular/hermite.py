"""Hermite polynomials of a normal score that is known exactly, or only to lie in an interval.

H₁(v) = v, H₂(v) = (v² − 1)/√2, and so on: uncorrelated and of variance one under the normal law.
Each function returns a (degree, n) array whose first row is H₁.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ivdose.arrays import BoolArray, FloatArray
from ivdose.estimators.triangular.constants import HERMITE_DEGREE, HERMITE_LIMIT, INFINITE_SCORE


@dataclass(frozen=True)
class Intervals:
    """The limits within which each of n values lies. They are equal where it is known exactly."""

    lower: FloatArray
    upper: FloatArray

    @classmethod
    def exact(cls, values: FloatArray) -> Intervals:
        """Values that are known exactly."""
        return cls(values, values)

    @property
    def censored(self) -> BoolArray:
        """Which values are known only within their limits."""
        return self.lower < self.upper

    def map(self, increasing: Callable[[FloatArray], FloatArray]) -> Intervals:
        """The intervals of an increasing function of the values."""
        if self.lower is self.upper:
            return Intervals.exact(increasing(self.lower))
        return Intervals(increasing(self.lower), increasing(self.upper))

    def standardised(self, location: FloatArray | float, scale: FloatArray | float) -> Intervals:
        """The intervals of (value − location) / scale."""
        return self.map(lambda values: (values - location) / scale)


def hermite(scores: FloatArray, degree: int = HERMITE_DEGREE) -> FloatArray:
    """H₁(v), …, H_degree(v). All but the first are level beyond `HERMITE_LIMIT`."""
    values = _from_degree_zero(np.clip(scores, -HERMITE_LIMIT, HERMITE_LIMIT), degree)[1:]
    values[0] = scores
    return values


def truncated_hermite(
    lower: FloatArray, upper: FloatArray, degree: int = HERMITE_DEGREE
) -> FloatArray:
    """E[H_k(v) | l < v < u] = (H_{k−1}(l) φ(l) − H_{k−1}(u) φ(u)) / (√k (Φ(u) − Φ(l)))."""
    # An interval far out is moved in, and a very narrow one widened, to keep their digits.
    lower = np.clip(lower, -INFINITE_SCORE, HERMITE_LIMIT + 1)
    upper = np.maximum(np.clip(upper, -HERMITE_LIMIT - 1, INFINITE_SCORE), lower + 1e-3)
    at_lower = _from_degree_zero(lower, degree - 1) * np.exp(-(lower**2) / 2)
    at_upper = _from_degree_zero(upper, degree - 1) * np.exp(-(upper**2) / 2)
    mass = (ndtr(upper) - ndtr(lower)) * np.sqrt(2 * np.pi)
    return (at_lower - at_upper) / np.sqrt(np.arange(1, degree + 1))[:, None] / mass


def expected_hermite(scores: Intervals, degree: int = HERMITE_DEGREE) -> FloatArray:
    """The polynomials of a standard normal score, or their means where it is censored."""
    censored = scores.censored
    if censored.all():
        return truncated_hermite(scores.lower, scores.upper, degree)
    terms = hermite(scores.lower, degree)
    if censored.any():
        lower, upper = scores.lower[censored], scores.upper[censored]
        terms[:, censored] = truncated_hermite(lower, upper, degree)
    return terms


def expected_score(scores: Intervals) -> FloatArray:
    """E[v | l ≤ v ≤ u]: the generalised residual of an ordered probit or a Tobit model."""
    return expected_hermite(scores, degree=1)[0]


def score_variance(scores: Intervals) -> FloatArray:
    """Var(v | l ≤ v ≤ u) = √2 E[H₂] + 1 − E[H₁]², which is zero where v is known exactly."""
    censored = scores.censored
    variance = np.zeros(len(censored))
    first, second = truncated_hermite(scores.lower[censored], scores.upper[censored], degree=2)
    variance[censored] = np.maximum(2**0.5 * second + 1 - first**2, 0)
    return variance


def _from_degree_zero(x: FloatArray, degree: int) -> FloatArray:
    """H₀ = 1, and H_{k+1} = (x H_k − √k H_{k−1}) / √(k + 1)."""
    values = np.empty((degree + 1, len(x)))
    values[0] = 1
    for k in range(degree):
        values[k + 1] = (x * values[k] - k**0.5 * values[max(k - 1, 0)]) / (k + 1) ** 0.5
    return values
