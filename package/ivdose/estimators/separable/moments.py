"""The moments E[g(Z, L)·e] = 0, which both separability and additivity imply."""

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.sieve.instruments import InstrumentFunctions
from ivdose.estimators.sieve.system import MomentBlock
from ivdose.numerics.columns import linear_columns


def separable_moments(functions: InstrumentFunctions, bin_count: int) -> list[MomentBlock]:
    """The instruments, nonlinear functions of their index, and its products with the modifiers.

    The first nonlinear functions usually carry far more signal than the later ones, so they are
    blocks of their own, and are not shrunk together with those.
    """
    one = np.ones((1, bin_count))
    kinds = functions.modifiers.kinds.values()
    return [
        MomentBlock("linear", functions.linear, one),
        MomentBlock("quadratic", functions.nonlinear[:1], one),
        MomentBlock("cubic", functions.nonlinear[1:2], one),
        MomentBlock("finer", functions.nonlinear[2:], one),
        *(MomentBlock("interactions", functions.interactions[kind], one) for kind in kinds),
        MomentBlock("interactions", functions.curved_interactions, one),
    ]


def within_level_moments(functions: InstrumentFunctions, bin_count: int) -> list[MomentBlock]:
    """With fixed effects, the index times the part of it that the controls took out.

    For Z = Z̄ + z, the square of Z holds 2·Z̄·z. The index is only z, and in a level of two rows the
    effect absorbs z² whole. Without this product nothing would then measure the curvature.
    """
    controls = functions.controls
    if not controls.sample.effects or functions.are_many:
        return []
    instruments = linear_columns(controls.sample.instruments)
    within = controls.residual(instruments)
    combination = np.linalg.lstsq(within.T, functions.index[0])[0]
    taken_out: FloatArray = combination @ (instruments - within)
    product = functions.index * (taken_out - controls.mean(taken_out))
    return [MomentBlock("within levels", controls.residual(product), np.ones((1, bin_count)))]
