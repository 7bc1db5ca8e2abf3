"""How strongly the instrument moves the dose at each node, and whom it leaves out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.curves.dose_axis import DoseAxis
from ivdose.data.sample import Sample
from ivdose.estimators.additive.batches import Batch
from ivdose.estimators.additive.support import Support


@dataclass(frozen=True)
class FirstStage:
    """One batch's sums at g nodes.

    Attributes
    ----------
    covariance : (g, g) array
        Σ (Zπ − ρ)·δ·K(A), both centred, for each node's weight and each node's kernel K. Unlike
        in D, one weight serves a whole window, so a κ that changes sign there cancels.
    dimensions : list
        For each cluster dimension, the clusters present and their (g, u) parts of the diagonal.
        Without clusters, None and the root of the rows' summed squares.
    unreached : (g,) array
        The rows lost to the floor on κ and the cap on δ.
    """

    covariance: FloatArray
    dimensions: list[tuple[IntArray | None, FloatArray]]
    unreached: FloatArray

    @classmethod
    def of(
        cls, batch: Batch, axis: DoseAxis, residual: FloatArray, attenuation: FloatArray
    ) -> FirstStage:
        """From Zπ − ρ and `Relevance.attenuation`, at every node."""
        kernel: FloatArray = axis.windows() @ batch.placement.matrix(len(axis))
        kernel *= batch.density_ratio
        kernel = batch.centred(kernel)
        instrument = batch.weighted(batch.centred(residual))
        products = kernel * instrument
        dimensions: list[tuple[IntArray | None, FloatArray]] = []
        for units in batch.dimensions:
            if units.present is None:
                parts = np.sqrt(np.einsum("gm,gm->g", products, products))[:, None]
            else:
                parts = units.totals(products)
            dimensions.append((units.present, parts))
        return cls(instrument @ kernel.T, dimensions, _rows_lost(attenuation, batch.weight))


def _rows_lost(attenuation: FloatArray, weight: FloatArray) -> FloatArray:
    """Σw − (Σw·v)²/Σw·v²: the rows less Kish's effective count, for the attenuation v.

    A floor that binds everyone alike loses none.
    """
    total = attenuation @ weight
    squares = attenuation**2 @ weight
    return np.where(total > 0, weight.sum() - total**2 / (squares + 1e-300), 0)


class FirstStageTally:
    """Adds up a `Support` batch by batch."""

    def __init__(self, sample: Sample, axis: DoseAxis) -> None:
        nodes = len(axis)
        self._axis = axis
        self._rows = len(sample)
        self._covariance = np.zeros((nodes, nodes))
        self._unreached = np.zeros(nodes)
        cluster_counts = [int(codes.max()) + 1 for codes in sample.clusters] or [1]
        self._cluster_totals = [np.zeros((nodes, count)) for count in cluster_counts]

    def add(self, stage: FirstStage) -> None:
        """Add a batch."""
        self._covariance += stage.covariance
        self._unreached += stage.unreached
        for totals, (present, parts) in zip(self._cluster_totals, stage.dimensions, strict=True):
            if present is None:
                np.hypot(totals, parts, out=totals)
            else:
                totals[:, present] += parts

    def result(self, regions: FloatArray) -> Support:
        """With two-way clusters, the variance is the greatest of V₁, V₂ and V₁ + V₂ − V₁₂."""
        variances = [np.einsum("gu,gu->g", totals, totals) for totals in self._cluster_totals]
        if len(variances) > 1:
            first, second, intersection = variances
            variances = [first, second, first + second - intersection]
        return Support(
            axis=self._axis,
            covariance=self._covariance,
            std_error=np.sqrt(np.max(variances, axis=0)),
            unreached=np.maximum(self._unreached, 0) / self._rows,
            regions=regions,
        )
