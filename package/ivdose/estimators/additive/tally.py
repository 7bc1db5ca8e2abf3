"""The scores' totals by bin, and their covariance over the independent units.

A unit i moves the k·b totals twice: through its own scores oᵢ, and as part of the distribution P
over which every other row's score integrates. The second part is known at the g nodes, so it has
low rank. It is L·sᵢ, where sᵢ holds the unit's s *shared terms*, and the (k·b, s) *loading* L says
how each of those reaches each total. The covariance is

    V = Σᵢ (oᵢ + L·sᵢ)(oᵢ + L·sᵢ)′.

L is known only once every batch is in, so the sums Σoo′, Σos′ and Σss′ are kept until then.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ivdose.arrays import FloatArray, IntArray
from ivdose.curves.dose_axis import Placement
from ivdose.data.groups import membership
from ivdose.estimators.additive.local import DENOMINATOR
from ivdose.estimators.additive.units import Units
from ivdose.numerics.moments import Factored, Moments, combine_cluster_dimensions

# Past this share of filled entries, a dense product is faster than a sparse one.
_DENSE_SHARE = 0.02
_DENSE_UNITS = 4_096


@dataclass(frozen=True)
class _CrossProducts:
    """Σoo′, Σos′ and Σss′ over some units.

    Attributes
    ----------
    own : (k·b, k·b) or (k, k, b) array
        A single row lies in one bin, so without clusters only the blocks' diagonals are kept.
    cross : (k·b, s) array
    shared : (s, s) array
    """

    own: FloatArray
    cross: FloatArray
    shared: FloatArray

    def __add__(self, other: _CrossProducts) -> _CrossProducts:
        return _CrossProducts(
            self.own + other.own, self.cross + other.cross, self.shared + other.shared
        )

    def covariance(self, loading: FloatArray) -> FloatArray:
        """V = Σoo′ + H + H′, where H = (Σos′ + L·Σss′/2)·L′."""
        own = self.own
        if own.ndim == 3:
            own = np.einsum("ijb,bc->ibjc", own, np.eye(own.shape[2])).reshape(len(loading), -1)
        half = (self.cross + loading @ self.shared / 2) @ loading.T
        return own + (half + half.T)


@dataclass(frozen=True)
class _ClusterSums:
    """The (u, k·b) own scores and (u, s) shared terms of the u clusters present in a batch."""

    present: IntArray
    own: sparse.csr_array
    shared: FloatArray


@dataclass(frozen=True)
class BatchSums:
    """What one batch adds to a `Tally`. It is small, and threads can make several at once.

    Attributes
    ----------
    totals : (k, b) array
    node_mass : (b, g) array
        How the sampling weight in each bin falls on the nodes.
    offset_totals : (j, b) array
        The totals of the second score times each shape of an `Offset`.
    dimensions : list
        For each of `Sample.clusters`, the clusters' sums. Without any, the rows' cross-products.
    """

    totals: FloatArray
    node_mass: FloatArray
    offset_totals: FloatArray
    dimensions: list[_CrossProducts | _ClusterSums]

    @classmethod
    def of(
        cls,
        scores: FloatArray,
        shared: FloatArray,
        *,
        row_bin: IntArray,
        bins: int,
        placement: Placement,
        nodes: int,
        weight: FloatArray,
        dimensions: Sequence[Units],
        offset_shapes: Iterable[FloatArray] = (),
    ) -> BatchSums:
        """From the (k, m) scores and (s, m) shared terms of m rows, both already weighted.

        The last shared terms belong to the ``offset_shapes``, one to each.
        """

        def by_bin(values: FloatArray) -> FloatArray:
            return np.asarray(np.bincount(row_bin, values, bins), dtype=float)

        own = _own_scores(scores, row_bin, bins)
        shared_by_row = np.ascontiguousarray(shared.T)
        sums: list[_CrossProducts | _ClusterSums] = []
        for units in dimensions:
            if units.present is None or units.codes is None:
                products = np.array([[by_bin(a * b) for a in scores] for b in scores])
                sums.append(
                    _CrossProducts(products, own.T @ shared_by_row, shared_by_row.T @ shared_by_row)
                )
            else:
                members = membership(units.codes, len(units.present)).tocsr()
                sums.append(_ClusterSums(units.present, members @ own, members @ shared_by_row))

        on_right = weight * placement.share
        node_mass = np.bincount(row_bin * nodes + placement.left, weight - on_right, bins * nodes)
        node_mass += np.bincount(row_bin * nodes + placement.right, on_right, bins * nodes)
        offset_totals = [by_bin(scores[DENOMINATOR] * shape) for shape in offset_shapes]
        return cls(
            totals=np.array([by_bin(score) for score in scores]),
            node_mass=node_mass.reshape(bins, nodes).astype(float),
            offset_totals=np.reshape(offset_totals, (-1, bins)),
            dimensions=sums,
        )


def _own_scores(scores: FloatArray, row_bin: IntArray, bins: int) -> sparse.csr_array:
    """The (m, k·b) matrix whose row i is oᵢ: the row's k scores, each in the column of its bin."""
    count = len(scores)
    columns = (row_bin[:, None] + bins * np.arange(count)).ravel()
    row_starts = np.arange(0, len(columns) + 1, count)
    return sparse.csr_array((scores.T.ravel(), columns, row_starts), (len(row_bin), count * bins))


