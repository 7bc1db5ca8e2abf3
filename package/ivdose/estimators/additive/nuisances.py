"""The default's nuisances: centred products, a floor on κ, and δ from regressions of bumps."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.estimators.additive.batches import Batch, some_of, weight_at
from ivdose.estimators.additive.pilot import Pilot
from ivdose.estimators.additive.predictors import Predictors
from ivdose.estimators.additive.weightings import (
    Trained,
    covering_weights,
    fixed_weights,
    learned_weights,
    less_fitted,
)
from ivdose.paper.scoring.nuisances import OutcomeMean
from ivdose.paper.scoring.scores import Nuisances
from ivdose.shared.splits import Fold

_PILOT_ROWS = 50_000  # enough for its few coefficients, and to choose between two guesses


class DoseModel:
    """The law of the dose given the covariates, trained outside one fold."""

    def __init__(self, predictors: Predictors, fold: Fold) -> None:
        self.predictors, self.fold = predictors, fold
        bumps = predictors.bumps(fold.training)
        weight = weight_at(predictors.sample, fold.training)
        self._regression = predictors.on_covariates.fit(fold.training, bumps.T)
        self._marginal = predictors.axis.bumps() @ (bumps @ weight / weight.sum())

    def learn_weights(self) -> Trained:
        """Learn a weight for every dose from the instruments."""
        predictors, training = self.predictors, self.fold.training
        surprise = less_fitted(self._regression, training, predictors.bumps(training))
        fitted = predictors.on_instruments.fit(training, surprise.T)
        del surprise  # or three arrays of its size would be held at once
        return learned_weights(predictors, self.fold, fitted)

    def cover_weights(self, columns: FloatArray, region: IntArray) -> Trained:
        """Use the caller's weights, one for each node."""
        return covering_weights(self.predictors, self.fold, columns, region)

    def fixed_weight(self, column: FloatArray) -> Trained:
        """Use one weight, in its own units, at every dose."""
        return fixed_weights(self.predictors, self.fold.training, column[None])

    def batch(self, rows: IntArray) -> Batch:
        """Set up some of the fold's rows for scoring."""
        predictors = self.predictors
        conditional = predictors.axis.bumps() @ self._regression.at_rows(rows).T
        place, cap = predictors.placement.take(rows), predictors.recipe.density_ratio_cap
        return Batch(predictors.sample, rows, place, self._marginal, conditional, cap)


class Relevance:
    """κ(A, L) for one set of weights: a regression of Zπ − ρ on (A, L), kept from zero."""

    def __init__(self, model: DoseModel, trained: Trained) -> None:
        self.model, self.weights = model, trained.weights
        predictors, training = model.predictors, model.fold.training
        self.trained = trained.at_own_dose(predictors)
        # For the pilots of every outcome: some of the training rows, and their bank.
        self.chosen = some_of(len(training), _PILOT_ROWS)
        self.bank = trained.bank.take(self.chosen, axis=1)
        self.scale = 1.0
        if self.weights.kind == "raw":
            variance = np.cov(self.trained, aweights=weight_at(predictors.sample, training), ddof=0)
            self.scale = float(np.sqrt(variance)) or 1.0
        self.floor = predictors.recipe.relevance_floor * self.scale
        self._regression = predictors.on_dose.fit(training, self.trained[:, None] / self.scale)

    def raw(self, rows: IntArray) -> FloatArray:
        """At every node, before the floor, as a (g, m) array."""
        return self.scale * self._regression.on_grid(self.model.predictors.nodes, rows)[0]

    def at_own_dose(self, rows: IntArray) -> FloatArray:
        """At each row's dose, before the floor."""
        return self.scale * self._regression.at_rows(rows)[:, 0]

    def floored(self, raw: FloatArray) -> FloatArray:
        """Move values that are small, or that cannot be right, out to the floor."""
        if self.weights.kind == "learned":
            return np.maximum(raw, self.floor)
        least = np.copysign(self.floor, raw) if self.weights.kind == "raw" else self.floor
        return np.where(np.abs(raw) < self.floor, least, raw)

    def voice(self, batch: Batch, raw: FloatArray) -> FloatArray:
        """How much the guards on κ and δ let each row count at each node, from 0 to 1."""
        return np.maximum(raw / self.floored(raw), 0) * batch.uncapped()


