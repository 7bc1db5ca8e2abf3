"""Sums and ranks of rows by group: by cluster, by cell or by bin."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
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


def centred_ranks(counts: FloatArray | IntArray) -> FloatArray:
    """`mid_ranks` on a scale from −½ to ½. Reversing the order changes their sign exactly."""
    return (mid_ranks(counts) - counts.sum() / 2) / counts.sum()


def unit_mean(weight: FloatArray) -> FloatArray | None:
    """Sampling weights at a mean of one, or None if they are all equal."""
    relative = weight / weight.max()
    return None if relative.min() > 1 - 1e-12 else relative / relative.mean()


def crossed(clusters: Sequence[IntArray]) -> tuple[IntArray, ...]:
    """The codes of `Sample.clusters`. A dimension that is nested in the other adds nothing."""
    if len(clusters) < 2:
        return tuple(clusters)
    fine, coarse = sorted(clusters, key=lambda codes: -codes.max())
    cells = pd.factorize(fine * (coarse.max() + 1) + coarse)[0]
    return (coarse,) if cells.max() == fine.max() else (fine, coarse, cells)


def without_singletons(effects: Sequence[IntArray], rows: IntArray) -> IntArray:
    """Drop rows that are alone in a level of any set of effects, until none is."""
    while effects and len(rows):
        alone = np.any([np.bincount(codes[rows])[codes[rows]] == 1 for codes in effects], axis=0)
        if not alone.any():
            break
        rows = rows[~alone]
    return rows


def is_two_valued(values: FloatArray) -> bool:
    """Whether there are exactly two distinct values."""
    low, high = values.min(), values.max()
    return bool(low < high and ((values == low) | (values == high)).all())


def runs(flags: ArrayLike) -> IntArray:
    """The start and stop of each run of true flags, as an (r, 2) array."""
    return np.flatnonzero(np.diff(np.r_[0, np.asarray(flags, int), 0])).reshape(-1, 2)
