"""Many columns, held as combinations of a few dense ones and of sparse indicators.

The residual of a category's indicator is dense, but it is the indicator less a combination of the
controls. Held so, 500 categories cost about as much memory as one numeric column.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.groups import membership
from ivdose.numerics.sandwich import row_chunks

_MOST_DENSE_ENTRIES = 10_000_000


@dataclass(frozen=True)
class FactoredColumns:
    """The (k, n) array ``loadings @ [dense; indicators]``, which is never formed.

    Attributes
    ----------
    dense : (d, n) array
    indicators : (s, n) sparse array
    loadings : (k, d + s) array
    """

    dense: FloatArray
    indicators: sparse.csc_array
    loadings: FloatArray

    @classmethod
    def of(cls, columns: FloatArray) -> FactoredColumns:
        """Columns that are all dense."""
        return cls(columns, sparse.csc_array((0, columns.shape[1])), np.eye(len(columns)))

    def __len__(self) -> int:
        return len(self.loadings)

    @property
    def rows(self) -> int:
        """n."""
        return int(self.dense.shape[1])

    def mixed(self, mixing: FloatArray) -> FactoredColumns:
        """The columns ``mixing @ self``."""
        return FactoredColumns(self.dense, self.indicators, mixing @ self.loadings)

    def extended(self, columns: FloatArray) -> FactoredColumns:
        """These columns, and then some dense ones."""
        count = len(columns)
        loadings = np.zeros((len(self) + count, count + self.loadings.shape[1]))
        loadings[: len(self), count:] = self.loadings
        loadings[len(self) :, :count] = np.eye(count)
        return FactoredColumns(np.vstack([columns, self.dense]), self.indicators, loadings)

    def block(self, rows: slice | IntArray) -> FloatArray:
        """The (k, m) entries of some rows."""
        values = self.loadings[:, : len(self.dense)] @ self.dense[:, rows]
        if self.indicators.shape[0]:
            values += (self.indicators[:, rows].T @ self._indicator_loadings).T
        return values

    @cached_property
    def _indicator_loadings(self) -> FloatArray:
        """(s, k), in the layout that a sparse product reads without a copy."""
        return np.ascontiguousarray(self.loadings[:, len(self.dense) :].T)

    def combine(self, coefficients: FloatArray) -> FloatArray:
        """The (j, n) array ``coefficients @ self``."""
        return self.mixed(coefficients).block(slice(None))

    def products(self, others: FloatArray) -> FloatArray:
        """The (j, k) array ``others @ self.T``."""
        totals = others @ self.dense.T
        if self.indicators.shape[0]:
            totals = np.hstack([totals, others @ self.indicators.T])
        return totals @ self.loadings.T

    def gram(self, weight: FloatArray) -> FloatArray:
        """The (k, k) array ``self @ diag(weight) @ self.T``."""
        if not self.indicators.shape[0]:
            blocks = ((self.block(span), weight[span]) for span in row_chunks(self.rows))
            products = ((block * own) @ block.T for block, own in blocks)
            return sum(products, np.zeros((len(self), len(self))))
        of_dense, of_indicators = self.loadings[:, : len(self.dense)], self._indicator_loadings
        weighted = self.indicators.multiply(weight).tocsr()
        cross = of_indicators.T @ (weighted @ self.dense.T) @ of_dense.T
        return (
            of_dense @ ((self.dense * weight) @ self.dense.T) @ of_dense.T
            + of_indicators.T @ ((weighted @ self.indicators.T) @ of_indicators)
            + (cross + cross.T)
        )

    def group_sums(
        self, values: FloatArray, codes: IntArray
    ) -> Callable[[slice | IntArray], FloatArray]:
        """The sums of ``self * values`` by group, as a function that gives those of some groups."""
        members = membership(codes, int(codes.max()) + 1).multiply(values).tocsr()
        dense = np.array([members @ column for column in self.dense])
        dense = dense.reshape(len(self.dense), members.shape[0])
        sums = FactoredColumns(dense, sparse.csc_array(self.indicators @ members.T), self.loadings)
        if len(self) * sums.rows > _MOST_DENSE_ENTRIES:
            return sums.block
        # The sums of a few large groups are not sparse, and are faster to read once multiplied out.
        whole = sums.block(slice(None))
        return lambda groups: whole[:, groups]
