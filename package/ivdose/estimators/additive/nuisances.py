"""The nuisances of the score, trained outside one fold: δ, κ and μ."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.crossfit.splits import Fold
from ivdose.estimators.additive import constants
from ivdose.estimators.additive.batches import Batch, some_of, weight_at
from ivdose.estimators.additive.pilot import Pilot
from ivdose.estimators.additive.predictors import Predictors
from ivdose.estimators.additive.weightings import (
    TrainedWeights,
    covering_weights,
    fixed_weights,
    learned_weights,
    less_fitted,
)
from ivdose.paper.scoring.nuisances import OutcomeMean
from ivdose.paper.scoring.scores import Nuisances


class DoseModel:
    """The dose's distribution given the covariates, as the regression of each bump on L."""

    def __init__(self, predictors: Predictors, fold: Fold) -> None:
        self.predictors = predictors
        self.fold = fold
        bumps = predictors.bumps(fold.training)
        weight = weight_at(predictors.sample, fold.training)
        self._regression = predictors.on_covariates.fit(fold.training, bumps.T)
        self._marginal = predictors.axis.bumps() @ (bumps @ weight / weight.sum())

    def learn_weights(self) -> TrainedWeights:
        """Learn a weight for every dose, by regressing bump − Ê[bump | L] on (Z, L)."""
        predictors = self.predictors
        training = self.fold.training
        residuals = less_fitted(self._regression, training, predictors.bumps(training))
        fitted = predictors.on_instruments.fit(training, residuals.T)
        del residuals  # or three arrays of its size would be held at once
        return learned_weights(predictors, self.fold, fitted)

    def cover_weights(self, columns: FloatArray, region: IntArray) -> TrainedWeights:
        """Use the caller's weights, one for each node."""
        return covering_weights(self.predictors, self.fold, columns, region)

    def fixed_weight(self, column: FloatArray) -> TrainedWeights:
        """Use one weight, in its own units, at every dose."""
        return fixed_weights(self.predictors, self.fold.training, column[None])

    def batch(self, rows: IntArray) -> Batch:
        """Set up some of the fold's rows for scoring."""
        predictors = self.predictors
        return Batch(
            sample=predictors.sample,
            rows=rows,
            placement=predictors.placement.take(rows),
            marginal=self._marginal,
            conditional=predictors.axis.bumps() @ self._regression.at_rows(rows).T,
            cap=predictors.recipe.density_ratio_cap,
        )


class Relevance:
    """κ(A, L) = E[Zπ − ρ | A, L] for one set of weights, kept from zero.

    Attributes
    ----------
    weight_residual : array
        Zπ − ρ at the training rows, each for the weight of its own dose.
    scale : float
        The SD of that.
    floor : float
        The least size of κ.
    pilot_positions : int array
        Which of the training rows fit the `Pilot` of any outcome.
    pilot_residuals : (j, m) array
        Those rows' Zπ − ρ, for each of the j weights.
    """

    def __init__(self, model: DoseModel, trained: TrainedWeights) -> None:
        self.model = model
        self.weights = trained.weights
        predictors = model.predictors
        training = model.fold.training
        self.weight_residual = trained.at_own_dose(predictors)
        self.pilot_positions = some_of(len(training), constants.PILOT_ROWS)
        self.pilot_residuals = trained.residuals.take(self.pilot_positions, axis=1)
        self.scale = 1.0  # which every weight but a raw one has already
        if self.weights.kind == "raw":
            weight = weight_at(predictors.sample, training)
            variance = np.cov(self.weight_residual, aweights=weight, ddof=0)
            self.scale = float(np.sqrt(variance)) or 1.0
        self.floor = predictors.recipe.relevance_floor * self.scale
        standard = self.weight_residual[:, None] / self.scale
        self._regression = predictors.on_dose.fit(training, standard)

    def raw(self, rows: IntArray) -> FloatArray:
        """At every node, before the floor, as a (g, m) array."""
        return self.scale * self._regression.on_grid(self.model.predictors.nodes, rows)[0]

    def at_own_dose(self, rows: IntArray) -> FloatArray:
        """At each row's dose, before the floor."""
        return self.scale * self._regression.at_rows(rows)[:, 0]

    def floored(self, raw: FloatArray) -> FloatArray:
        """Move values that are small, or whose sign cannot be right, out to the floor."""
        if self.weights.kind == "learned":
            return np.maximum(raw, self.floor)
        floor = np.copysign(self.floor, raw) if self.weights.kind == "raw" else self.floor
        return np.where(np.abs(raw) < self.floor, floor, raw)

    def attenuation(self, batch: Batch, raw: FloatArray) -> FloatArray:
        """The factor, from 0 to 1, by which κ's floor and δ's cap shrink each row at each node."""
        return np.maximum(raw / self.floored(raw), 0) * batch.cap_attenuation()


