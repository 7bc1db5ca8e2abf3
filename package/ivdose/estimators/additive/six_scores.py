"""The default's nuisances as the paper's cross-fitting loop asks for them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ivdose.arrays import FloatArray, IntArray
from ivdose.crossfit.recipe import Recipe
from ivdose.crossfit.splits import Fold
from ivdose.curves.dose_axis import DoseAxis
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.estimators.additive.batches import weight_at
from ivdose.estimators.additive.nuisances import DoseModel, Relevance, Response
from ivdose.estimators.additive.predictors import Predictors
from ivdose.estimators.additive.weightings import TrainedWeights
from ivdose.learners.protocol import Backend
from ivdose.paper.scoring.nuisances import NEEDS_A_WEIGHTING, OutcomeMean
from ivdose.paper.scoring.scores import Integrals, Nuisances


class AdditiveModel:
    """The default recipe for the six scores. Without fixed weights, it learns them."""

    def __init__(
        self,
        sample: Sample,
        weights: FloatArray | None,
        recipe: Recipe,
        backend: Backend,
        seed: int,
    ) -> None:
        if weights is None and not sample.instruments.width:
            raise DataError(NEEDS_A_WEIGHTING)
        axis = DoseAxis.of(sample.dose, recipe.centres, design_effect=sample.design_effect)
        self.predictors = Predictors(sample, axis, recipe, backend, seed)
        self.weights = weights
        self.strata = axis.strata(sample.dose)

    def fit(self, fold: Fold) -> RatioNuisances:
        """Train on the fold's training rows."""
        model = DoseModel(self.predictors, fold)
        if self.weights is None:
            return RatioNuisances(model, [model.learn_weights()])
        return RatioNuisances(model, [model.fixed_weight(column) for column in self.weights])


class RatioNuisances:
    """The default's nuisances for several weights. See `FoldNuisances`."""

    def __init__(self, model: DoseModel, weights: Sequence[TrainedWeights]) -> None:
        self.model = model
        self.fold = model.fold
        self._batch = model.batch(self.fold.scored)
        outcome = model.predictors.sample.outcome
        mean = OutcomeMean(model.predictors.on_dose, self.fold.training, outcome)
        self._responses = [Response(Relevance(model, each), mean, outcome) for each in weights]
        self._scored = [response.at_nodes(self.fold.scored) for response in self._responses]

    def own(self) -> list[Nuisances]:
        return [
            response.between_nodes(*values, self._batch.placement.read)
            for response, values in zip(self._responses, self._scored, strict=True)
        ]

    def density_ratio(self) -> FloatArray:
        return self._batch.density_ratio

    def crossed(self, doses: FloatArray, rows: IntArray) -> list[Nuisances]:
        axis = self.model.predictors.axis
        interpolation = axis.place(doses).matrix(len(axis)).T
        return [
            response.between_nodes(*response.at_nodes(rows), lambda values: interpolation @ values)
            for response in self._responses
        ]

    def integrals(self) -> list[Integrals]:
        """Over the fold's other units, or over the rows that the splits set aside for it."""
        rows = self.fold.integral
        if rows is None:
            return [_integrals(nodes, self._batch.integrate) for nodes, _ in self._scored]
        weight = weight_at(self._batch.sample, rows)

        def integrate(values: FloatArray) -> FloatArray:
            return self._batch.placement.read(values @ weight / weight.sum())

        return [_integrals(response.at_nodes(rows)[0], integrate) for response in self._responses]


def _integrals(nodes: Nuisances, integrate: Callable[[FloatArray], FloatArray]) -> Integrals:
    return Integrals(
        integrand=integrate(nodes.integrand()),
        response=integrate(nodes.response),
        outcome_mean=integrate(nodes.outcome_mean),
    )
