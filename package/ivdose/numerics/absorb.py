"""Fixed effects, taken out of columns without ever forming their indicators."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, cg

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.groups import membership
from ivdose.errors import DataError

_TOLERANCE = 1e-9  # of a column's norm before anything is taken out
_MOST_STEPS = 10_000


def indicators(factors: Sequence[IntArray]) -> sparse.csr_array:
    """A sparse row for every level of every factor, which is 1 in that level's rows."""
    return sparse.vstack([membership(codes, int(codes.max()) + 1) for codes in factors]).tocsr()


class Absorber:
    """The weighted projection on one or more sets of effects.

    Let D₁ be the indicators of the largest set, D₂ those of all the others, and W the weights. D₁
    is taken out by subtracting each level's mean, which is the projection M₁. The other effects α
    of a column v then solve (D₂WM₁D₂')α = D₂WM₁v, by conjugate gradients.

    Attributes
    ----------
    effects : list of (n,) int arrays
        The codes of each set, from the largest to the smallest, but for those that another spans.
    """

    def __init__(self, effects: Sequence[IntArray], weight: FloatArray) -> None:
        self.effects: list[IntArray] = []
        for codes in sorted(effects, key=lambda codes: -codes.max()):
            if not any(_spans(larger, codes) for larger in self.effects):
                self.effects.append(codes)
        self._weight = weight
        self._masses = [np.bincount(codes, weight) for codes in self.effects]
        if len(self.effects) > 1:
            self._others = indicators(self.effects[1:])
            weighted = self._others.multiply(weight).tocsr()
            self._cross = weighted @ indicators(self.effects[:1]).T
            self._own = weighted @ self._others.T

    def parameters(self, clusters: Sequence[IntArray] = ()) -> int:
        """How many effects are fitted beyond one mean.

        A set that is nested in any dimension of the clusters counts as none, since the factor for
        the number of clusters already allows for it. Any other loses one level for each connected
        component that it forms with an earlier set. That is the exact rank for two sets, and an
        upper bound for more.
        """
        nested = [any(_spans(codes, each) for each in clusters) for codes in self.effects]
        earlier = list(compress(self.effects, nested))
        count = 0
        for codes in compress(self.effects, np.logical_not(nested)):
            redundant = max((_components(codes, other) for other in earlier), default=1)
            count += int(codes.max()) + 1 - redundant
            earlier.append(codes)
        return count

    def own_share(self) -> FloatArray:
        """Each row's weight in its own fitted effects. Exact for one set or a balanced panel."""
        pairs = zip(self.effects, self._masses, strict=True)
        return 1 - np.prod([1 - self._weight / mass[codes] for codes, mass in pairs], axis=0)

    def take_out(self, columns: FloatArray) -> FloatArray:
        """Replace each row of a (p, n) array by its residual."""
        for column in columns:
            size = np.linalg.norm(self._weight * column)
            self._demean(column)
            if len(self.effects) > 1:
                others = self._solve(self._others @ (self._weight * column), size)
                column -= self._demean(self._others.T @ others)
        return columns

    def coefficients(self, columns: sparse.csr_array) -> FloatArray:
        """The (k, levels) effects of k sparse columns, ordered as ``indicators(effects)``."""
        weighted = columns.multiply(self._weight).tocsr()
        first = (weighted @ indicators(self.effects[:1]).T).toarray()
        first /= self._masses[0]
        if len(self.effects) == 1:
            return first
        totals = (weighted @ self._others.T).toarray() - first @ self._cross.T
        sizes = np.sqrt(weighted.power(2).sum(axis=1))
        others = np.array([self._solve(*each) for each in zip(totals, sizes, strict=True)])
        first -= others @ self._cross / self._masses[0]
        return np.hstack([first, others])

    def _demean(self, column: FloatArray) -> FloatArray:
        codes = self.effects[0]
        column -= (np.bincount(codes, self._weight * column) / self._masses[0]).take(codes)
        return column

    def _solve(self, totals: FloatArray, size: np.floating) -> FloatArray:
        """α, given D₂WM₁v and the norm of Wv."""

        def product(x: FloatArray) -> FloatArray:
            return self._own @ x - self._cross @ (self._cross.T @ x / self._masses[0])

        solution, failed = cg(
            LinearOperator(self._own.shape, product, dtype=float),
            totals,
            rtol=0,
            atol=_TOLERANCE * size + 1e-300,
            maxiter=_MOST_STEPS,
            M=sparse.diags_array(1 / np.concatenate(self._masses[1:])),
        )
        if failed:
            raise DataError(
                "The sets of fixed effects share too few rows to be told apart. Leave one out, or "
                "keep only the rows that connect them."
            )
        return solution


def _spans(fine: IntArray, coarse: IntArray) -> bool:
    """Whether each level of ``fine`` lies within one level of ``coarse``."""
    example = np.zeros(fine.max() + 1, dtype=np.intp)
    example[fine] = coarse
    return bool((example[fine] == coarse).all())


def _components(first: IntArray, second: IntArray) -> int:
    """Into how many groups the levels of two sets fall, if those that share a row are joined."""
    offset = int(first.max()) + 1
    size = offset + int(second.max()) + 1
    links = sparse.coo_array((np.ones(len(first)), (first, second + offset)), shape=(size, size))
    return int(connected_components(links, directed=False, return_labels=False))