class Response:
    """μ = m + b + Ê[(Y − m − b)(Zπ − ρ) | A, L]/κ, which moves with the origin of Y as it should.

    Any m(A, L) and b(A) give the same μ where κ is exact. Where κ is floored, μ falls back on
    them. The guess m is η, or a `Pilot` if the instrument favours that. The shift b is the average
    of μ − m at each dose, so that the fallback has the confounding seen elsewhere.
    """

    def __init__(self, relevance: Relevance, mean: OutcomeMean, outcome: FloatArray) -> None:
        self.relevance = relevance
        self.mean = mean
        self.pilot: Pilot | None = None
        predictors = relevance.model.predictors
        training = relevance.model.fold.training

        residual: FloatArray = outcome[training] - mean.at_rows(training)  # Y − m
        if predictors.covariates.width and (better := self._better_guess(outcome, residual)):
            self.pilot, residual = better
            if len(residual) < len(training):  # the pilot saw only some of the rows
                residual = self.pilot.fit_covariate_part(training)
        self._shift, product = self._shifted(training, relevance.weight_residual, residual)
        product *= relevance.weight_residual
        self._scale = float(product.std()) or 1.0
        self._regression = predictors.on_dose.fit(training, product[:, None] / self._scale)

    def _shifted(
        self, rows: IntArray, weight_residual: FloatArray, residual: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """b(a) = Ê[(Y − m)(Zπ − ρ) | a]/Ê[Zπ − ρ | a] at each node, and Y − m − b at the rows."""
        predictors = self.relevance.model.predictors
        axis = predictors.axis
        place = predictors.placement.take(rows)
        weight = weight_at(predictors.sample, rows)

        def kernel_sums(values: FloatArray | float) -> FloatArray:
            return axis.windows() @ place.totals(weight * values, len(axis))

        mass = np.maximum(kernel_sums(1.0), 1)
        mean_product = kernel_sums(residual * weight_residual) / mass
        shift = mean_product / self.relevance.floored(kernel_sums(weight_residual) / mass)
        return shift, residual - place.read(shift)

    def _better_guess(
        self, outcome: FloatArray, residual: FloatArray
    ) -> tuple[Pilot, FloatArray] | None:
        """A pilot and its rows' Y − m, if μ lies over half of the way to it from η.

        ``residual`` is the training rows' Y − η. With d = m − η, both shifted, the fraction of the
        way is the IV estimate Σ z·(Y − η)/Σ z·d, whose instrument is z = (Zπ − ρ)·κ·d.
        """
        relevance = self.relevance
        predictors = relevance.model.predictors
        positions = relevance.pilot_positions
        rows = relevance.model.fold.training[positions]
        weight_residual = relevance.weight_residual[positions]

        middle_node = predictors.nodes.take(np.array([len(predictors.axis) // 2]))
        control = self.mean.on_grid(middle_node, rows)[0]
        pilot = Pilot(predictors, outcome, rows, relevance.pilot_residuals, control)
        pilot_residual = pilot.fit_covariate_part(rows)

        _, from_mean = self._shifted(rows, weight_residual, residual[positions])
        _, from_pilot = self._shifted(rows, weight_residual, pilot_residual)
        gap = from_mean - from_pilot
        instrument = weight_at(predictors.sample, rows) * weight_residual * gap
        instrument *= relevance.at_own_dose(rows)
        over_half_way = 2 * (from_mean @ instrument) > gap @ instrument > 0
        return (pilot, pilot_residual) if over_half_way else None

    def at_nodes(self, rows: IntArray) -> tuple[Nuisances, FloatArray]:
        """The nuisances at every node as (g, m) arrays, and κ before its floor."""
        nodes = self.relevance.model.predictors.nodes
        raw = self.relevance.raw(rows)
        relevance = self.relevance.floored(raw)
        outcome_mean = self.mean.on_grid(nodes, rows)
        # In place, because these are the largest arrays of a fit.
        response = self._regression.on_grid(nodes, rows)[0] * self._scale
        response /= relevance
        response += outcome_mean if self.pilot is None else self.pilot.at_nodes(rows)
        response += self._shift[:, None]
        residual = self.relevance.weights.at_nodes(rows)
        return Nuisances(residual, relevance, outcome_mean, response), raw

    def between_nodes(
        self, nodes: Nuisances, raw: FloatArray, interpolate: Callable[[FloatArray], FloatArray]
    ) -> Nuisances:
        """Interpolate. Taking μ and η as linear between nodes makes their integrals exact."""
        return Nuisances(
            residual=interpolate(nodes.residual),
            relevance=self.relevance.floored(interpolate(raw)),
            outcome_mean=interpolate(nodes.outcome_mean),
            response=interpolate(nodes.response),
        )


def train_response(relevance: Relevance, outcome: FloatArray) -> Response:
    """Train η and μ for one outcome."""
    model = relevance.model
    mean = OutcomeMean(model.predictors.on_dose, model.fold.training, outcome)
    return Response(relevance, mean, outcome)
