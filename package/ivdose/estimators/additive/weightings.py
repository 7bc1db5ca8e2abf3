"""The weights, which vary with the dose, as fitted outside one fold (Section 4)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.crossfit.splits import Fold
from ivdose.estimators.additive import constants
from ivdose.estimators.additive.batches import some_of, spans, weight_at
from ivdose.estimators.additive.predictors import Predictors
from ivdose.learners.protocol import Regression


@dataclass(frozen=True)
class Weightings:
    """Zπ − ρ(L) at every node, as linear combinations of j weights' residuals.

    Each dose may have a weight of its own, since Equation 3.4 holds dose by dose. Weights that
    change gradually let one regression give κ at all doses, and leave no edges in the scores.

    Attributes
    ----------
    columns : function
        From m rows to their (j, m) weights.
    mean : Regression
        Their ρ(L).
    mixing : (g, j) array
        The combination at each node.
    kind : {"learned", "oriented", "raw"}
        A learned weight has unit variance and a positive κ at every L. An oriented one has
        unit variance and a positive κ on average. A raw one is as the caller gave it.
    """

    columns: Callable[[IntArray], FloatArray]
    mean: Regression
    mixing: FloatArray
    kind: Literal["learned", "oriented", "raw"]

    def residuals(self, rows: IntArray) -> FloatArray:
        """The weights less their ρ(L), as a (j, m) array."""
        return self.columns(rows) - self.mean.at_rows(rows).T

    def at_nodes(self, rows: IntArray) -> FloatArray:
        """The residual of every node's weight, as a (g, m) array."""
        return self.mixing @ self.residuals(rows)


@dataclass(frozen=True)
class TrainedWeights:
    """Weights, with their (j, m) residuals on the m training rows, which are too large to keep."""

    weights: Weightings
    rows: IntArray
    residuals: FloatArray

    def at_own_dose(self, predictors: Predictors) -> FloatArray:
        """The residual of the weight that belongs to each row's dose."""
        values = np.empty(len(self.rows))
        for span in spans(len(values)):
            place = predictors.placement.take(self.rows[span])
            values[span] = place.read(self.weights.mixing @ self.residuals[:, span])
        return values


def less_fitted(regression: Regression, rows: IntArray, responses: FloatArray) -> FloatArray:
    """A (j, m) array of responses less their fitted values. A learner may hold on to the first."""
    residuals = np.empty(responses.shape)
    for span in spans(len(rows)):
        np.subtract(responses[:, span], regression.at_rows(rows[span]).T, out=residuals[:, span])
    return residuals


def learned_weights(predictors: Predictors, fold: Fold, fitted: Regression) -> TrainedWeights:
    """Ê[bump − Ê[bump | L] | Z, L] at each centre, given that regression.

    It is the optimal weight of Proposition 2.3 up to a function of L, and needs no division.
    """
    trained = _centred(predictors, fold.training, lambda rows: fitted.at_rows(rows).T)
    return _mixed(predictors, fold, trained, predictors.axis.bumps(), "learned")


def fixed_weights(
    predictors: Predictors, training: IntArray, columns: FloatArray
) -> TrainedWeights:
    """The sum of a (j, n) array of weights, in its own units, at every dose."""
    return _centred(predictors, training, lambda rows: columns.take(rows, axis=1))


def covering_weights(
    predictors: Predictors, fold: Fold, columns: FloatArray, region: IntArray
) -> TrainedWeights:
    """The caller's weights, a (j, n) array, each signed so that its mean κ is positive.

    ``region`` says which of them each node takes.
    """
    axis = predictors.axis
    trained = fixed_weights(predictors, fold.training, columns)
    place = predictors.placement.take(fold.training)
    weight = weight_at(predictors.sample, fold.training)
    totals = np.array([place.totals(weight * each, len(axis)) for each in trained.residuals])
    signs = np.where(axis.windows() @ totals.T < 0, -1.0, 1.0)
    return _mixed(predictors, fold, trained, np.eye(len(columns))[region] * signs, "oriented")


def _centred(
    predictors: Predictors, training: IntArray, columns: Callable[[IntArray], FloatArray]
) -> TrainedWeights:
    """Fit ρ(L) for each column. Every node takes the sum of the residuals, until it is mixed."""
    values = columns(training)
    mean = predictors.on_covariates.fit(training, values.T)
    mixing = np.ones((len(predictors.axis), len(values)))
    weights = Weightings(columns, mean, mixing, "raw")
    return TrainedWeights(weights, training, less_fitted(mean, training, values))


def _mixed(
    predictors: Predictors,
    fold: Fold,
    trained: TrainedWeights,
    mixing: FloatArray,
    kind: Literal["learned", "oriented"],
) -> TrainedWeights:
    """Rescale each mixture to a mean square of one. One that is only rounding error becomes 0.

    The scored rows count too, since a learner that interpolates leaves nothing in the others.
    """
    mean_squares = np.einsum("gj,jk,gk->g", mixing, _gram(predictors, fold, trained), mixing)
    usable = mean_squares > 1e-20 * (mixing**2).sum(axis=1)
    scale = np.zeros(len(mixing))
    scale[usable] = 1 / np.sqrt(mean_squares[usable])
    weights = replace(trained.weights, mixing=mixing * scale[:, None], kind=kind)
    return replace(trained, weights=weights)


def _gram(predictors: Predictors, fold: Fold, trained: TrainedWeights) -> FloatArray:
    """The (j, j) second moments of the residuals. One batch stands for all the scored rows."""
    residuals = trained.residuals
    weight = weight_at(predictors.sample, trained.rows)
    in_training = sum(
        (residuals[:, span] * weight[span]) @ residuals[:, span].T for span in spans(len(weight))
    )
    scored = fold.scored[some_of(len(fold.scored), constants.BATCH_ROWS)]
    residuals = trained.weights.residuals(scored)
    weight = weight_at(predictors.sample, scored)
    in_fold = (residuals * weight) @ residuals.T * len(fold.scored) / len(scored)
    return np.asarray((in_training + in_fold) / len(predictors.sample))