class Response:
    """μ = m + b + Ê[(Y − m − b)(Zπ − ρ) | A, L]/κ, which moves with the origin of Y as it should.

    Any m(A, L) and b(A) give the same μ where κ is exact. Where κ is floored, μ falls back on
    them. The guess m is η, or a `Pilot` if the instrument favours that. And b is the
    average of μ − m at each dose, so that the fallback has the confounding seen elsewhere.
    """

    def __init__(self, relevance: Relevance, mean: OutcomeMean, outcome: FloatArray) -> None:
        self.relevance, self.mean = relevance, mean
        predictors, training = relevance.model.predictors, relevance.model.fold.training
        surprise: FloatArray = outcome[training] - mean.at_rows(training)
        self.pilot: Pilot | None = None
        if predictors.covariates.width and (better := self._better_guess(outcome, surprise)):
            self.pilot, surprise = better
            if len(surprise) < len(training):
                surprise = self.pilot.fit_rest(training)
        self._average, product = self._less_average(training, relevance.trained, surprise)
        product *= relevance.trained
        self._scale = float(product.std()) or 1.0
        self._regression = predictors.on_dose.fit(training, product[:, None] / self._scale)

    def _less_average(
        self, rows: IntArray, residual: FloatArray, surprise: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The average b at each node, and Y − m − b at the rows, from their Zπ − ρ and Y − m."""
        predictors = self.relevance.model.predictors
        place, weight = predictors.placement.take(rows), weight_at(predictors.sample, rows)
        products, pull, mass = (
            predictors.axis.windows() @ place.totals(weight * values, len(predictors.axis))
            for values in (surprise * residual, residual, 1.0)
        )
        mass = np.maximum(mass, 1)
        average = products / mass / self.relevance.floored(pull / mass)
        return average, surprise - place.read(average)

    def _better_guess(
        self, outcome: FloatArray, surprise: FloatArray
    ) -> tuple[Pilot, FloatArray] | None:
        """A pilot and its rows' Y − m, if μ lies over half of the way to it from η.

        The instrument's moments judge that, given the training rows' Y − η.
        """
        relevance, model = self.relevance, self.relevance.model
        predictors, chosen = model.predictors, relevance.chosen
        rows, residual = model.fold.training[chosen], relevance.trained[chosen]
        middle = predictors.nodes.take(np.array([len(predictors.axis) // 2]))
        control = self.mean.on_grid(middle, rows)[0]
        pilot = Pilot(predictors, outcome, rows, relevance.bank, control)
        left = pilot.fit_rest(rows)
        _, confounded = self._less_average(rows, residual, surprise[chosen])
        gap = confounded - self._less_average(rows, residual, left)[1]
        direction = weight_at(predictors.sample, rows) * residual * gap
        direction *= relevance.at_own_dose(rows)
        return (pilot, left) if 2 * (confounded @ direction) > gap @ direction > 0 else None

    def at_nodes(self, rows: IntArray) -> tuple[Nuisances, FloatArray]:
        """The nuisances at every node as (g, m) arrays, and κ before its floor."""
        nodes = self.relevance.model.predictors.nodes
        raw = self.relevance.raw(rows)
        relevance, outcome_mean = self.relevance.floored(raw), self.mean.on_grid(nodes, rows)
        response = self._regression.on_grid(nodes, rows)[0] * self._scale
        response /= relevance
        response += outcome_mean if self.pilot is None else self.pilot.at_nodes(rows)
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
