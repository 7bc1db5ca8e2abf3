"""Fixed effects for the default estimator: taken out of the outcome and the instruments first."""

from dataclasses import replace

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.features import Features
from ivdose.data.sample import Offset, Sample
from ivdose.numerics.controls import Controls, linear_columns, pseudo_inverse, standardise
from ivdose.numerics.instruments import excluded_instruments, leave_out_index

_SEPARATE_INSTRUMENTS = 3  # more are combined into one


def without_effects(
    controls: Controls, surprise: FloatArray, shapes: FloatArray, influence: FloatArray
) -> Sample:
    """The sample with each row's effects, as the other rows estimate them, taken out.

    An effect fitted as a shrunken category would stay in part in both the weighting function and
    the outcome, and those errors multiply. Here the outcome's effects are those of ``surprise``,
    the standardised outcome less a pilot curve, so that they take none of the dose's effect along.
    A row's own noise is kept out of its effects, and so keeps its tie to the row's dose.

    The pilot's error, given as by `AdditiveMoments.pilot`, stays in the effects. In a small level
    it reaches the curve, since the other rows' instruments are part of the row's own.
    """
    sample = controls.sample
    assert controls.absorber is not None
    others = np.maximum(1 - controls.absorber.own_share(), 1e-3)
    effects = np.vstack([surprise, shapes])
    effects -= controls.residual(effects) / others
    # The pilot leaves its level and its slopes in the covariates loose. The nuisances fit those.
    loose = np.vstack([np.ones(len(sample)), controls.modifiers])
    weighted = controls.weighted(loose)
    effects -= effects @ weighted.T @ pseudo_inverse(weighted @ loose.T) @ loose
    spread = sample.outcome.std()
    removed = effects[0] * spread
    effects[0] = 1  # the error of their mean moves every row alike
    instruments = controls.residual(linear_columns(sample.instruments))
    instruments = instruments[instruments.any(axis=1)]
    if len(instruments) > _SEPARATE_INSTRUMENTS:
        target = controls.residual(standardise(sample.dose)[None])[0]
        instruments = leave_out_index(controls, excluded_instruments(controls), target)[None]
    return replace(
        sample,
        outcome=sample.outcome - removed,
        instruments=Features.of((instruments / others).T),
        offset=Offset(effects, np.vstack([removed, influence * spread])),
    )
