"""Polynomial and spline bases, which span what R's functions of the same names do."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.interpolate import BSpline, CubicSpline

from ivdose import limits
from ivdose.arrays import FloatArray
from ivdose.data.formulas.values import Block, as_column, as_constant, as_list, as_whole

_MOST_COLUMNS = 30


def _basis(build: Callable[..., FloatArray]) -> Callable[..., Block]:
    """Build on the rows that have a value, and leave the others missing."""

    @wraps(build)
    def in_all_rows(values: Any, /, *arguments: Any, **options: Any) -> Block:
        values = as_column(values)
        known = np.isfinite(values)
        if not known.any() or not 0 < np.ptp(values[known]) < np.inf:
            raise ValueError("a basis needs a column that varies")
        built = build(values[known], *arguments, **options)
        block = np.full((built.shape[1], len(values)), np.nan)
        block[:, known] = built.T
        return {str(number): column for number, column in enumerate(block, 1)}

    return in_all_rows


@_basis
def polynomial(x: FloatArray, /, degree: Any = 1, raw: Any = False) -> FloatArray:
    """The powers of x, or polynomials that are orthonormal over the rows and to a constant."""
    degree = as_whole(degree, "the degree", 1, _MOST_COLUMNS)
    if as_constant(raw):
        return x[:, None] ** np.arange(1, degree + 1)
    if degree >= len(np.unique(x)):
        raise ValueError("the degree must be less than the number of distinct values")
    legendre = legvander(2 * (x - x.min()) / np.ptp(x) - 1, degree)
    triangle = np.linalg.qr(legendre, mode="r")
    mixing = np.linalg.inv(triangle) * np.sign(np.diag(triangle))
    # Unlike Q itself, these sums are exactly equal in rows with equal x.
    return np.einsum("ij,jk->ik", legendre, mixing[:, 1:])


@_basis
def b_spline(x: FloatArray, /, df: Any = None, knots: Any = None, degree: Any = 3) -> FloatArray:
    """The splines that are zero at the least x."""
    degree = as_whole(degree, "the degree", 1, _MOST_COLUMNS)
    padded = np.pad(_knots(x, df, knots, degree), degree, mode="edge")
    return np.asarray(BSpline.design_matrix(x, padded, degree).toarray()[:, 1:])


@_basis
def natural_spline(x: FloatArray, /, df: Any = None, knots: Any = None) -> FloatArray:
    """The natural cubic splines that are zero at the least x."""
    return _cardinal(x, _knots(x, df, knots, 1))[:, 1:]


@_basis
def cubic_regression_spline(x: FloatArray, /, df: Any) -> FloatArray:
    """patsy's ``cr``: all the natural cubic splines, with knots at quantiles of the distinct x."""
    return _cardinal(x, _knots(np.unique(x), df, None, 2))


def bound(first: Any, /, *others: Any) -> Block:
    """R's ``cbind``: several columns as one variable. The R package sends a matrix this way."""
    if len(others) >= limits.MAX_COVARIATES:
        raise ValueError(f"it may have at most {limits.MAX_COVARIATES} columns")
    return {str(number): as_column(each) for number, each in enumerate((first, *others), 1)}


def _cardinal(x: FloatArray, knots: FloatArray) -> FloatArray:
    """For each knot, the natural cubic spline that is 1 there and 0 at the others."""
    if (np.diff(knots) == 0).any():
        raise ValueError("some of its knots coincide. Give a smaller df, or the knots")
    return np.asarray(CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(x))


def _knots(x: FloatArray, df: Any, knots: Any, least_df: int) -> FloatArray:
    """The ends of x and, between them, the given knots or a quantile for each further df."""
    if knots is None:
        df = least_df if df is None else as_whole(df, "df", least_df, _MOST_COLUMNS)
        inner = np.quantile(x, np.linspace(0, 1, df - least_df + 2)[1:-1])
    else:
        inner = np.sort([as_constant(knot) for knot in as_list(knots)])
        if df is not None and as_constant(df) != least_df + len(inner):
            raise ValueError("give either df or knots")
    # R moves such knots, by a rule that has changed between its versions.
    if not ((x.min() < inner) & (inner < x.max())).all():
        raise ValueError(
            f"its knots must lie strictly between {x.min():.6g} and {x.max():.6g}. Give a smaller "
            "df, or other knots"
        )
    if len(inner) > _MOST_COLUMNS:
        raise ValueError(f"it may have at most {_MOST_COLUMNS} knots")
    return np.array([x.min(), *inner, x.max()])
