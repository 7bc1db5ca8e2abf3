"""Adding the scores up by bin, within the units that are independent of one another."""

import numpy as np
from scipy import sparse

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.groups import membership
from ivdose.estimators.dose_axis import Placement
from ivdose.shared.moments import Moments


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


class Tally:
    """Adds up `Moments` fold by fold, with the sampling error of the integral over P_O.

    A unit moves the totals twice: through its own scores, and as part of P_O in the scores of
    all other rows. The second part is known at the nodes, so it has low rank.
    """

    def __init__(self, scores: int, integrated: int, bins: int, nodes: int) -> None:
        self._shape = (scores, bins)
        self._totals = np.zeros(scores * bins)
        self._own = np.zeros((scores * bins, scores * bins))
        self._cross = np.zeros((scores * bins, integrated * nodes))
        self._shared = np.zeros((integrated * nodes, integrated * nodes))
        self._reach = np.zeros((bins, nodes))
        self._by_cluster: tuple[sparse.sparray, FloatArray] | None = None

    def add(
        self,
        bins: IntArray,
        placement: Placement,
        units: Units,
        scores: FloatArray,
        influence: FloatArray,
    ) -> None:
        """Add a fold's (k, m) scores, and the (j, g, m) influence on the first j of them."""
        (count, width), nodes = self._shape, self._reach.shape[1]
        columns = (bins[:, None] + width * np.arange(count)).ravel()
        starts = np.arange(0, len(columns) + 1, count)
        own = sparse.csr_array((scores.T.ravel(), columns, starts), (len(bins), count * width))
        self._totals += np.bincount(columns, own.data, count * width)
        shared = units.totals(influence.reshape(-1, len(bins)))
        if units.members is None:
            blocks, every = self._own.reshape(count, width, count, width), np.arange(width)
            for i, j in np.ndindex(count, count):
                blocks[i, every, j, every] += np.bincount(bins, scores[i] * scores[j], width)
            self._cross += own.T @ shared.T
            self._shared += shared @ shared.T
        else:
            # A cluster may go on in later folds, so its totals are squared only at the end.
            earlier = self._by_cluster or (0, 0)
            self._by_cluster = (earlier[0] + units.members @ own, earlier[1] + shared)
        for node, share in (
            (placement.left, 1 - placement.share),
            (placement.right, placement.share),
        ):
            self._reach += np.bincount(bins * nodes + node, share, width * nodes).reshape(-1, nodes)

    def moments(self) -> Moments:
        """The result over the folds so far."""
        integrated = len(self._shared) // self._reach.shape[1]
        reach = np.kron(np.eye(self._shape[0], integrated), self._reach / self._reach.sum())
        own, cross, shared = self._own, self._cross, self._shared
        if self._by_cluster:
            scores, influence = self._by_cluster
            own, cross = (scores.T @ scores).toarray(), scores.T @ influence.T
            shared = influence @ influence.T
        half = (cross + reach @ shared / 2) @ reach.T
        return Moments(self._totals.reshape(self._shape), own + (half + half.T))
