"""The default's weights, which vary with the dose, as fitted outside one fold (Section 4)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.estimators.additive.batches import BATCH_ROWS, some_of, spans, weight_at
from ivdose.estimators.additive.predictors import Predictors
from ivdose.learners.protocol import Regression
from ivdose.shared.splits import Fold


@dataclass(frozen=True)
class Weightings:
    """Zπ − ρ(L) at every node, as mixtures of a bank of j residuals.

    Each dose may have a weight of its own, since Equation 3.4 holds dose by dose. Weights that
    change gradually let one regression give κ at all doses, and leave no edges in the scores.

    Attributes
    ----------
    columns : function
        From m rows to their (j, m) weights.
    mean : Regression
        Their ρ(L).
    mixing : (g, j) array
    kind : {"learned", "turned", "raw"}
        A learned weight has unit variance and a positive κ at every L. A turned one has unit
        variance and a positive κ on average. A raw one is as the caller gave it.
    """

    columns: Callable[[IntArray], FloatArray]
    mean: Regression
    mixing: FloatArray
    kind: Literal["learned", "turned", "raw"]

    def bank(self, rows: IntArray) -> FloatArray:
        """The weights less their ρ(L), as a (j, m) array."""
        return self.columns(rows) - self.mean.at_rows(rows).T

    def at_nodes(self, rows: IntArray) -> FloatArray:
        """The residual of every node's weight, as a (g, m) array."""
        return self.mixing @ self.bank(rows)


@dataclass(frozen=True)
class Trained:
    """Weights, with their (j, m) bank on the m rows that trained them. It is large, and brief."""

    weights: Weightings
    rows: IntArray
    bank: FloatArray

    def at_own_dose(self, predictors: Predictors) -> FloatArray:
        """The residual of the weight that belongs to each row's dose."""
        values, mixing = np.empty(len(self.rows)), self.weights.mixing
        for span in spans(len(values)):
            place = predictors.placement.take(self.rows[span])
            values[span] = place.read(mixing @ self.bank[:, span])
        return values


def less_fitted(regression: Regression, rows: IntArray, responses: FloatArray) -> FloatArray:
    """A (j, m) array of responses less their fitted values. A learner may hold on to the first."""
    left = np.empty(responses.shape)
    for span in spans(len(rows)):
        np.subtract(responses[:, span], regression.at_rows(rows[span]).T, out=left[:, span])
    return left


def learned_weights(predictors: Predictors, fold: Fold, fitted: Regression) -> Trained:
    """Ê[bump − Ê[bump | L] | Z, L] at each centre, given that regression.

    It is the optimal weight of Proposition 2.3 up to a function of L, and needs no division.
    """
    trained = _centred(predictors, fold.training, lambda rows: fitted.at_rows(rows).T)
    return _mixed(predictors, fold, trained, predictors.axis.bumps(), "learned")


def fixed_weights(predictors: Predictors, training: IntArray, columns: FloatArray) -> Trained:
    """The sum of a (j, n) array of weights, in its own units, at every dose."""
    return _centred(predictors, training, lambda rows: columns.take(rows, axis=1))


def covering_weights(
    predictors: Predictors, fold: Fold, columns: FloatArray, region: IntArray
) -> Trained:
    """The caller's weights, a (j, n) array, with the position of each node's own."""
    training, axis = fold.training, predictors.axis
    trained = fixed_weights(predictors, training, columns)
    place, weight = predictors.placement.take(training), weight_at(predictors.sample, training)
    totals = np.array([place.totals(weight * each, len(axis)) for each in trained.bank])
    signs = np.where(axis.windows() @ totals.T < 0, -1.0, 1.0)
    return _mixed(predictors, fold, trained, np.eye(len(columns))[region] * signs, "turned")


def _centred(
    predictors: Predictors, training: IntArray, columns: Callable[[IntArray], FloatArray]
) -> Trained:
    values = columns(training)
    mean = predictors.on_covariates.fit(training, values.T)
    mixing = np.ones((len(predictors.axis), len(values)))
    weights = Weightings(columns, mean, mixing, "raw")
    return Trained(weights, training, less_fitted(mean, training, values))


def _mixed(
    predictors: Predictors,
    fold: Fold,
    trained: Trained,
    mixing: FloatArray,
    kind: Literal["learned", "turned"],
) -> Trained:
    """Rescale each mixture to a mean square of one. One that is only rounding error becomes 0.

    The scored rows count too, since a learner that interpolates leaves nothing in the others.
    """
    bank, weight = trained.bank, weight_at(predictors.sample, trained.rows)
    gram = sum((bank[:, span] * weight[span]) @ bank[:, span].T for span in spans(len(weight)))
    scored = fold.scored[some_of(len(fold.scored), BATCH_ROWS)]
    bank, weight = trained.weights.bank(scored), weight_at(predictors.sample, scored)
    gram = gram + (bank * weight) @ bank.T * len(fold.scored) / len(scored)
    squares = np.einsum("gj,jk,gk->g", mixing, gram / len(predictors.sample), mixing)
    usable = squares > 1e-20 * (mixing**2).sum(axis=1)
    mixing = mixing * np.where(usable, 1 / np.sqrt(np.where(usable, squares, 1.0)), 0.0)[:, None]
    return replace(trained, weights=replace(trained.weights, mixing=mixing, kind=kind))
