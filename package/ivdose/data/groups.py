"""Sums and ranks of rows by group: by cluster, by cell or by bin."""

import numpy as np
from scipy import sparse

from ivdose.arrays import FloatArray, IntArray


def group_sums(values: FloatArray, group: IntArray | None, groups: int | None = None) -> FloatArray:
    """Add up the rows of ``values`` that share a code. With no codes, each row is its own group.

    The result has a row for each code that occurs, in order, or for each code below ``groups``
    if that is given.
    """
    if group is None:
        return values
    if groups is None:
        present, group = np.unique(group, return_inverse=True)
        groups = len(present)
    return np.asarray(membership(group, groups) @ values)


def membership(group: IntArray, groups: int) -> sparse.csc_array:
    """The (groups, rows) matrix that has a 1 where a row belongs to a group."""
    rows = len(group)
    return sparse.csc_array((np.ones(rows), group, np.arange(rows + 1)), shape=(groups, rows))


def mid_ranks(counts: FloatArray | IntArray) -> FloatArray:
    """For ordered groups of these sizes, how many rows lie below the middle of each."""
    return np.cumsum(counts, dtype=float) - counts.astype(float) / 2
