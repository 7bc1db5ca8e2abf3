"""Fixed effects for the default estimator: taken out of the outcome and the instruments first."""

from dataclasses import replace

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.features import Features
from ivdose.data.sample import Offset, Sample
from ivdose.estimators.additive import constants
from ivdose.estimators.sieve.fitting import SieveFit
from ivdose.estimators.sieve.instruments import InstrumentFunctions
from ivdose.numerics.controls import Controls
from ivdose.numerics.instruments import instrument_residuals
from ivdose.numerics.linear_algebra import pseudo_inverse, whitener
from ivdose.numerics.sandwich import row_chunks


def without_effects(pooled: SieveFit) -> Sample:
    """The sample with each row's effects, as the other rows estimate them, taken out.

    An effect fitted as a shrunken category would stay in part in both the weighting function and
    the outcome, and those errors multiply. Here the outcome's effects are those of its residual
    from the pooled curve, so that they take none of the dose's effect along.
    A row's own noise is kept out of its effects, and so keeps its tie to the row's dose.

    That curve's error stays in the effects. In a small level it reaches the curve, since the other
    rows' instruments are part of the row's own. The sample's `Offset` passes it on to the variance.
    """
    controls = pooled.system.controls
    residual, shapes, influence = _pilot(pooled)
    sample = controls.sample
    spread = sample.outcome.std()
    effects = _leave_one_out_effects(controls, np.vstack([residual, shapes]))
    outcome_effects = effects[0] * spread
    shape_effects = effects[1:]
    # The error of the outcome's mean effect moves every row alike, so its shape is a constant.
    offset = Offset(
        shapes=np.vstack([np.ones(len(sample)), shape_effects]),
        influence=np.vstack([outcome_effects, influence * spread]),
    )
    return replace(
        sample,
        outcome=sample.outcome - outcome_effects,
        instruments=Features.of(_instrument_residuals(pooled.functions).T),
        offset=offset,
    )


def _pilot(pooled: SieveFit) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Y − θ̂(A, L) at each row, in SDs of Y and with the controls' part left in, and θ̂'s error.

    That is j shapes along which θ̂ is least sure, and each row's influence on their coefficients,
    times n and before its sampling weight. Both are (j, n) arrays.
    """
    system, solution = pooled.system, pooled.solution
    coefficients, of_curve = solution.posterior.mean, system.projected
    gram = system.least_squares_gram[1:, 1:] / system.rows
    orthonormal = whitener(gram)
    to_orthonormal = orthonormal @ gram
    errors = to_orthonormal @ solution.posterior.gain[of_curve]
    least_sure = np.linalg.svd(errors, full_matrices=False)[0].T[: constants.UNCERTAIN_SHAPES]
    gains = least_sure @ errors @ solution.whitener * system.rows
    combinations = np.vstack([coefficients[of_curve], least_sure @ orthonormal])
    values, influence = [], []
    for rows in row_chunks(system.rows):
        dose_terms = system.basis(system.controls.sample.dose[rows])
        values.append(combinations @ system.regressors(dose_terms, rows))
        at = system.values(rows, gains)
        influence.append(system.influence(at, 1.0, coefficients) / at.weight)
    fitted, *shapes = np.hstack(values)
    return system.outcome - fitted, np.array(shapes), np.hstack(influence)


def _one_less_leverage(controls: Controls) -> FloatArray:
    """1 − h, where h is a row's own share in its effects. e/(1 − h) is a leave-one-out residual."""
    assert controls.absorber is not None
    return np.maximum(1 - controls.absorber.own_share(), 1e-3)


def _leave_one_out_effects(controls: Controls, columns: FloatArray) -> FloatArray:
    """y − e/(1 − h) for each of the (k, n) columns y, less its projection on 1 and the modifiers.

    The pilot does not identify its level or its slopes in the covariates. The nuisances fit those.
    """
    effects = columns - controls.residual(columns) / _one_less_leverage(controls)
    unidentified = np.vstack([np.ones(columns.shape[1]), controls.modifiers])
    weighted = controls.weighted(unidentified)
    coefficients = effects @ weighted.T @ pseudo_inverse(weighted @ unidentified.T)
    return effects - coefficients @ unidentified


def _instrument_residuals(functions: InstrumentFunctions) -> FloatArray:
    """The instruments' leave-one-out residuals, or those of one index if there are many."""
    controls, basis = functions.controls, functions.instruments
    used = np.flatnonzero(basis.whitener.any(axis=0))
    if len(used) > constants.MAX_SEPARATE_INSTRUMENTS:
        instruments = functions.index
    else:
        instruments = instrument_residuals(controls).combine(np.eye(basis.whitener.shape[1])[used])
    return instruments / _one_less_leverage(controls)
