"""Fixed effects for the default estimator: taken out of the outcome and the instruments first."""

from dataclasses import replace

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.features import Features
from ivdose.data.sample import Sample
from ivdose.estimators.linear.controls import Controls, linear_columns, unit
from ivdose.estimators.linear.instruments import combined, excluded

_SEPARATE_INSTRUMENTS = 3  # more are combined into one


def without_effects(controls: Controls, surprise: FloatArray) -> Sample:
    """The sample with each row's effects, as the other rows estimate them, taken out.

    An effect fitted as a shrunken category would stay in part in both the weighting function and
    the outcome, and those errors multiply. Here the outcome's effects are those of ``surprise``,
    the standardised outcome less a pilot curve, so that they take none of the dose's effect along.
    A row's own noise is kept out of its effects, and so keeps its tie to the row's dose.
    """
    sample = controls.sample
    assert controls.absorber is not None
    others = np.maximum(1 - controls.absorber.own_share(), 1e-3)
    removed = (surprise - controls.residual(surprise[None])[0] / others) * sample.outcome.std()
    removed -= controls.mean(removed)
    instruments = controls.residual(linear_columns(sample.instruments))
    instruments = instruments[instruments.any(axis=1)]
    if len(instruments) > _SEPARATE_INSTRUMENTS:
        target = controls.residual(unit(sample.dose)[None])[0]
        instruments = combined(controls, excluded(controls), target)[None]
    return replace(
        sample,
        outcome=sample.outcome - removed,
        instruments=Features.of((instruments / others).T),
        offset=removed,
    )
