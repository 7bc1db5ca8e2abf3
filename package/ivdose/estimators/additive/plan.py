"""The rows and the settings of one fit."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray, IntArray
from ivdose.crossfit.recipe import Recipe
from ivdose.crossfit.splits import Fold, Splits
from ivdose.curves.bins import Bins, bin_doses
from ivdose.curves.dose_axis import DoseAxis
from ivdose.data.sample import Offset, Sample
from ivdose.estimators.additive.batches import Batch
from ivdose.estimators.additive.nuisances import DoseModel, Relevance
from ivdose.estimators.additive.predictors import Predictors, standardised
from ivdose.estimators.additive.tally import BatchSums
from ivdose.learners.protocol import Backend
from ivdose.paper.identification.cover import Cover, weight_values


@dataclass(frozen=True)
class Plan:
    """The rows and every setting of a fit: enough to train the same nuisances again.

    A fit keeps its plan but not its nuisances, which are many times the size of the data.
    ``keep_parts`` fills `Moments.parts`. No number depends on ``jobs``.
    """

    sample: Sample
    axis: DoseAxis
    recipe: Recipe
    backend: Backend
    seed: int
    splits: tuple[Splits, ...]
    cover: Cover | None
    smooth: bool | None
    bandwidth: float | None
    keep_parts: bool = False
    jobs: int = 1

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out what is cached."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def fold_counts(self) -> list[int]:
        """How many folds each split has."""
        return [len(pd.unique(splits.fold)) for splits in self.splits]

    def predictors(self) -> Predictors:
        """Build the learners that all folds share."""
        return Predictors(self.sample, self.axis, self.recipe, self.backend, self.seed)

    def standard_outcome(self) -> FloatArray:
        """The outcome at mean 0 and SD 1, which keeps R and D of the same size."""
        return standardised(self.sample.outcome)

    def standard_offset(self, rows: IntArray) -> Offset | None:
        """`Sample.offset` at some rows, on the same scale."""
        if (offset := self.sample.offset) is None:
            return None
        shapes = offset.shapes.take(rows, axis=1) / self._spread
        return Offset(shapes, offset.influence.take(rows, axis=1))

    @cached_property
    def _spread(self) -> float:
        return float(self.sample.outcome.std()) or 1.0

    @cached_property
    def binning(self) -> tuple[Bins, IntArray]:
        """The bins, and the bin of each row."""
        sample, levels = self.sample, self.axis.levels
        return bin_doses(sample.dose, levels, not self.smooth, sample.weight, sample.design_effect)

    @cached_property
    def regions(self) -> FloatArray:
        """The ends of the regions that have a weight, as an (r, 2) array."""
        if self.cover is None:
            return np.array([[-np.inf, np.inf]])
        return np.array([[region.lower, region.upper] for region in self.cover.regions], float)

    @cached_property
    def _given_weights(self) -> tuple[FloatArray, IntArray] | None:
        """The caller's weights at unit size, and the nearest region to each node."""
        if self.cover is None:
            return None
        columns = np.array([weight_values(r.weighting, self.sample) for r in self.cover.regions])
        nodes = self.axis.nodes[:, None]
        lower, upper = self.regions.T
        distance = np.abs(np.clip(nodes, lower, upper) - nodes)
        return standardised(columns.T).T, distance.argmin(axis=1)

    def first_stage(self, predictors: Predictors, fold: Fold) -> Relevance:
        """Train all that does not depend on the outcome."""
        model = DoseModel(predictors, fold)
        given = self._given_weights
        trained = model.learn_weights() if given is None else model.cover_weights(*given)
        return Relevance(model, trained)

    def batch_sums(
        self, batch: Batch, scores: FloatArray, shared: FloatArray, offset: Offset | None = None
    ) -> BatchSums:
        """Weight a batch's scores and shared terms, and add them up by bin and by unit."""
        bins, row_bin = self.binning
        if offset is not None:
            shared = np.vstack([shared, offset.influence])
        return BatchSums.of(
            batch.weighted(scores),
            batch.weighted(shared),
            row_bin=row_bin[batch.rows],
            bins=len(bins),
            placement=batch.placement,
            nodes=len(self.axis),
            weight=batch.weight,
            dimensions=batch.dimensions,
            offset_shapes=() if offset is None else offset.shapes,
        )