class _ClusterDimension:
    """One dimension's clusters. One may go on in later batches, so they are squared at the end."""

    def __init__(self, clusters: int, shared_terms: int) -> None:
        self._shared = np.zeros((clusters, shared_terms))
        self._own: list[tuple[IntArray, sparse.csr_array]] = []

    def add(self, batch: _ClusterSums) -> None:
        self._shared[batch.present] += batch.shared
        self._own.append((batch.present, batch.own))

    def totals(self) -> tuple[sparse.csr_array, FloatArray]:
        """Each cluster's o and s, over all the batches."""
        present, own = zip(*self._own, strict=True)
        members = membership(np.concatenate(present), len(self._shared)).tocsr()
        return members @ sparse.vstack(own, format="csr"), self._shared

    def cross_products(self) -> _CrossProducts:
        own, shared = self.totals()
        if own.nnz < _DENSE_SHARE * np.prod(own.shape):
            square = (own.T @ own).toarray()
        else:
            starts = range(0, len(shared), _DENSE_UNITS)
            blocks = (own[start : start + _DENSE_UNITS].toarray() for start in starts)
            square = sum(block.T @ block for block in blocks)
        return _CrossProducts(square, own.T @ shared, shared.T @ shared)


class Tally:
    """Adds up `Moments` batch by batch, with the sampling error of the integral over P.

    The shared terms are a unit's influence on each of the first few scores at each node. With
    fixed effects more follow them, each a shift of the outcome along some shape, which moves R by
    D times that shape.
    """

    def __init__(self, clusters: Sequence[IntArray] = ()) -> None:
        self._cluster_counts = [int(codes.max()) + 1 for codes in clusters]
        # These take their shapes from the first batch.
        self._totals: FloatArray = np.zeros(())
        self._node_mass: FloatArray = np.zeros(())
        self._offset_totals: FloatArray = np.zeros(())
        self._shared_terms = 0
        self._dimensions: dict[int, _CrossProducts | _ClusterDimension] = {}

    def add(self, batch: BatchSums) -> None:
        """Add a batch."""
        self._totals = self._totals + batch.totals
        self._node_mass = self._node_mass + batch.node_mass
        self._offset_totals = self._offset_totals + batch.offset_totals
        for k, sums in enumerate(batch.dimensions):
            self._shared_terms = sums.shared.shape[1]
            so_far = self._dimensions.get(k)
            if isinstance(sums, _CrossProducts):
                self._dimensions[k] = so_far + sums if isinstance(so_far, _CrossProducts) else sums
                continue
            if not isinstance(so_far, _ClusterDimension):
                so_far = _ClusterDimension(self._cluster_counts[k], self._shared_terms)
                self._dimensions[k] = so_far
            so_far.add(sums)

    def moments(self, keep_parts: bool = False) -> Moments:
        """The result over the batches so far. ``keep_parts`` fills `Moments.parts`."""
        loading = self._loading()
        covariances = []
        parts = []
        for dimension in self._dimensions.values():
            if isinstance(dimension, _CrossProducts):
                covariances.append(dimension.covariance(loading))
                continue
            covariances.append(dimension.cross_products().covariance(loading))
            if keep_parts:
                own, shared = dimension.totals()
                parts.append(Factored((own, shared), (np.eye(len(loading)), loading.T)))
        covariance = covariances[0] if len(covariances) == 1 else self._two_way(covariances)
        return Moments(self._totals, covariance, tuple(parts))

    def _loading(self) -> FloatArray:
        """L. A node's term reaches each bin's total by that bin's share of the mass at the node."""
        scores = len(self._totals)
        nodes = self._node_mass.shape[1]
        integrated_scores = (self._shared_terms - len(self._offset_totals)) // nodes
        loading = np.kron(np.eye(scores, integrated_scores), self._node_mass)
        if len(self._offset_totals):
            on_first_score = np.kron(np.eye(scores, 1), self._offset_totals.T)
            loading = np.hstack([loading, on_first_score])
        return np.asarray(loading / self._node_mass.sum())

    def _two_way(self, covariances: Sequence[FloatArray]) -> FloatArray:
        """V = V₁ + V₂ − V₁₂, where V₁₂ clusters on the intersection, with its floor at the nodes.

        Bins outnumber clusters, so raising all of V's eigenvalues to the floor can double every
        variance. That conservative C is therefore kept only for what the nodes' totals H′T leave
        unexplained. With B the regression of the totals T on those, and (·)₊ the floored matrix,
        the result is C − B·(H′CH − (H′VH)₊)·B′.
        """
        conservative = combine_cluster_dimensions(covariances)
        to_nodes = self._node_mass / self._node_mass.sum(axis=1, keepdims=True)
        to_nodes = np.kron(np.eye(len(self._totals)), to_nodes)
        variances = np.einsum("bg,bg->g", to_nodes, conservative @ to_nodes)
        to_nodes /= np.sqrt(np.abs(variances)) + 1e-150

        conservative_at_nodes = to_nodes.T @ conservative @ to_nodes
        at_nodes = combine_cluster_dimensions([to_nodes.T @ v @ to_nodes for v in covariances])
        inverse = np.linalg.pinv(conservative_at_nodes, 1e-8, hermitian=True)
        regression = conservative @ to_nodes @ inverse
        return conservative - regression @ (conservative_at_nodes - at_nodes) @ regression.T
