"""Adding up within the units that are independent of one another."""

from __future__ import annotations

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.groups import membership


class Units:
    """The independent units among some rows: their clusters, or the rows themselves."""

    def __init__(self, cluster: IntArray | None, rows: IntArray) -> None:
        self.rows = len(rows)
        self.codes = self.members = None
        if cluster is not None:
            self.codes = cluster[rows]
            self.members = membership(self.codes, int(cluster.max()) + 1)

    def totals(self, values: FloatArray) -> FloatArray:
        """Sum the columns of a (g, m) array by unit. Every cluster of the sample has a column."""
        return values if self.members is None else np.asarray((self.members @ values.T).T)

    @property
    def own_size(self) -> IntArray | int:
        """The size of each row's unit."""
        return 1 if self.codes is None else np.bincount(self.codes)[self.codes]
