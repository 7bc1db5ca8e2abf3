"""How hard the instrument bites at each node, and whom it leaves out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.sample import Sample
from ivdose.estimators.additive.batches import Batch
from ivdose.estimators.additive.support import Support
from ivdose.estimators.dose_axis import DoseAxis


@dataclass(frozen=True)
class FirstStage:
    """One batch's sums at g nodes.

    Attributes
    ----------
    covariance : (g, g) array
        Of each node's weight with lying near each node. Unlike D, one weight serves a whole
        window, so a κ that changes sign there cancels.
    ways : list
        For each way of clustering, the clusters present and their (g, u) parts of the diagonal.
        Without clusters, None and the root of the rows' summed squares.
    unreached : (g,) array
        Kish's count of the rows lost. A floor that binds everyone alike loses none.
    """

    covariance: FloatArray
    ways: list[tuple[IntArray | None, FloatArray]]
    unreached: FloatArray

    @classmethod
    def of(
        cls, batch: Batch, axis: DoseAxis, residual: FloatArray, voice: FloatArray
    ) -> FirstStage:
        """From Zπ − ρ and `Relevance.voice`, at every node."""
        near: FloatArray = axis.windows() @ batch.placement.matrix(len(axis))
        near *= batch.density_ratio
        near, centred = batch.centred(near), batch.weighted(batch.centred(residual))
        terms = near * centred
        ways: list[tuple[IntArray | None, FloatArray]] = [
            (None, np.sqrt(np.einsum("gm,gm->g", terms, terms))[:, None])
            if units.present is None
            else (units.present, units.totals(terms))
            for units in batch.ways
        ]
        total, squares = voice @ batch.weight, voice**2 @ batch.weight
        lost = np.where(total > 0, batch.weight.sum() - total**2 / (squares + 1e-300), 0)
        return cls(centred @ near.T, ways, lost)


class FirstStageTally:
    """Adds up a `Support` batch by batch."""

    def __init__(self, sample: Sample, axis: DoseAxis) -> None:
        self._axis, self._rows, nodes = axis, len(sample), len(axis)
        self._covariance, self._unreached = np.zeros((nodes, nodes)), np.zeros(nodes)
        counts = [int(codes.max()) + 1 for codes in sample.clusters] or [1]
        self._ways = [np.zeros((nodes, count)) for count in counts]

    def add(self, stage: FirstStage) -> None:
        """Add a batch."""
        self._covariance += stage.covariance
        self._unreached += stage.unreached
        for totals, (present, parts) in zip(self._ways, stage.ways, strict=True):
            if present is None:
                np.hypot(totals, parts, out=totals)
            else:
                totals[:, present] += parts

    def result(self, regions: FloatArray) -> Support:
        """A two-way variance is kept at least as large as that of either way."""
        variances = [np.einsum("gu,gu->g", totals, totals) for totals in self._ways]
        if len(variances) > 1:
            variances[2] = variances[0] + variances[1] - variances[2]
        error = np.sqrt(np.max(variances, axis=0))
        unreached = np.maximum(self._unreached, 0) / self._rows
        return Support(self._axis, self._covariance, error, unreached, regions)
