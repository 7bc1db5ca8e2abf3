"""Regressors made from covariates or instruments. Columns are the rows of (p, n) arrays."""

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.numerics.constants import MOST_INDICATORS, SPLINE_TAIL
from ivdose.numerics.linear_algebra import sums_of_squares

_SPLINE_ROWS = 16_384  # at a time, so that the intermediate arrays stay in the processor's cache


def standardise(values: FloatArray) -> FloatArray:
    """Each row at mean 0 and SD 1. A constant one becomes 0."""
    centred = values - values.mean(axis=-1, keepdims=True)
    spread = np.sqrt(sums_of_squares(centred) / values.shape[-1])[..., None]
    centred /= np.where(spread > 0, spread, 1.0)
    return centred


def quantiles(values: FloatArray, shares: FloatArray) -> FloatArray:
    """Quantiles that copies of the rows leave as they are, and that follow a change of sign."""
    ordered, positions = np.sort(values), (shares * len(values)).round(6)
    below, above = np.ceil(positions).astype(np.intp) - 1, positions.astype(np.intp)
    return (ordered.take(below, mode="clip") + ordered.take(above, mode="clip")) / 2


def nonlinear_terms(values: FloatArray, count: int, out: FloatArray | None = None) -> FloatArray:
    """What a cubic spline adds to a line: the first ``count`` of x², x³, |x − t₁|³, |x − t₂|³, …

    x is the value, winsorised to the middle 99% and scaled to run from −½ to ½. The knots t are at
    evenly spaced quantiles. The terms are written into ``out``, if that is given.
    """
    shares = np.linspace(SPLINE_TAIL, 1 - SPLINE_TAIL, max(count, 2))
    marks = quantiles(values, shares)
    low, high = marks[0], marks[-1]
    width = (high - low) or 1.0
    knots = (marks[1:-1] - low) / width - 0.5

    terms = np.empty((count, len(values))) if out is None else out
    for start in range(0, len(values), _SPLINE_ROWS):
        span = slice(start, start + _SPLINE_ROWS)
        x = (np.clip(values[span], low, high) - low) / width - 0.5
        terms[:1, span] = square = x * x
        terms[1:2, span] = square * x
        for term, knot in zip(terms[2:, span], knots, strict=True):
            distance = np.abs(x - knot)
            np.multiply(distance * distance, distance, out=term)
    return terms


def linear_columns(features: Features, most_levels: float = np.inf) -> FloatArray:
    """The standardised numeric columns, then indicators of all categories but the first.

    A factor with over ``most_levels`` categories is left out.
    """
    indicators = [
        np.arange(1, count)[:, None] == codes
        for codes, count in zip(features.factors.T, features.levels, strict=True)
        if count <= most_levels
    ]
    numeric = standardise(np.ascontiguousarray(features.numeric.T))
    return np.vstack([numeric, *indicators]) if indicators else numeric


def large_factors(features: Features) -> list[IntArray]:
    """The codes of each factor that has too many categories for dense indicators."""
    factors = zip(features.factors.T, features.levels, strict=True)
    return [codes for codes, count in factors if count > MOST_INDICATORS]


def consecutive_slices(sizes: dict[str, int]) -> dict[str, slice]:
    """Where blocks of these sizes lie when they are stacked in order."""
    stops = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(stop - sizes[name], stop) for name, stop in zip(sizes, stops, strict=True)}


def row_products(first: FloatArray, second: FloatArray) -> FloatArray:
    """Each row of the first array times each row of the second, the first varying slowest."""
    return (first[:, None] * second).reshape(-1, first.shape[1])
