"""Products with an additive model's design matrix, which is never held whole.

Rows are visited in chunks that fit in cache. Each method takes rows in any order, keeps no
state, and spends its time in NumPy calls that release the GIL.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import hstack

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.learners.additive_basis import AdditiveBasis
from ivdose.learners.additive_store import PADDING, Matrix, Rows, Store, Tabled

_CHUNK_BYTES = 2**21
_CHUNK_ROWS = (1_024, 8_192)  # fewer would leave the time to Python; more only leave the cache
_COLUMNS_PER_RESPONSE = 4  # copying a response costs as much as copying so many columns
_ROUNDING = 1e-7  # of single precision


class _Side:
    """The lead or the covariates: a store's pieces, dense ones first, and their coarse columns.

    Attributes
    ----------
    places : list of int arrays
        The place in the design of each column of each piece.
    coarse_places : list of int arrays
        The place among the coarse columns of each column of each matrix from `coarse`.
    """

    def __init__(self, store: Store, start: int, coarse: IntArray) -> None:
        self.store, self.pieces = store, [*store.dense, *store.sparse]
        self.places = [np.where(p.columns < 0, PADDING, p.columns + start) for p in self.pieces]
        self.coarse_places: list[IntArray] = []
        self._narrow: list[tuple[int, Tabled | slice]] = []
        position = np.full(1 + sum(len(piece.columns) for piece in self.pieces), PADDING)
        position[coarse] = np.arange(len(coarse))
        for j, piece in enumerate(store.dense):
            if len(wanted := np.flatnonzero(position[piece.columns] >= 0)):
                narrow = piece.narrowed(wanted) if isinstance(piece, Tabled) else None
                span = slice(wanted[0], wanted[-1] + 1)
                self._narrow.append((j, narrow or span))
                self.coarse_places.append(
                    position[narrow.columns if narrow else piece.columns[span]]
                )

    def take(self, rows: Rows) -> list[Matrix]:
        return [piece.take(rows) for piece in self.pieces]

    def coarse(self, rows: Rows, matrices: list[Matrix]) -> list[Matrix]:
        """Matrices that hold the coarse columns. A second look-up beats picking them out."""
        return [
            matrices[j][:, narrow] if isinstance(narrow, slice) else narrow.take(rows)
            for j, narrow in self._narrow
        ]


class _Products:
    """The products' columns, as one side's k coarse columns times each piece of the other's.

    Attributes
    ----------
    order : (k,) int array
        The first side's columns, by their place among its coarse ones.
    places : list of (k, columns) int arrays
        For each of the second side's pieces, the products' places in the design.
    """

    def __init__(self, first: _Side, second: _Side, table: IntArray) -> None:
        self.first, self.second = first, second
        self.order = np.concatenate([np.empty(0, dtype=int), *first.coarse_places])
        self.places = [table[np.ix_(self.order, places)] for places in second.coarse_places]


class AdditiveDesign:
    """The design X of an `AdditiveBasis` on the rows of one sample.

    Arrays indexed by place in the design have one more entry, which takes the padding.
    """

    def __init__(self, basis: AdditiveBasis, lead: Features, covariates: Features) -> None:
        self.rows, self.size, self._basis = len(lead), len(basis.groups), basis
        stores = Store.of(basis.lead, lead), Store.of(basis.covariates, covariates)
        self.dtype, self.exact = stores[0].dtype, stores[0].exact
        shape = len(basis.by_lead), len(basis.by_covariate)
        self._lead = _Side(stores[0], basis.lead_part.start, basis.by_lead)
        self._covariates = _Side(stores[1], basis.covariate_part.start, basis.by_covariate)
        self._places = self._lead.places + self._covariates.places
        products = np.full((shape[0] + 1, shape[1] + 1), PADDING)
        products[:-1, :-1] = np.arange(self.size)[basis.product_part].reshape(shape)
        self._by_lead = self._quickest = _Products(self._lead, self._covariates, products)
        if shape[0] > shape[1]:
            self._quickest = _Products(self._covariates, self._lead, products.T)
        self._width = width = 1 + sum(
            len(piece.columns) for store in stores for piece in store.dense
        )
        self._step = int(np.clip(_CHUNK_BYTES // (width * self.dtype().itemsize), *_CHUNK_ROWS))

    def gram(self, rows: IntArray, weights: FloatArray | None) -> FloatArray:
        """X'WX, given the weights of those rows."""
        basis, sides = self._basis, (self._lead, self._covariates)
        is_sparse = np.r_[False, basis.lead.sparse, basis.covariates.sparse]
        sparse = np.flatnonzero(is_sparse)
        dense = np.delete(np.arange(self.size), sparse)
        slot = np.full(self.size + 1, len(dense))
        slot[dense] = np.arange(len(dense))
        first = slot[basis.by_lead + basis.lead_part.start]
        second = slot[basis.by_covariate + basis.covariate_part.start]
        inner, outer = np.zeros((len(dense), len(dense))), np.zeros((len(sparse), len(dense)))
        pairs = np.zeros((len(sparse), len(sparse)))
        for span, part in self._spans(rows):
            padded: Matrix = np.empty((len(dense) + 1, span.stop - span.start), self.dtype)
            padded[0], design = 1, padded[:-1]
            for side in sides:
                for piece, places in zip(side.store.dense, side.places, strict=False):
                    padded[slot[places]] = piece.take(part).T
            products = design[len(dense) - len(first) * len(second) :]
            shape = len(first), len(second), design.shape[1]
            np.multiply(design[first, None], design[second], out=products.reshape(shape))
            root: Matrix = None if weights is None else np.sqrt(weights[span]).astype(self.dtype)
            if root is not None:
                design *= root
            inner += design @ design.T
            if len(sparse):
                marks = hstack([p.take(part) for side in sides for p in side.store.sparse])
                marks = marks if root is None else marks.multiply(root[:, None])
                outer += marks.T @ design.T
                found = (marks.T @ marks).tocoo()
                pairs[found.row, found.col] += found.data
        if not len(sparse):
            return inner
        back = np.argsort(np.concatenate([dense, sparse]))
        return np.block([[inner, outer.T], [outer, pairs]])[np.ix_(back, back)]

    def steadied(self, gram: FloatArray, gross: FloatArray) -> FloatArray:
        """Add the ridge that outweighs single-precision rounding, which is a share of ``gross``.

        Collinear columns give eigenvalues of zero, so the most negative one measures it.
        """
        if self.exact:
            return gram
        scale = np.sqrt(gross.diagonal()) + 1e-100
        least = np.linalg.eigvalsh(gram / scale / scale[:, None])[0]
        return gram + np.diag((_ROUNDING - 2 * min(least, 0.0)) * gross.diagonal())

    def moments(
        self, rows: IntArray, responses: FloatArray, centre: FloatArray, weights: FloatArray | None
    ) -> tuple[FloatArray, FloatArray]:
        """X'WY as (p, r), and Y's weighted sums of squares, for (m, r) responses less a centre."""
        count = responses.shape[1]
        if self._all_is_quicker(rows, count):
            filled, spread = np.zeros((count, self.rows)), np.zeros(self.rows)
            for target, source in zip(filled, responses.T, strict=True):
                target[rows] = source
            spread[rows] = 1 if weights is None else weights
            return self.moments(np.arange(self.rows), filled.T, centre, spread)
        moments, squares = np.zeros((count, self.size + 1)), np.zeros(count)
        for span, matrices, first, seconds in self._chunks(rows):
            centred = np.subtract(responses[span].T, centre[:, None], order="C")
            weighted: Matrix = centred if weights is None else centred * weights[span]
            squares += np.vecdot(centred, weighted)
            moments[:, 0] += weighted.sum(axis=1)
            weighted = weighted.astype(self.dtype, copy=False)
            for places, matrix in zip(self._places, matrices, strict=True):
                moments[:, places] += weighted @ matrix
            crossed = (weighted[:, None] * first).reshape(-1, weighted.shape[1])
            for places, second in zip(self._quickest.places, seconds, strict=True):
                moments[:, places] += (crossed @ second).reshape(count, *places.shape)
        return moments[:, :-1].T, squares

    def times(self, rows: IntArray, coefficients: FloatArray) -> FloatArray:
        """Xβ for (p, r) coefficients, as an (r, m) array."""
        if self._all_is_quicker(rows, coefficients.shape[1]):
            return self.times(np.arange(self.rows), coefficients).take(rows, axis=1)
        mains, slopes = self._arranged(coefficients, self._places, self._quickest)
        values = np.empty((coefficients.shape[1], len(rows)))
        for span, matrices, first, seconds in self._chunks(rows):
            total = _sum_of_products(mains, matrices)
            if seconds:
                varying = _sum_of_products(slopes, seconds).reshape(len(values), *first.shape)
                total += np.einsum("km,rkm->rm", first, varying)
            np.add(total, coefficients[0, :, None], out=values[:, span])
        return values

    def crossed(self, rows: IntArray, coefficients: FloatArray, lead: Features) -> FloatArray:
        """Xβ with the lead fixed at each of g points in turn, as an (r, g, m) array.

        A row's g values are mixtures of a few numbers: its main effect and its slopes on the
        lead's coarse columns.
        """
        basis, side, count = self._basis, self._covariates, coefficients.shape[1]
        mains, slopes = self._arranged(coefficients, side.places, self._by_lead)
        at_lead = basis.lead.columns(lead)
        mixing = np.ones((count, len(lead), 2 + len(self._by_lead.order)))
        mixing[:, :, 0] = coefficients[0, :, None] + coefficients[basis.lead_part].T @ at_lead
        mixing[:, :, 2:] = at_lead[basis.by_lead[self._by_lead.order]].T
        values = np.empty((count, len(lead), len(rows)))
        for span, part in self._spans(rows):
            matrices = side.take(part)
            parts = np.empty((count, mixing.shape[2], span.stop - span.start))
            parts[:, 0], parts[:, 1] = 1, _sum_of_products(mains, matrices)
            if seconds := side.coarse(part, matrices):
                parts[:, 2:] = _sum_of_products(slopes, seconds).reshape(parts[:, 2:].shape)
            np.matmul(mixing, parts, out=values[:, :, span])
        return values

    def _arranged(
        self, coefficients: FloatArray, places: list[IntArray], products: _Products
    ) -> tuple[list[Matrix], list[Matrix]]:
        """The coefficients of each piece as (r, columns), and of its products as (r·k, columns)."""
        padded: Matrix = np.zeros((coefficients.shape[1], self.size + 1), self.dtype)
        padded[:, :-1] = coefficients.T
        slopes = [padded.take(each, axis=1).reshape(-1, each.shape[1]) for each in products.places]
        return [padded.take(each, axis=1) for each in places], slopes

    def _spans(self, rows: IntArray) -> Iterator[tuple[slice, Rows]]:
        """Each chunk's span of ``rows``, and its rows: a slice if they are consecutive."""
        for start in range(0, len(rows), self._step):
            part = rows[start : start + self._step]
            run = part[-1] - part[0] == len(part) - 1 and part[0] >= 0
            if run and (part[1:] > part[:-1]).all() and part[-1] < self.rows:
                yield slice(start, start + len(part)), slice(part[0], part[-1] + 1)
            else:
                yield slice(start, start + len(part)), part

    def _all_is_quicker(self, rows: IntArray, responses: int) -> bool:
        """Whether to work on every row, because copying most of them out would cost more."""
        wide = self._width > _COLUMNS_PER_RESPONSE * responses
        return self.exact and wide and self.rows / 2 < len(rows) < self.rows

    def _chunks(self, rows: IntArray) -> Iterator[tuple[slice, list[Matrix], Matrix, list[Matrix]]]:
        """A span, its pieces, the fewer coarse columns as (k, m), and the other side's."""
        for span, part in self._spans(rows):
            taken = {side: side.take(part) for side in (self._lead, self._covariates)}
            one, other = self._quickest.first, self._quickest.second
            first: Matrix = np.empty(
                (len(self._quickest.order), span.stop - span.start), self.dtype
            )
            if len(first):
                np.concatenate([each.T for each in one.coarse(part, taken[one])], out=first)
            matrices = taken[self._lead] + taken[self._covariates]
            yield span, matrices, first, other.coarse(part, taken[other])


def _sum_of_products(coefficients: list[Matrix], matrices: list[Matrix]) -> Matrix:
    """Σ coefficients · matrix', or 0 if there are none."""
    products = (left @ right.T for left, right in zip(coefficients, matrices, strict=True))
    total = next(products, 0.0)
    for product in products:
        total += product
    return total
