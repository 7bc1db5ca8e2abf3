"""Which of a sample's controls are built from a given column.

A formula records what each term reads. A square or a spline that was added to the table, or that R
computed, is known by its values.
"""

import numpy as np

from ivdose import limits
from ivdose.data.columns import Column
from ivdose.data.dependence import MOST_TURNS, spread, turns
from ivdose.data.sample import Sample

_ROWS = 5000
_PRODUCT_ROWS = 500
# The share of its variance by which a product that was stored with few digits may be off.
_ROUNDING = 1e-6
# A function of a number changes direction at most this share as often as its shuffled values do.
_SHARE_OF_TURNS = 0.25


def built_from(sample: Sample, column: Column) -> list[str]:
    """The covariates that are the column, a function of it, or its product with another."""
    covariates = sample.covariate_columns()
    own = {column.name}.union(*(each.sources for each in covariates if each.name == column.name))
    own |= {
        each.name
        for each in covariates
        if is_function(each.values, column) or is_function(each.values, column, each.values != 0)
    }
    if column.labels is None:
        own |= _products(column, [each for each in covariates if each.labels is None])
    return [each.name for each in covariates if own & {each.name, *each.sources}]


def _products(column: Column, others: list[Column]) -> set[str]:
    """Those of ``others`` that are the column times another of them, whatever their origins."""
    rows = np.flatnonzero(~column.gaps())
    rows = rows[spread(len(rows), _PRODUCT_ROWS)]
    if len(others) < 2 or len(rows) < limits.MIN_ROWS_FOR_A_LINE:
        return set()
    own = column.values[rows] - column.values[rows].mean()
    centred = np.column_stack([each.values[rows] - each.values[rows].mean() for each in others])
    variances = np.maximum(centred.var(axis=0), np.finfo(float).tiny)

    def unexplained(*regressors: np.ndarray) -> np.ndarray:
        basis = np.linalg.qr(np.column_stack([np.ones(len(rows)), own, *regressors]))[0]
        return (centred - basis @ (basis.T @ centred)).var(axis=0) / variances

    # Entry (j, k) is the share of column k that column j leaves, without and with the product.
    as_sum = np.array([unexplained(other) for other in centred.T])
    as_product = np.array([unexplained(other, own * other) for other in centred.T])
    # If the column is far from zero, a factor is nearly a product too, but less nearly.
    is_product = (as_product < _ROUNDING) & (as_sum > _ROUNDING) & (as_product < as_product.T)
    return {others[k].name for k in np.nonzero(is_product)[1]}


def is_function(values: np.ndarray, column: Column, among: np.ndarray | bool = True) -> bool:
    """Whether the values vary with the column alone, and smoothly if it is a number.

    Smoothness tells a transformation from two columns that are both measured by cluster.
    """
    rows = np.flatnonzero(~column.gaps() & among)
    rows = rows[spread(len(rows), _ROWS)]
    pairs = np.unique(column.values[rows] + 1j * values[rows])
    if len(np.unique(pairs.imag)) < 2 or not np.diff(pairs.real).all():
        return False
    by_chance = turns(np.random.default_rng(0).permutation(pairs.imag))
    is_smooth = turns(pairs.imag) <= min(MOST_TURNS, _SHARE_OF_TURNS * by_chance)
    return is_smooth or column.labels is not None
