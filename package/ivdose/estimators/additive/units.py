"""The units that are independent of one another: clusters, or single rows."""

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.groups import group_sums


class Units:
    """The units among some rows, in one cluster dimension.

    Attributes
    ----------
    present : int array or None
        The clusters that the rows fall in, in order. None if each row is a unit.
    codes : int array or None
        The position of each row's cluster among those.
    """

    def __init__(self, cluster: IntArray | None, rows: IntArray) -> None:
        self.present: IntArray | None = None
        self.codes: IntArray | None = None
        if cluster is not None:
            self.present, self.codes = np.unique(cluster[rows], return_inverse=True)

    def totals(self, values: FloatArray) -> FloatArray:
        """Sum the columns of a (g, m) array by unit."""
        if self.present is None:
            return values
        return group_sums(values.T, self.codes, len(self.present)).T
