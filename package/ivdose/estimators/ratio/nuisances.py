"""The default's nuisances: centred products, a floor on κ, and δ from regressions of bumps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.estimators.dose_axis import DoseAxis
from ivdose.estimators.ratio.predictors import Predictors
from ivdose.estimators.ratio.tally import Units
from ivdose.estimators.ratio.weightings import (
    Weightings,
    covering_weights,
    learned_weights,
    residuals,
)
from ivdose.learners.protocol import Backend
from ivdose.paper.scoring.nuisances import NEEDS_A_WEIGHTING, OutcomeMean
from ivdose.paper.scoring.scores import Integrals, Nuisances
from ivdose.shared.recipe import Recipe
from ivdose.shared.splits import Fold


class DoseModel:
    """Everything about one fold that needs neither a weight nor the outcome."""

    def __init__(self, predictors: Predictors, fold: Fold) -> None:
        self.predictors, self.fold = predictors, fold
        self.placement = predictors.placement.take(fold.scored)
        self.units = Units(predictors.sample.cluster, fold.scored)
        heights = predictors.axis.bumps()
        self.trained = predictors.placement.take(fold.training)
        bumps = predictors.bumps.take(fold.training, axis=1)
        regression = predictors.on_covariates.fit(fold.training, bumps.T)
        fitted = regression.at_rows(np.arange(len(predictors.sample))).T
        self._marginal = heights @ bumps.mean(axis=1)
        self._conditional = heights @ fitted.take(fold.scored, axis=1)
        bumps -= fitted.take(fold.training, axis=1)
        self._surprise = bumps.T

    def learn_weights(self) -> Weightings:
        """Learn a weight for every dose from the instruments."""
        return learned_weights(self.predictors, self.fold.training, self._surprise)

    def cover_weights(self, columns: FloatArray, region: IntArray) -> Weightings:
        """Use the caller's weights, one for each node."""
        return covering_weights(self.predictors, self.fold.training, columns, region)

    def fixed_weight(self, column: FloatArray) -> Weightings:
        """Use one weight, in its own units, at every dose."""
        fitted = residuals(self.predictors, self.fold.training, column[None])
        return Weightings(*fitted, np.ones((len(self.predictors.axis), 1)), "raw")

    @cached_property
    def density_ratio(self) -> FloatArray:
        """δ = p(a)/p(a | l) at the scored rows, as a ratio of the bumps' means, capped."""
        marginal = self.placement.read(self._marginal)
        least = marginal / self.predictors.recipe.density_ratio_cap
        conditional = np.maximum(self.placement.read(self._conditional), least)
        return np.divide(marginal, conditional, out=np.ones(len(marginal)), where=marginal > 0)

    def uncapped(self) -> FloatArray:
        """The capped δ over the true one, were a scored row at a node's dose: a (g, m) array."""
        scale = self.predictors.recipe.density_ratio_cap / np.maximum(self._marginal, 1e-300)
        return np.clip(self._conditional * scale[:, None], 0, 1)

    def dose_fit(self) -> tuple[float, float]:
        """The squared error of the bumps' regression on L, and that of their plain mean."""
        bumps = self.predictors.axis.bumps() @ self.predictors.bumps.take(self.fold.scored, axis=1)
        errors = (bumps - self._conditional, bumps - self._marginal[:, None])
        return float(np.vdot(errors[0], errors[0])), float(np.vdot(errors[1], errors[1]))

    def integrate(self, values: FloatArray) -> FloatArray:
        """For each scored row, the mean of a (g, m) array over the fold's other units.

        This is Algorithm E.1 with every unit as an inner fold of its own.
        """
        totals = self.units.totals(values)
        others = self.placement.read(totals.sum(axis=1)) - self.placement.read(
            totals, self.units.codes
        )
        return others / (self.units.rows - self.units.own_size)


