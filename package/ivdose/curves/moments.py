"""Totals of scores by bin, with their covariance: all that inference needs from the rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ivdose.arrays import FloatArray, IntArray
from ivdose.scoring.dose_axis import Placement
from ivdose.scoring.units import Units


@dataclass(frozen=True)
class Moments:
    """The totals of k scores in b bins.

    A *form* is a (p, j, b) array, j ≤ k: p linear combinations of the first j scores' totals.

    Attributes
    ----------
    totals : (k, b) array
    covariance : (k·b, k·b) array
        Second moments about zero, summed over clusters. For a form with mean zero, as under a
        null hypothesis, they give its variance; for any other they overstate it.
    """

    totals: FloatArray
    covariance: FloatArray

    def value(self, form: FloatArray) -> FloatArray:
        """The p values of a form."""
        return form.reshape(len(form), -1) @ self.totals[: form.shape[1]].ravel()

    def spread(self, form: FloatArray) -> FloatArray:
        """The form times the covariance. `inner` with another form gives their covariances."""
        flat = form.reshape(len(form), -1)
        return (flat @ self.covariance[: flat.shape[1], : flat.shape[1]]).reshape(form.shape)

    def between(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """The covariance of every row of one form with every row of another."""
        return self.spread(first).reshape(len(first), -1) @ second.reshape(len(second), -1).T


def inner(first: FloatArray, second: FloatArray) -> FloatArray:
    """Row-by-row inner products of two forms."""
    return np.einsum("pkb,pkb->p", first, second)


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
