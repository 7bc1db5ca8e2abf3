"""Which of a sample's controls are built from a given column.

A formula records what each term reads. A square or a spline that was added to the table, or that R
computed, is known by its values.
"""

import numpy as np

from ivdose.data.columns import Column
from ivdose.data.dependence import MOST_TURNS, spread, turns
from ivdose.data.sample import Sample

_ROWS = 5000
# A function of a number changes direction at most this share as often as its shuffled values do.
_SHARE_OF_TURNS = 0.25


def built_from(sample: Sample, column: Column) -> list[str]:
    """The covariates that are the column, a function of it, or its product with an indicator."""
    covariates = sample.covariate_columns()
    own = {column.name}.union(*(each.sources for each in covariates if each.name == column.name))
    own |= {
        each.name
        for each in covariates
        if is_function(each.values, column) or is_function(each.values, column, each.values != 0)
    }
    return [each.name for each in covariates if own & {each.name, *each.sources}]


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
