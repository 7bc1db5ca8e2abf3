"""Fixed effects for the default estimator: taken out of the outcome and the instruments first."""

from dataclasses import replace

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.features import Features
from ivdose.data.sample import Offset, Sample
from ivdose.estimators.additive import constants
from ivdose.numerics.columns import standardise
from ivdose.numerics.controls import Controls
from ivdose.numerics.instruments import InstrumentBasis, instrument_residuals
from ivdose.numerics.linear_algebra import pseudo_inverse


def without_effects(
    controls: Controls, residual: FloatArray, shapes: FloatArray, influence: FloatArray
) -> Sample:
    """The sample with each row's effects, as the other rows estimate them, taken out.

    An effect fitted as a shrunken category would stay in part in both the weighting function and
    the outcome, and those errors multiply. Here the outcome's effects are those of ``residual``,
    the standardised outcome less a pilot curve, so that they take none of the dose's effect along.
    A row's own noise is kept out of its effects, and so keeps its tie to the row's dose.

    The pilot's error stays in the effects. In a small level it reaches the curve, since the other
    rows' instruments are part of the row's own. ``shapes`` and ``influence`` describe that error,
    as `AdditiveMoments.pilot` gives them, and the sample's `Offset` passes it on to the variance.
    """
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
        instruments=Features.of(_instrument_residuals(controls).T),
        offset=offset,
    )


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


def _instrument_residuals(controls: Controls) -> FloatArray:
    """The instruments' leave-one-out residuals, or those of one index if there are many."""
    basis = InstrumentBasis.of(controls)
    used = np.flatnonzero(basis.whitener.any(axis=0))
    if len(used) > constants.MAX_SEPARATE_INSTRUMENTS:
        target = controls.residual(standardise(controls.sample.dose)[None])[0]
        instruments = basis.leave_out_index(target)[None]
    else:
        instruments = instrument_residuals(controls).combine(np.eye(basis.whitener.shape[1])[used])
    return instruments / _one_less_leverage(controls)
