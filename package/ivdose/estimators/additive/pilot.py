"""A first guess at μ(a, l), from a simple model that is fitted with the instrument.

Where the instrument does not reach, μ cannot be learned and must be guessed. The outcome's mean η
is a poor guess if the confounding varies with the covariates, as it does when they decide who
can get a dose from the instrument. This guess borrows from the rows that the instrument reaches.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.estimators.additive import constants
from ivdose.estimators.additive.batches import spans, weight_at
from ivdose.estimators.additive.predictors import Predictors, small_factors_only

_NO_PENALTY = 1e-6  # only keeps the system solvable


@dataclass(frozen=True)
class _Design:
    """The blocks of the pilot's two-stage least squares. Each is a (columns, m) array.

    Attributes
    ----------
    controls : array
        The constant first, then functions of L.
    instruments : array
        The weights' residuals Zπ − ρ, and their principal components times each modifier.
    curve_terms : array
        The dose first, then the nonlinear terms of θ.
    interactions : array
        The dose times each modifier.
    outcome : (m,) array
    """

    controls: FloatArray
    instruments: FloatArray
    curve_terms: FloatArray
    interactions: FloatArray
    outcome: FloatArray


class Pilot:
    """m(a, l) = θ(a) + a·x(l)′γ + g(l), where x holds the covariates that may modify the effect.

    θ and γ solve E[(Y − m)·(Zπ − ρ)·(1, x)] = 0 by two-stage least squares, which μ itself
    satisfies under additivity. Then g is the regression on L of their residual. The dose a is
    measured along the axis.

    Parameters
    ----------
    rows : int array
        Those that fit θ and γ.
    weight_residuals : (j, m) array
        Their Zπ − ρ, for each of j weights.
    control : array
        For these rows, a function of L that predicts the outcome. It only lessens the noise.
    """

    def __init__(
        self,
        predictors: Predictors,
        outcome: FloatArray,
        rows: IntArray,
        weight_residuals: FloatArray,
        control: FloatArray,
    ) -> None:
        self._predictors = predictors
        self._outcome = outcome
        self._node_dose = predictors.nodes.numeric[:, 0]
        terms_at_nodes = np.vstack([self._node_dose, predictors.axis.bumps().T])
        curve_terms = terms_at_nodes @ predictors.placement.take(rows).matrix(len(predictors.axis))
        dose = curve_terms[0]
        modifiers = self._modifiers(rows)
        components = _principal_components(weight_residuals, constants.PILOT_DIRECTIONS)
        design = _Design(
            controls=np.vstack([np.ones(len(rows)), control, modifiers]),
            instruments=np.vstack([weight_residuals, *(each * modifiers for each in components)]),
            curve_terms=curve_terms,
            interactions=dose * modifiers,
            outcome=outcome[rows],
        )
        of_curve, self._modifier_slopes = _two_stage(design, weight_at(predictors.sample, rows))
        self._curve = of_curve @ terms_at_nodes

    def fit_covariate_part(self, rows: IntArray) -> FloatArray:
        """Fit g to some rows, and return their Y − m."""
        residual = self._outcome[rows]
        for span in spans(len(rows)):
            place = self._predictors.placement.take(rows[span])
            slope = self._modifier_slopes @ self._modifiers(rows[span])
            residual[span] -= place.read(self._curve) + place.read(self._node_dose) * slope
        self._covariate_part = self._predictors.on_covariates.fit(rows, residual[:, None])
        return residual - self._covariate_part.at_rows(rows)[:, 0]

    def at_nodes(self, rows: IntArray) -> FloatArray:
        """The guess at every node, as a (g, m) array."""
        interaction = np.outer(self._node_dose, self._modifier_slopes @ self._modifiers(rows))
        return interaction + self._curve[:, None] + self._covariate_part.at_rows(rows)[:, 0]

    def _modifiers(self, rows: IntArray) -> FloatArray:
        columns = small_factors_only(self._predictors.covariates.take(rows)).one_hot()
        return columns.T[: constants.PILOT_MAX_MODIFIERS]


def _principal_components(columns: FloatArray, count: int) -> FloatArray:
    """The ``count`` leading components of a (j, m) array of centred columns."""
    _, directions = np.linalg.eigh(columns @ columns.T)
    return np.asarray(directions[:, -count:].T @ columns)


def _two_stage(design: _Design, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The coefficients of the curve's terms, and those of the interactions.

    With the controls partialled out and P the projection on the instruments, they minimise
    e′(P + c/n)e + β′Λβ, where e = Y − Xβ and c is Fuller's constant. Λ is diagonal. It leaves the
    line free, and is fixed for the nonlinear terms. For an interaction it is σ²/β², iterated: an
    adaptive ridge, which removes those within about two standard errors of zero and leaves large
    ones almost whole.
    """
    regressors = [design.curve_terms, design.interactions]
    columns = np.vstack([design.controls, design.instruments, *regressors, design.outcome])
    # Scaled to add up to the effective number of rows.
    columns *= np.sqrt(weight * weight.sum() / (weight @ weight))
    gram = columns @ columns.T
    rows = gram[0, 0]

    # Each of these holds the cross-products of (X, Y), with Y last.
    given_controls = _partialled_out(gram, len(design.controls))
    instruments = len(design.instruments)
    total = given_controls[instruments:, instruments:]
    projected = total - _partialled_out(given_controls, instruments)
    criterion = projected + total * constants.PILOT_FULLER_ROWS / rows
    among_regressors, with_outcome = criterion[:-1, :-1], criterion[:-1, -1]

    curve = slice(len(design.curve_terms))
    interactions = slice(len(design.curve_terms), None)
    penalty = np.ones(len(with_outcome))
    penalty[curve] = constants.PILOT_NONLINEAR_PENALTY
    penalty[0] = _NO_PENALTY
    for _ in range(constants.PILOT_RIDGE_STEPS):
        coefficients = np.linalg.solve(among_regressors + np.diag(penalty), with_outcome)
        residual = np.r_[-coefficients, 1]
        variance = max(residual @ total @ residual / rows, 1e-12)
        squares = coefficients[interactions] ** 2
        penalty[interactions] = _NO_PENALTY + variance / (squares + 1e-12 * variance)
    return coefficients[curve], coefficients[interactions]


def _partialled_out(gram: FloatArray, first: int) -> FloatArray:
    """G₂₂ − G₂₁G₁₁⁻G₁₂: the cross-products of the later columns' residuals on the ``first``.

    The generalised inverse is coarse on purpose. A learned weight that is only rounding error, or
    that nearly repeats another, must not count as an instrument.
    """
    scale = np.sqrt(np.maximum(np.diag(gram)[:first], 0))
    scale += 1e-6 * scale.max() + 1e-100
    cross = gram[:first, first:] / scale[:, None]
    inverse = np.linalg.pinv(gram[:first, :first] / np.outer(scale, scale), 1e-6, hermitian=True)
    return gram[first:, first:] - cross.T @ inverse @ cross
