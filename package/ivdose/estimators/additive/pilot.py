"""A first guess at μ(a, l), from a simple model that is fitted with the instrument.

Where the instrument does not reach, μ cannot be learned and must be guessed. The outcome's mean η
is a poor guess if the confounding varies with the covariates, as it does when they decide who
can get a dose from the instrument. This guess borrows from the rows that the instrument reaches.
"""

from __future__ import annotations

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.estimators.additive.batches import spans, weight_at
from ivdose.estimators.additive.predictors import Predictors, small_factors_only

_MOST_MODIFIERS = 40
_DIRECTIONS = 2  # of the bank, which multiply each modifier to make its instruments
# As many rows' worth of least squares steady the fit where the instrument is weak (Fuller 1977).
_CONFOUNDED_ROWS = 10.0
# A prior SD of a tenth of the outcome's for each bend. The instrument says little about them, and
# only their mean given L matters here.
_BEND_PENALTY = 100.0
_PRUNINGS = 8


class Pilot:
    """m(a, l) = θ(a) + a·x(l)′γ + g(l), where x holds the covariates that may modify the effect.

    θ and γ solve E[(Y − m)·(Zπ − ρ)·(1, x)] = 0 by two-stage least squares, which μ itself
    satisfies under additivity. Then g is the regression on L of what they leave. The dose a is
    measured along the axis.

    Parameters
    ----------
    rows : int array
        Those that fit θ and γ.
    bank : (j, m) array
        Their Zπ − ρ, for each of j weights.
    control : array
        For these rows, a function of L that predicts the outcome. It only lessens the noise.
    """

    def __init__(
        self,
        predictors: Predictors,
        outcome: FloatArray,
        rows: IntArray,
        bank: FloatArray,
        control: FloatArray,
    ) -> None:
        self._predictors, self._outcome = predictors, outcome
        self._position = predictors.nodes.numeric[:, 0]
        shapes = np.vstack([self._position, predictors.axis.bumps().T])
        at_rows = shapes @ predictors.placement.take(rows).matrix(len(predictors.axis))
        modifiers = self._modifiers(rows)
        leading = np.linalg.eigh(bank @ bank.T)[1][:, -_DIRECTIONS:].T @ bank
        blocks = (
            np.vstack([np.ones(len(rows)), control, modifiers]),
            np.vstack([bank, *(each * modifiers for each in leading)]),
            np.vstack([at_rows, at_rows[0] * modifiers, outcome[rows]]),
        )
        coefficients = _two_stage(blocks, weight_at(predictors.sample, rows), len(shapes))
        self._curve = coefficients[: len(shapes)] @ shapes
        self._slopes = coefficients[len(shapes) :]

    def fit_rest(self, rows: IntArray) -> FloatArray:
        """Fit g to some rows, and return their Y − m."""
        left = self._outcome[rows]
        for span in spans(len(rows)):
            place = self._predictors.placement.take(rows[span])
            slope = self._slopes @ self._modifiers(rows[span])
            left[span] -= place.read(self._curve) + place.read(self._position) * slope
        self._rest = self._predictors.on_covariates.fit(rows, left[:, None])
        return left - self._rest.at_rows(rows)[:, 0]

    def at_nodes(self, rows: IntArray) -> FloatArray:
        """The guess at every node, as a (g, m) array."""
        effect = np.outer(self._position, self._slopes @ self._modifiers(rows))
        return effect + self._curve[:, None] + self._rest.at_rows(rows)[:, 0]

    def _modifiers(self, rows: IntArray) -> FloatArray:
        columns = small_factors_only(self._predictors.covariates.take(rows)).one_hot()
        return columns.T[:_MOST_MODIFIERS]


def _two_stage(blocks: tuple[FloatArray, ...], weight: FloatArray, shapes: int) -> FloatArray:
    """Penalised 2SLS from the controls, the instruments, and the regressors with Y last.

    The regressors are a line, its bends up to the position ``shapes``, and then the modifiers.
    Each modifier is penalised by the inverse of its own squared coefficient, which prunes those
    within about two standard errors of zero and leaves plain ones almost whole.
    """
    columns = np.vstack(blocks)
    # Scaled to add up to the effective number of rows.
    columns *= np.sqrt(weight * weight.sum() / (weight @ weight))
    gram = columns @ columns.T
    count = gram[0, 0]
    partial = _less_projection(gram, len(blocks[0]))
    whole = partial[len(blocks[1]) :, len(blocks[1]) :]
    products = whole - _less_projection(partial, len(blocks[1])) + whole * _CONFOUNDED_ROWS / count
    penalty = np.ones(len(products) - 1)
    penalty[0], penalty[1:shapes] = 1e-6, _BEND_PENALTY
    for _ in range(_PRUNINGS):
        coefficients = np.linalg.solve(products[:-1, :-1] + np.diag(penalty), products[:-1, -1])
        mix = np.r_[-coefficients, 1]
        noise = max(mix @ whole @ mix / count, 1e-12)
        penalty[shapes:] = 1e-6 + noise / (coefficients[shapes:] ** 2 + 1e-12 * noise)
    return coefficients


def _less_projection(gram: FloatArray, first: int) -> FloatArray:
    """The products of the later columns, with the first ones partialled out."""
    scale = np.sqrt(np.maximum(np.diag(gram)[:first], 0))
    scale += 1e-6 * scale.max() + 1e-100
    cross = gram[:first, first:] / scale[:, None]
    inverse = np.linalg.pinv(gram[:first, :first] / np.outer(scale, scale), 1e-6, hermitian=True)
    return gram[first:, first:] - cross.T @ inverse @ cross