class Relevance:
    """κ(A, L) for one set of weights: a regression of Zπ − ρ on (A, L), kept from zero."""

    def __init__(self, model: DoseModel, weights: Weightings) -> None:
        self.model, self.weights = model, weights
        predictors, training = model.predictors, model.fold.training
        self.trained = weights.at_own_dose(predictors, training)
        self.scale = (float(self.trained.std()) or 1.0) if weights.kind == "raw" else 1.0
        self.floor = predictors.recipe.relevance_floor * self.scale
        self._regression = predictors.on_dose.fit(training, self.trained[:, None] / self.scale)

    def raw(self, rows: IntArray) -> FloatArray:
        """At every node, before the floor, as a (g, m) array."""
        return self.scale * self._regression.on_grid(self.model.predictors.nodes, rows)[0]

    def floored(self, raw: FloatArray) -> FloatArray:
        """Move values that are small, or that cannot be right, out to the floor."""
        if self.weights.kind == "learned":
            return np.maximum(raw, self.floor)
        least = np.copysign(self.floor, raw) if self.weights.kind == "raw" else self.floor
        return np.where(np.abs(raw) < self.floor, least, raw)

    def voice(self, raw: FloatArray) -> FloatArray:
        """How much the guards on κ and δ let each scored row count at each node, from 0 to 1."""
        return np.maximum(raw / self.floored(raw), 0) * self.model.uncapped()


class Response:
    """μ = η + b + Ê[(Y − η − b)(Zπ − ρ) | A, L]/κ, which moves with the origin of Y as it should.

    Any b(A) gives the same μ where κ is exact. Here it is the average of μ − η at each dose, so
    that where κ is floored μ falls back on the confounding seen elsewhere, not on none.
    """

    def __init__(self, relevance: Relevance, mean: OutcomeMean, outcome: FloatArray) -> None:
        self.relevance, self.mean = relevance, mean
        model, residual = relevance.model, relevance.trained
        predictors, training = model.predictors, model.fold.training
        surprise = outcome[training] - mean.at_rows(training)
        products, pull, mass = (
            predictors.axis.windows() @ model.trained.totals(values, len(predictors.axis))
            for values in (surprise * residual, residual, np.ones(len(training)))
        )
        mass = np.maximum(mass, 1)
        self._average = products / mass / relevance.floored(pull / mass)
        product = (surprise - model.trained.read(self._average)) * residual
        self._scale = float(product.std()) or 1.0
        self._regression = predictors.on_dose.fit(training, product[:, None] / self._scale)

    def at_nodes(self, rows: IntArray) -> tuple[Nuisances, FloatArray]:
        """The nuisances at every node as (g, m) arrays, and κ before its floor."""
        nodes = self.relevance.model.predictors.nodes
        raw = self.relevance.raw(rows)
        relevance, outcome_mean = self.relevance.floored(raw), self.mean.on_grid(nodes, rows)
        response = self._regression.on_grid(nodes, rows)[0] * self._scale
        response /= relevance
        response += outcome_mean
        response += self._average[:, None]
        residual = self.relevance.weights.at_nodes(rows)
        return Nuisances(residual, relevance, outcome_mean, response), raw

    def between_nodes(
        self, nodes: Nuisances, raw: FloatArray, read: Callable[[FloatArray], FloatArray]
    ) -> Nuisances:
        """Interpolate. Taking μ and η as linear between nodes makes their integrals exact."""
        relevance = self.relevance.floored(read(raw))
        return Nuisances(
            read(nodes.residual), relevance, read(nodes.outcome_mean), read(nodes.response)
        )


class RatioModel:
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

    def __init__(self, model: DoseModel, weights: Sequence[Weightings]) -> None:
        self.model, self.fold = model, model.fold
        outcome = model.predictors.sample.outcome
        mean = OutcomeMean(model.predictors.on_dose, self.fold.training, outcome)
        self._responses = [Response(Relevance(model, each), mean, outcome) for each in weights]
        self._scored = [response.at_nodes(self.fold.scored) for response in self._responses]

    def own(self) -> list[Nuisances]:
        return [
            response.between_nodes(*values, self.model.placement.read)
            for response, values in zip(self._responses, self._scored, strict=True)
        ]

    def density_ratio(self) -> FloatArray:
        return self.model.density_ratio

    def crossed(self, doses: FloatArray, rows: IntArray) -> list[Nuisances]:
        axis = self.model.predictors.axis
        shares = axis.place(doses).matrix(len(axis)).T
        return [
            each.between_nodes(*each.at_nodes(rows), shares.__matmul__) for each in self._responses
        ]

    def integrals(self) -> list[Integrals]:
        if self.fold.integral is None:
            nodes, integrate = [values for values, _ in self._scored], self.model.integrate
        else:
            nodes = [each.at_nodes(self.fold.integral)[0] for each in self._responses]

            def integrate(values: FloatArray) -> FloatArray:
                return self.model.placement.read(values.mean(axis=1))

        return [
            Integrals(*map(integrate, (each.integrand(), each.response, each.outcome_mean)))
            for each in nodes
        ]
