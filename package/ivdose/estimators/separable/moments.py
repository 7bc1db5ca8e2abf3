"""The moments E[g(Z, L)·e] = 0, which both separability and additivity imply."""

import numpy as np

from ivdose.estimators.sieve.instruments import InstrumentFunctions
from ivdose.estimators.sieve.system import MomentBlock


def separable_moments(functions: InstrumentFunctions, bin_count: int) -> list[MomentBlock]:
    """The instruments, nonlinear functions of their index, and its products with the modifiers.

    The first nonlinear functions usually carry far more signal than the later ones, so they are
    blocks of their own, and are not shrunk together with those.
    """
    one = np.ones((1, bin_count))
    return [
        MomentBlock("linear", functions.linear, one),
        MomentBlock("quadratic", functions.nonlinear[:1], one),
        MomentBlock("cubic", functions.nonlinear[1:2], one),
        MomentBlock("finer", functions.nonlinear[2:], one),
        MomentBlock("interactions", functions.interactions, one),
    ]
