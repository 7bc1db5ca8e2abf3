"""A block's columns for a whole sample, held so that those of any rows are quick to produce."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.learners.additive_basis import Block, Smooth, indicators
from ivdose.learners.memo import fingerprint, shared

Matrix: TypeAlias = Any  # dense or sparse, in single or double precision
Rows: TypeAlias = IntArray | slice
PADDING = -1  # the place of a column that belongs nowhere

# A larger sample is held in single precision, with its bends discretised.
_MOST_EXACT_ROWS = 30_000
# Between neighbouring knots. Rounding to them moves a fit by about 1/1,000 of its bends.
_BINS = 128
# Far from any simple fraction, so that round values never lie on the edge of a bin.
_BIN_SHIFT = 2**0.5 - 1
# Up to here a factor's indicators take little more room than its codes.
_MOST_LISTED_LEVELS = 4
_ROWS_PER_COPY = 8_192


@dataclass(frozen=True)
class Listed:
    """Columns written out, as (columns, n), the roughest last.

    ``columns`` gives their places in the block.
    """

    columns: IntArray
    values: Matrix

    @classmethod
    def of(
        cls, columns: IntArray, rank: IntArray, makers: Sequence[tuple[Any, Any]], dtype: type
    ) -> Listed:
        """From functions, each with the predictor that it turns into some of the columns."""
        order, rows = np.argsort(rank[columns], kind="stable"), len(makers[0][1])
        values: Matrix = np.empty((len(columns), rows), dtype)
        slots = np.argsort(order)
        for start in range(0, rows, _ROWS_PER_COPY):
            span, done = slice(start, start + _ROWS_PER_COPY), 0
            for make, source in makers:
                made = np.atleast_2d(make(source[span]))
                values[slots[done : done + len(made)], span] = made
                done += len(made)
        return cls(columns[order], values)

    def take(self, rows: Rows) -> Matrix:
        """The (m, columns) matrix of some rows."""
        return (self.values[:, rows] if isinstance(rows, slice) else self.values.take(rows, 1)).T


@dataclass(frozen=True)
class Tabled:
    """As `Listed`, but each predictor's columns are a row of one table, padded to its width."""

    columns: IntArray
    codes: NDArray[Any]
    table: Matrix

    @classmethod
    def of(cls, predictors: Sequence[tuple[IntArray, Any, FloatArray]], dtype: type) -> Tabled:
        """From each predictor's places, codes and own table."""
        width = max(len(own) for own, _, _ in predictors)
        ends = np.cumsum([len(part) for _, _, part in predictors])
        table: Matrix = np.zeros((ends[-1], width), dtype)
        columns = np.full((len(predictors), width), PADDING)
        codes = np.empty((len(predictors), len(predictors[0][1])), np.min_scalar_type(ends[-1]))
        for j, (own, bins, part) in enumerate(predictors):
            start = int(ends[j]) - len(part)
            table[start : ends[j], : len(own)], columns[j, : len(own)] = part, own
            codes[j] = bins + start
        return cls(columns.ravel(), np.ascontiguousarray(codes.T), table)

    def take(self, rows: Rows) -> Matrix:
        """See `Listed.take`."""
        return self.table.take(_select(self.codes, rows), axis=0).reshape(-1, len(self.columns))

    def narrowed(self, wanted: IntArray) -> Tabled:
        """A table cut to the least width that keeps the columns at some positions."""
        width = (wanted % self.table.shape[1]).max() + 1
        columns = self.columns.reshape(self.codes.shape[1], -1)[:, :width].ravel()
        return Tabled(columns, self.codes, self.table[:, :width].copy())


@dataclass(frozen=True)
class Sparse:
    """As `Listed`, for the indicators of factors with many categories."""

    columns: IntArray
    codes: NDArray[Any]
    dtype: type

    def take(self, rows: Rows) -> Matrix:
        """See `Listed.take`."""
        codes = _select(self.codes, rows)
        starts = np.arange(0, codes.size + 1, codes.shape[1], dtype=np.int32)
        ones: Matrix = np.ones(codes.size, self.dtype)
        return csr_array((ones, codes.ravel(), starts), (len(codes), len(self.columns)))


class Store:
    """The columns of a `Block`, in pieces. In a large sample a predictor takes 8 bytes a row.

    Lines and indicators are never discretised, so a linear effect is fitted as it is.
    """

    def __init__(self, block: Block, features: Features) -> None:
        self.exact = len(features) <= _MOST_EXACT_ROWS
        self.dtype: type = np.float64 if self.exact else np.float32
        self.dense: list[Listed | Tabled] = []
        self.sparse: list[Sparse] = []
        owned = [np.flatnonzero(block.owner == j) for j in range(features.width)]
        makers: list[tuple[Any, Any]] = []
        listed, bent, many = [], [], []
        for smooth, values, own in zip(block.smooths, features.numeric.T, owned, strict=False):
            listed.append(own if self.exact else own[:1])
            makers.append((smooth.columns if self.exact else smooth.line, values))
            if not self.exact and len(own) > 1:
                bent.append((own[1:], *_discretised(smooth, values)))
        factors = zip(block.shares, features.factors.T, owned[len(block.smooths) :], strict=True)
        for shares, codes, own in factors:
            if block.sparse[own[0]]:
                many.append(codes + block.sparse[: own[0]].sum())
            elif self.exact or len(own) <= _MOST_LISTED_LEVELS:
                listed.append(own)
                makers.append((partial(indicators, shares), codes))
            else:
                self.dense.append(Tabled.of([(own, codes, np.eye(len(own)) - shares)], self.dtype))
        if listed:
            self.dense.append(Listed.of(np.concatenate(listed), block.rank, makers, self.dtype))
        if bent:
            self.dense.append(Tabled.of(bent, self.dtype))
        if many:
            stacked = np.stack(many, axis=1, dtype=np.int32)
            self.sparse.append(Sparse(np.flatnonzero(block.sparse), stacked, self.dtype))

    @classmethod
    def of(cls, block: Block, features: Features) -> Store:
        """The store of any learner with the same predictors, or a new one."""
        splines = [smooth.mixing for smooth in block.smooths]
        key = "store", features.levels, fingerprint(features.numeric, features.factors, *splines)
        return shared(key, lambda: cls(block, features))


def _select(codes: NDArray[Any], rows: Rows) -> NDArray[Any]:
    return codes[rows] if isinstance(rows, slice) else codes.take(rows, axis=0)


def _discretised(smooth: Smooth, values: FloatArray) -> tuple[NDArray[Any], FloatArray]:
    """Each value's bin, and the bends at each bin's mean, after mgcv's ``bam(discrete = TRUE)``.

    A value beyond the outer knots has a bin to itself, however far out it lies.
    """
    centred = values - smooth.origin
    edges = np.arange(len(smooth.knots)) * _BINS + _BIN_SHIFT
    bins = np.interp(centred, smooth.knots, edges).astype(np.intp)
    margin = np.diff(smooth.knots)[[0, -1]] * _BIN_SHIFT / _BINS
    low, high = smooth.knots[0] - margin[0], smooth.knots[-1] + margin[1]
    outside = np.flatnonzero((centred < low) | (centred > high))
    bins[outside] = int(edges[-1]) + 1 + np.arange(len(outside))
    means = np.bincount(bins, centred) / np.maximum(np.bincount(bins), 1)
    return bins.astype(np.int32), smooth.columns(means + smooth.origin)[1:].T
