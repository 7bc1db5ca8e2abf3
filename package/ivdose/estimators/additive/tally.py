"""Adding the scores up by bin, within the units that are independent of one another."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.groups import membership
from ivdose.estimators.additive.units import Units
from ivdose.estimators.dose_axis import Placement
from ivdose.numerics.moments import Moments, combine_cluster_dimensions

# Past this share of filled entries, a dense product is faster than a sparse one.
_DENSE_SHARE = 0.02
_DENSE_UNITS = 4_096


@dataclass(frozen=True)
class _Squares:
    """Sums over units of the products of their own scores and their s shared terms.

    The shapes are (k, k, b) or (k·b, k·b); (k·b, s); and (s, s).
    """

    own: FloatArray
    cross: FloatArray
    shared: FloatArray

    def __add__(self, other: _Squares) -> _Squares:
        return _Squares(self.own + other.own, self.cross + other.cross, self.shared + other.shared)

    def covariance(self, reach: FloatArray) -> FloatArray:
        own = self.own
        if own.ndim == 3:
            own = np.einsum("ijb,bc->ibjc", own, np.eye(own.shape[2])).reshape(len(reach), -1)
        half = (self.cross + reach @ self.shared / 2) @ reach.T
        return own + (half + half.T)


@dataclass(frozen=True)
class _ByCluster:
    """The (u, k·b) own scores and (u, s) shared terms of the u clusters in a batch."""

    present: IntArray
    own: sparse.csr_array
    shared: FloatArray


@dataclass(frozen=True)
class Share:
    """What one batch adds to a `Tally`. It is small, and threads can make several at once.

    Attributes
    ----------
    totals : (k, b) array
    reach : (b, g) array
        How the sampling weight in each bin falls on the nodes.
    shifts : (j, b) array
        The totals of the second score times each shape of an `Offset`.
    """

    totals: FloatArray
    reach: FloatArray
    shifts: FloatArray
    ways: list[_Squares | _ByCluster]

    @classmethod
    def of(
        cls,
        shape: tuple[int, int],
        bins: IntArray,
        placement: Placement,
        weight: FloatArray,
        ways: Sequence[Units],
        scores: FloatArray,
        shared: FloatArray,
        shapes: Iterable[FloatArray] = (),
    ) -> Share:
        """From the (k, m) scores and (s, m) shared terms of m rows, both already weighted.

        ``shape`` counts the bins and the nodes. The last shared terms belong to the ``shapes``.
        """
        count, (width, nodes) = len(scores), shape
        columns = (bins[:, None] + width * np.arange(count)).ravel()
        starts = np.arange(0, len(columns) + 1, count)
        own = sparse.csr_array((scores.T.ravel(), columns, starts), (len(bins), count * width))
        by_row, found = np.ascontiguousarray(shared.T), list[_Squares | _ByCluster]()
        for units in ways:
            if units.present is None or units.members is None:
                products = [[np.bincount(bins, a * b, width) for a in scores] for b in scores]
                found.append(_Squares(np.array(products), own.T @ by_row, by_row.T @ by_row))
            else:
                members = units.members.tocsr()
                found.append(_ByCluster(units.present, members @ own, members @ by_row))
        upper = weight * placement.share
        reach = np.bincount(bins * nodes + placement.left, weight - upper, width * nodes)
        reach += np.bincount(bins * nodes + placement.right, upper, width * nodes)
        totals = np.array([np.bincount(bins, each, width) for each in scores], float)
        shifts = np.array([np.bincount(bins, scores[1] * each, width) for each in shapes], float)
        return cls(totals, reach.reshape(shape).astype(float), shifts.reshape(-1, width), found)


class _Clusters:
    """One way of clustering. A cluster may go on in later batches, so it is squared at the end."""

    def __init__(self, count: int, shared: int) -> None:
        self._shared = np.zeros((count, shared))
        self._own: list[tuple[IntArray, sparse.csr_array]] = []

    def add(self, part: _ByCluster) -> None:
        self._shared[part.present] += part.shared
        self._own.append((part.present, part.own))

    def totals(self) -> tuple[sparse.csr_array, FloatArray]:
        present, own = zip(*self._own, strict=True)
        members = membership(np.concatenate(present), len(self._shared)).tocsr()
        return members @ sparse.vstack(own, format="csr"), self._shared

    def squares(self) -> _Squares:
        own, shared = self.totals()
        if own.nnz < _DENSE_SHARE * np.prod(own.shape):
            square = (own.T @ own).toarray()
        else:
            starts = range(0, len(shared), _DENSE_UNITS)
            blocks = (own[start : start + _DENSE_UNITS].toarray() for start in starts)
            square = sum(block.T @ block for block in blocks)
        return _Squares(square, own.T @ shared, shared.T @ shared)


class Tally:
    """Adds up `Moments` batch by batch, with the sampling error of the integral over P_O.

    A unit moves the totals twice: through its own scores, and as part of P_O in the scores of
    all other rows. The second part is known at the nodes, so it has low rank: the shared terms
    are the influence on each of the first j scores at each node. More may follow them, each
    a shift of the outcome along some shape, which moves R by D times that shape.
    """

    def __init__(self, clusters: Sequence[IntArray] = ()) -> None:
        self._counts = [int(codes.max()) + 1 for codes in clusters]
        self._totals: FloatArray = np.zeros(())
        self._reach: FloatArray = np.zeros(())
        self._shifts: FloatArray = np.zeros(())
        self._ways: dict[int, _Squares | _Clusters] = {}
        self._terms = 0

    def add(self, share: Share) -> None:
        """Add a batch."""
        self._totals, self._reach = self._totals + share.totals, self._reach + share.reach
        self._shifts = self._shifts + share.shifts
        for way, part in enumerate(share.ways):
            earlier, self._terms = self._ways.get(way), part.shared.shape[1]
            if isinstance(part, _Squares):
                self._ways[way] = earlier + part if isinstance(earlier, _Squares) else part
                continue
            if not isinstance(earlier, _Clusters):
                earlier = self._ways[way] = _Clusters(self._counts[way], self._terms)
            earlier.add(part)

    def moments(self, keep_parts: bool = False) -> Moments:
        """The result over the batches so far."""
        integrated = (self._terms - len(self._shifts)) // self._reach.shape[1]
        reach = np.kron(np.eye(len(self._totals), integrated), self._reach)
        if len(self._shifts):
            reach = np.hstack([reach, np.kron(np.eye(len(self._totals), 1), self._shifts.T)])
        reach /= self._reach.sum()
        ways = self._ways.values()
        squares = [way if isinstance(way, _Squares) else way.squares() for way in ways]
        kept = [way.totals() for way in ways if keep_parts and isinstance(way, _Clusters)]
        covariances = [each.covariance(reach) for each in squares]
        return Moments(
            self._totals,
            covariances[0] if len(covariances) == 1 else self._two_way(covariances),
            tuple(own.toarray() + shared @ reach.T for own, shared in kept),
        )

    def _two_way(self, covariances: Sequence[FloatArray]) -> FloatArray:
        """Mend the negative eigenvalues among the nodes' totals, and not among the bins'.

        Bins outnumber clusters, so mending them all can double every variance. That cautious
        covariance serves only for what the nodes' totals leave unexplained.
        """
        hats = self._reach / self._reach.sum(axis=1, keepdims=True)
        hats = np.kron(np.eye(len(self._totals)), hats)
        cautious = combine_cluster_dimensions(covariances)
        hats /= np.sqrt(np.abs(np.einsum("bg,bg->g", hats, cautious @ hats))) + 1e-150
        at_nodes = hats.T @ cautious @ hats
        slopes = cautious @ hats @ np.linalg.pinv(at_nodes, 1e-8, hermitian=True)
        excess = at_nodes - combine_cluster_dimensions(
            [hats.T @ each @ hats for each in covariances]
        )
        return cautious - slopes @ excess @ slopes.T
