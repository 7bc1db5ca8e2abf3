"""Products with an additive model's design matrix, which is never held whole.

Rows are visited in chunks that fit in cache. Threads share no state that changes, and spend their
time in NumPy calls that release the GIL.
"""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy

import numpy as np
from scipy.sparse import hstack

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.learners.additive_basis import AdditiveBasis, Block
from ivdose.learners.additive_store import Matrix, Rows, Store

_CHUNK_BYTES = 2**20
_CHUNK_ROWS = (1_024, 8_192)  # fewer would leave the time to Python; more only leave the cache
_MOST_SPREAD = 2  # rows that fill half their range are quicker to work on in place than to copy
_MOST_GATHERED = 20_000  # a batch of scored rows, and about 10 MB of columns
_ROUNDING = 1e-7  # of single precision


class _Side:
    """The lead or the covariates.

    Attributes
    ----------
    dense, sparse : int arrays
        The places in the design of the store's columns.
    coarse : slice or int array
        Which of the dense columns enter the products.
    order : int array
        Their places among the basis's coarse columns.
    """

    def __init__(self, block: Block, features: Features, start: int, coarse: IntArray) -> None:
        self.store = Store.of(block, features)
        self.dense, self.sparse = start + self.store.places, start + np.flatnonzero(block.sparse)
        slots = np.flatnonzero(np.isin(self.store.places, coarse))
        self.order = np.searchsorted(coarse, self.store.places[slots])
        unbroken = len(slots) and slots[-1] - slots[0] < len(slots)
        self.coarse: Rows = slice(slots[0], slots[-1] + 1) if unbroken else slots

    def gathered(self, rows: IntArray) -> _Side:
        """The same, for a sample of these rows alone."""
        few = copy(self)
        few.store = self.store.gathered(rows)
        return few

    def main_effect(self, coefficients: Matrix, part: Rows, columns: Matrix) -> Matrix:
        """For (r, p) coefficients and some rows with their dense columns, as (r, m)."""
        effect = coefficients.take(self.dense, axis=1) @ columns
        if len(self.sparse):
            effect += coefficients.take(self.sparse, axis=1) @ self.store.sparse(part).T
        return effect


