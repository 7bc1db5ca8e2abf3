"""The default's weights, which vary with the dose, as fitted outside one fold (Section 4)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.estimators.ratio.predictors import Predictors


@dataclass(frozen=True)
class Weightings:
    """Zπ − ρ(L) at every node, as mixtures of a bank of j residuals.

    Each dose may have a weight of its own, since Equation 3.4 holds dose by dose. Weights that
    change gradually let one regression give κ at all doses, and leave no edges in the scores.

    Attributes
    ----------
    bank : (j, n) array
        The weights less their ρ(L).
    variance : float
        The weights' own variances, added up.
    mixing : (g, j) array
    kind : {"learned", "turned", "raw"}
        A learned weight has unit variance and a positive κ at every L. A turned one has unit
        variance and a positive κ on average. A raw one is as the caller gave it.
    """

    bank: FloatArray
    variance: float
    mixing: FloatArray
    kind: Literal["learned", "turned", "raw"]

    def at_nodes(self, rows: IntArray) -> FloatArray:
        """The residual of every node's weight, as a (g, m) array."""
        return self.mixing @ self.bank.take(rows, axis=1)

    def mean_fit(self, rows: IntArray) -> tuple[float, float]:
        """The squared error of ρ at some rows, and that of the weights' plain mean."""
        left = self.bank.take(rows, axis=1)
        return float(np.vdot(left, left)), self.variance * len(rows)

    def at_own_dose(self, predictors: Predictors, rows: IntArray) -> FloatArray:
        """The residual of the weight that belongs to each row's dose."""
        values = np.empty(len(rows))
        for start in range(0, len(rows), 8_192):
            part = rows[start : start + 8_192]
            values[start : start + 8_192] = predictors.placement.take(part).read(
                self.at_nodes(part)
            )
        return values


def residuals(
    predictors: Predictors, training: IntArray, columns: FloatArray
) -> tuple[FloatArray, float]:
    """Subtract ρ(L) from each row of a (j, n) array. Also returns their summed variance."""
    regression = predictors.on_covariates.fit(training, columns.take(training, axis=1).T)
    variance = np.vdot(columns, columns) / columns.shape[1] - (columns.mean(axis=1) ** 2).sum()
    return columns - regression.at_rows(np.arange(columns.shape[1])).T, float(variance)


def learned_weights(predictors: Predictors, training: IntArray, surprise: FloatArray) -> Weightings:
    """Ê[bump − Ê[bump | L] | Z, L] at each centre, given that difference for the training rows.

    It is the optimal weight of Proposition 2.3 up to a function of L, and needs no division.
    """
    everyone = np.arange(len(predictors.sample))
    columns = predictors.on_instruments.fit(training, surprise).at_rows(everyone).T
    fitted = bank, _ = residuals(predictors, training, columns)
    return Weightings(*fitted, unit_variance(predictors.axis.bumps(), bank), "learned")


def covering_weights(
    predictors: Predictors, training: IntArray, columns: FloatArray, region: IntArray
) -> Weightings:
    """The caller's weights, a (j, n) array, with the position of each node's own."""
    fitted = bank, _ = residuals(predictors, training, columns)
    hats = predictors.placement.take(training).matrix(len(predictors.axis))
    nearby = predictors.axis.windows() @ (hats @ bank.take(training, axis=1).T)
    mixing = np.eye(len(bank))[region] * np.where(nearby < 0, -1.0, 1.0)
    return Weightings(*fitted, unit_variance(mixing, bank), "turned")


def unit_variance(mixing: FloatArray, bank: FloatArray) -> FloatArray:
    """Rescale each mixture to a mean square of one. One that is only rounding error becomes 0."""
    squares = np.einsum("gj,jk,gk->g", mixing, bank @ bank.T / bank.shape[1], mixing)
    usable = squares > 1e-20 * (mixing**2).sum(axis=1)
    return mixing * np.where(usable, 1 / np.sqrt(np.where(usable, squares, 1.0)), 0.0)[:, None]
