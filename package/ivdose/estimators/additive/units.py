"""The units that are independent of one another: clusters, or single rows."""

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.groups import membership


class Units:
    """The units among some rows.

    Attributes
    ----------
    present : int array or None
        The clusters that the rows fall in, in order. None if each row is a unit.
    codes : int array or None
        The position of each row's cluster among those.
    """

    def __init__(self, cluster: IntArray | None, rows: IntArray) -> None:
        self.present = self.codes = self.members = None
        if cluster is not None:
            self.present, self.codes = np.unique(cluster[rows], return_inverse=True)
            self.members = membership(self.codes, len(self.present))

    def totals(self, values: FloatArray) -> FloatArray:
        """Sum the columns of a (g, m) array by unit."""
        return values if self.members is None else np.asarray((self.members @ values.T).T)