class AdditiveDesign:
    """The design X of an `AdditiveBasis` on the rows of one sample.

    Only `gram` forms the products' columns. Elsewhere the side with fewer coarse columns
    multiplies the responses, or the other side's slopes.
    """

    def __init__(self, basis: AdditiveBasis, lead: Features, covariates: Features) -> None:
        self.rows, self.size, self._basis = len(lead), len(basis.groups), basis
        first, second = self._sides = (
            _Side(basis.lead, lead, basis.lead_part.start, basis.by_lead),
            _Side(basis.covariates, covariates, basis.covariate_part.start, basis.by_covariate),
        )
        self.dtype = first.store.dtype
        self._products = basis.product_part.start + np.add.outer(
            first.order * len(second.order), second.order
        )
        self._step = -1 if len(first.order) > len(second.order) else 1  # to go from few to many
        self._few_by_many = self._products.T if self._step < 0 else self._products

    def gram(self, rows: IntArray, weights: FloatArray | None) -> FloatArray:
        """X'WX, given the weights of those rows."""
        lead, covariates = self._sides
        dense = np.concatenate([[0], lead.dense, covariates.dense, self._products.ravel()])
        sparse = np.concatenate([lead.sparse, covariates.sparse])
        inner, outer = np.zeros((len(dense), len(dense))), np.zeros((len(sparse), len(dense)))
        pairs, mains = np.zeros((len(sparse), len(sparse))), len(dense) - self._products.size
        for span, part, _ in self._chunks(rows, len(dense) // 4, in_place=False):
            first, second = lead.store.dense(part), covariates.store.dense(part)
            design: Matrix = np.empty((len(dense), first.shape[1]), self.dtype)
            design[0] = 1
            np.concatenate([first, second], out=design[1:mains])
            products = design[mains:].reshape(*self._products.shape, first.shape[1])
            np.multiply(first[lead.coarse, None], second[covariates.coarse], out=products)
            root: Matrix = None if weights is None else np.sqrt(weights[span]).astype(self.dtype)
            if root is not None:
                design *= root
            inner += design @ design.T
            if len(sparse):
                marks = hstack([side.store.sparse(part) for side in self._sides])
                marks = marks if root is None else marks.multiply(root[:, None])
                outer += marks.T @ design.T
                found = (marks.T @ marks).tocoo()
                pairs[found.row, found.col] += found.data
        back = np.argsort(np.concatenate([dense, sparse]))
        whole = np.block([[inner, outer.T], [outer, pairs]]) if len(sparse) else inner
        return whole.take(back, axis=0).take(back, axis=1)

    def steadied(self, gram: FloatArray, gross: FloatArray) -> FloatArray:
        """Add the ridge that outweighs single-precision rounding, which is a share of ``gross``.

        Collinear columns give eigenvalues of zero, so the most negative one measures it.
        """
        if self.dtype is np.float64:
            return gram
        scale = np.sqrt(gross.diagonal()) + 1e-100
        least = np.linalg.eigvalsh(gram / scale / scale[:, None])[0]
        return gram + np.diag((_ROUNDING - 2 * min(least, 0.0)) * gross.diagonal())

    def moments(
        self, rows: IntArray, responses: FloatArray, centre: FloatArray, weights: FloatArray | None
    ) -> tuple[FloatArray, FloatArray]:
        """X'WY as (p, r), and Y's weighted sums of squares, for (m, r) responses less a centre.

        The rows must be distinct.
        """
        count, (few, many) = responses.shape[1], self._sides[:: self._step]
        moments, squares = np.zeros((count, self.size)), np.zeros(count)
        for span, part, inside in self._chunks(rows, count * (2 + len(few.order))):
            centred = np.subtract(responses[span].T, centre[:, None], order="C")
            weighted: Matrix = centred if weights is None else centred * weights[span]
            squares += np.vecdot(centred, weighted)
            moments[:, 0] += weighted.sum(axis=1)
            first, second = few.store.dense(part), many.store.dense(part)
            weighted = _spread(weighted, inside, first.shape[1], self.dtype)
            for side, columns in (few, first), (many, second):
                moments[:, side.dense] += weighted @ columns.T
                if len(side.sparse):
                    moments[:, side.sparse] += weighted @ side.store.sparse(part)
            if self._products.size:
                crossed = (weighted[:, None] * first[few.coarse]).reshape(-1, first.shape[1])
                sums = (crossed @ second[many.coarse].T).reshape(count, *self._few_by_many.shape)
                moments[:, self._few_by_many] += sums
        return moments.T, squares

    def times(self, rows: IntArray, coefficients: FloatArray) -> FloatArray:
        """Xβ for (p, r) coefficients, as an (r, m) array."""
        design, rows = self._near(rows)
        count, (few, many) = coefficients.shape[1], design._sides[:: self._step]
        working: Matrix = coefficients.T.astype(self.dtype, order="C")
        slopes = working.take(self._few_by_many, axis=1)
        values = np.empty((count, len(rows)))
        for span, part, inside in design._chunks(rows, count * (2 + len(few.order))):
            first, second = few.store.dense(part), many.store.dense(part)
            total = many.main_effect(working, part, second)
            if len(few.dense) + len(few.sparse):
                total += few.main_effect(working, part, first)
            if slopes.size:
                varying = _stacked(slopes, second[many.coarse])
                total += np.einsum("km,rkm->rm", first[few.coarse], varying)
            values[:, span] = total if inside is None else total.take(inside, axis=1)
            values[:, span] += coefficients[0, :, None]
        return values

    def crossed(self, rows: IntArray, coefficients: FloatArray, lead: Features) -> FloatArray:
        """Xβ with the lead fixed at each of g points in turn, as an (r, g, m) array.

        A row's g values are mixtures of a few numbers: its main effect and its slopes on the
        lead's coarse columns.
        """
        design, rows = self._near(rows)
        basis, (first, second), count = self._basis, design._sides, coefficients.shape[1]
        working: Matrix = coefficients.T.astype(self.dtype, order="C")
        slopes, at_lead = working.take(self._products, axis=1), basis.lead.columns(lead)
        mixing = np.ones((count, len(lead), 2 + len(first.order)))
        mixing[:, :, 0] = coefficients[0, :, None] + coefficients[basis.lead_part].T @ at_lead
        mixing[:, :, 2:] = at_lead[basis.by_lead[first.order]].T
        values = np.empty((count, len(lead), len(rows)))
        for span, part, _ in design._chunks(rows, len(second.dense) + 1, in_place=False):
            columns = second.store.dense(part)
            parts = np.empty((count, mixing.shape[2], columns.shape[1]))
            parts[:, 0], parts[:, 1] = 1, second.main_effect(working, part, columns)
            if slopes.size:
                parts[:, 2:] = _stacked(slopes, columns[second.coarse])
            np.matmul(mixing, parts, out=values[:, :, span])
        return values

    def _near(self, rows: IntArray) -> tuple[AdditiveDesign, IntArray]:
        """A design that holds a few scattered rows side by side, and their places in it."""
        few = 0 < len(rows) <= _MOST_GATHERED and self.dtype is np.float32  # of a large sample
        if not few or np.ptp(rows) <= _MOST_SPREAD * len(rows):
            return self, rows
        near, (lead, covariates) = copy(self), self._sides
        near.rows, near._sides = len(rows), (lead.gathered(rows), covariates.gathered(rows))
        return near, np.arange(len(rows))

    def _chunks(
        self, rows: IntArray, width: int, in_place: bool = True
    ) -> Iterator[tuple[slice, Rows, IntArray | None]]:
        """A span of ``rows``, the rows to work on, and where it lies in those if they are more.

        ``width`` is how many numbers the work holds for a row.
        """
        listed = all(side.store.listed for side in self._sides)
        width += 0 if listed else sum(len(side.dense) for side in self._sides)
        fitting = _CHUNK_BYTES // (max(width, 1) * np.dtype(self.dtype).itemsize)
        step = min(max(fitting, _CHUNK_ROWS[0]), _CHUNK_ROWS[1])
        for start in range(0, len(rows), step):
            span = slice(start, start + step)
            part = rows[span]
            low, high = part.min(), part.max() + 1
            if not (0 <= low < high <= self.rows):
                yield span, part, None
            elif high - low == len(part) and (part[1:] > part[:-1]).all():
                yield span, slice(low, high), None
            elif in_place and listed and high - low <= _MOST_SPREAD * len(part):
                yield span, slice(low, high), part - low
            else:
                yield span, part, None


def _spread(values: FloatArray, inside: IntArray | None, length: int, dtype: type) -> Matrix:
    """Put the columns at some places among so many, with zeros between."""
    if inside is None:
        return values.astype(dtype, copy=False)
    source = np.full(length, len(inside))
    source[inside] = np.arange(len(inside))
    padded: Matrix = np.empty((len(values), len(inside) + 1), dtype)
    padded[:, :-1], padded[:, -1] = values, 0
    return padded.take(source, axis=1)


def _stacked(slopes: Matrix, columns: Matrix) -> Matrix:
    """(r, k, c) slopes times (c, m) columns, as one matrix product."""
    return (slopes.reshape(-1, len(columns)) @ columns).reshape(*slopes.shape[:2], -1)
