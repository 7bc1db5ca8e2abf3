"""A block's columns for a whole sample, held so that those of any rows are quick to produce."""

from __future__ import annotations

from copy import copy
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.learners.additive_basis import Block, Smooth, indicators
from ivdose.learners.memo import Latest, fingerprint, shared

Matrix: TypeAlias = Any  # dense or sparse, in single or double precision
Rows: TypeAlias = IntArray | slice

# Single precision halves the time of a larger sample.
_MOST_DOUBLE_ROWS = 30_000
# Past either, columns are looked up in tables: slower, but at most 8 bytes a row and predictor.
_MOST_LISTED_ROWS, _MOST_LISTED_ENTRIES = 2_000_000, 120_000_000
# Between neighbouring knots. Rounding to them moves a fit by about 1/1,000 of its curvature.
_BINS = 128
# Far from any simple fraction, so that round values never lie on the edge of a bin.
_BIN_SHIFT = 2**0.5 - 1
_ROWS_PER_COPY = 4_096


class Store:
    """The columns of a `Block`: written out in full, or as lines and codes into tables.

    Attributes
    ----------
    places : int array
        The place in the block of each dense column. The roughest come last.
    listed : bool
        Whether they are written out, so that a slice of rows costs nothing.
    """

    def __init__(self, block: Block, features: Features) -> None:
        rows, dense = len(features), np.flatnonzero(~block.sparse)
        self.dtype: type = np.float64 if rows <= _MOST_DOUBLE_ROWS else np.float32
        self.places = dense[np.argsort(block.rank[dense], kind="stable")]
        self.listed = rows <= _MOST_LISTED_ROWS and rows * len(dense) <= _MOST_LISTED_ENTRIES
        slots = [np.flatnonzero(block.owner[self.places] == j) for j in range(features.width)]
        smooths = list(zip(block.smooths, features.numeric.T, slots, strict=False))
        factors = list(zip(block.shares, features.factors.T, slots[len(smooths) :], strict=True))
        many = [(len(shares), codes) for shares, codes, own in factors if not len(own)]
        factors = [factor for factor in factors if len(factor[2])]

        self._tables: list[tuple[IntArray, NDArray[Any], Matrix]] = []
        self._values: Matrix = np.empty((len(dense if self.listed else smooths), rows), self.dtype)
        if self.listed:
            for start in range(0, rows, _ROWS_PER_COPY):
                span = slice(start, start + _ROWS_PER_COPY)
                for smooth, values, own in smooths:
                    self._values[own, span] = smooth.columns(values[span])
                for shares, codes, own in factors:
                    self._values[own, span] = indicators(shares, codes[span])
        else:
            self._lines = [own[0] for _, _, own in smooths]
            for line, (smooth, values, own) in zip(self._values, smooths, strict=True):
                line[:] = smooth.line(values)
                if len(own) > 1:
                    self._add_table(own[1:], *_discretised(smooth, values))
            for shares, codes, own in factors:
                self._add_table(
                    own, codes.astype(np.uint8), indicators(shares, np.arange(len(own)))
                )

        self._latest: Latest[Store] = Latest()
        self._marked = 0
        self._marks = np.empty((rows, len(many)), np.int32)
        for marks, (levels, codes) in zip(self._marks.T, many, strict=True):
            marks[:], self._marked = codes + self._marked, self._marked + levels

    @classmethod
    def of(cls, block: Block, features: Features) -> Store:
        """The store of any learner with the same predictors, or a new one."""
        splines = [smooth.mixing for smooth in block.smooths]
        key = "store", features.levels, fingerprint(features.numeric, features.factors, *splines)
        return shared(key, lambda: cls(block, features))

    def gathered(self, rows: IntArray) -> Store:
        """A listed store of these rows alone. It is kept, since a batch is asked for many times."""
        return self._latest.get(rows, self._gather)

    def _gather(self, rows: IntArray) -> Store:
        few = copy(self)
        few._values, few._marks, few._latest = self.dense(rows), self._marks[rows], Latest()
        few.listed, few._tables = True, []
        return few

    def dense(self, rows: Rows) -> Matrix:
        """The dense columns of m rows, as (columns, m). It may be a view: do not change it."""
        values = self._values[:, rows] if isinstance(rows, slice) else self._values.take(rows, 1)
        if self.listed:
            return values
        columns: Matrix = np.empty((len(self.places), values.shape[1]), self.dtype)
        columns[self._lines] = values
        for slots, codes, table in self._tables:
            columns[slots] = table.take(codes[rows], axis=0).T
        return columns

    def sparse(self, rows: Rows) -> Matrix:
        """The indicators of the factors with many categories, as a sparse (m, columns) matrix."""
        marks = self._marks[rows]
        starts = np.arange(len(marks) + 1, dtype=np.int32) * marks.shape[1]
        ones: Matrix = np.ones(marks.size, self.dtype)
        return csr_array((ones, marks.ravel(), starts), (len(marks), self._marked))

    def _add_table(self, slots: IntArray, codes: NDArray[Any], columns: FloatArray) -> None:
        self._tables.append((slots, codes, np.ascontiguousarray(columns.T, self.dtype)))


def _discretised(smooth: Smooth, values: FloatArray) -> tuple[NDArray[Any], FloatArray]:
    """Each value's bin, and the nonlinear terms at each bin's mean, after mgcv's discrete ``bam``.

    A value beyond the outer knots has a bin to itself, however far out it lies. The line is
    never discretised, so a linear effect is fitted as it is.
    """
    centred = values - smooth.origin
    edges = np.arange(len(smooth.knots)) * _BINS + _BIN_SHIFT
    bins = np.interp(centred, smooth.knots, edges).astype(np.intp)
    margin = np.diff(smooth.knots)[[0, -1]] * _BIN_SHIFT / _BINS
    low, high = smooth.knots[0] - margin[0], smooth.knots[-1] + margin[1]
    outside = np.flatnonzero((centred < low) | (centred > high))
    bins[outside] = int(edges[-1]) + 1 + np.arange(len(outside))
    means = np.bincount(bins, centred) / np.maximum(np.bincount(bins), 1)
    return bins.astype(np.min_scalar_type(len(means))), smooth.columns(means + smooth.origin)[1:]
