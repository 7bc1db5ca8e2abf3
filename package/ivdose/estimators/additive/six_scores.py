"""The default's nuisances as the paper's cross-fitting loop asks for them."""

from __future__ import annotations

from collections.abc import Sequence

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.estimators.additive.batches import weight_at
from ivdose.estimators.additive.nuisances import DoseModel, Relevance, Response
from ivdose.estimators.additive.predictors import Predictors
from ivdose.estimators.additive.weightings import Trained
from ivdose.estimators.dose_axis import DoseAxis
from ivdose.learners.protocol import Backend
from ivdose.paper.scoring.nuisances import NEEDS_A_WEIGHTING, OutcomeMean
from ivdose.paper.scoring.scores import Integrals, Nuisances
from ivdose.shared.recipe import Recipe
from ivdose.shared.splits import Fold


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
        axis = DoseAxis.of(sample.dose, recipe.centres)
        self.predictors = Predictors(sample, axis, recipe, backend, seed)
        self.weights, self.strata = weights, axis.strata(sample.dose)

    def fit(self, fold: Fold) -> RatioNuisances:
        """Train on the fold's training rows."""
        model = DoseModel(self.predictors, fold)
        if self.weights is None:
            return RatioNuisances(model, [model.learn_weights()])
        return RatioNuisances(model, [model.fixed_weight(column) for column in self.weights])


class RatioNuisances:
    """The default's nuisances for several weights. See `FoldNuisances`."""

    def __init__(self, model: DoseModel, weights: Sequence[Trained]) -> None:
        self.model, self.fold = model, model.fold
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
        shares = axis.place(doses).matrix(len(axis)).T
        return [
            each.between_nodes(*each.at_nodes(rows), shares.__matmul__) for each in self._responses
        ]

    def integrals(self) -> list[Integrals]:
        if self.fold.integral is None:
            nodes, integrate = [values for values, _ in self._scored], self._batch.integrate
        else:
            nodes = [each.at_nodes(self.fold.integral)[0] for each in self._responses]
            weight = weight_at(self._batch.sample, self.fold.integral)

            def integrate(values: FloatArray) -> FloatArray:
                return self._batch.placement.read(values @ weight / weight.sum())

        return [
            Integrals(*map(integrate, (each.integrand(), each.response, each.outcome_mean)))
            for each in nodes
        ]
