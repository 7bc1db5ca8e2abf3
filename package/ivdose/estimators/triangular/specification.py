"""The test of the triangular model: the instruments have no part in Y, given A, V and L.

Any first stage has ranks, so it is not tested. Further functions of the instruments join the
surface, and must have coefficients of zero.
"""

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.curves.constants import UNITS_PER_MOMENT
from ivdose.estimators.specification import AssumptionTest, tested, untested
from ivdose.estimators.triangular.location import Location
from ivdose.estimators.triangular.surface import ControlSurface
from ivdose.numerics.linear_algebra import wald_statistic
from ivdose.numerics.sandwich import independent_units, row_chunks, sandwich


def tested_columns(location: Location, varying_effect: bool) -> FloatArray:
    """Functions of the instruments that the model leaves no part for, as a (k, n) array.

    They are the index's splines beyond the parabola; the parabola too, unless the product of the
    dose and V spans it; and other combinations of several instruments.
    """
    return np.vstack([location.curvature[int(varying_effect) :], location.others])


def specification_test(surface: ControlSurface) -> AssumptionTest:
    """The Wald statistic of the tested columns, when they are added to the fit.

    Its variance holds the first stage's error and what the priors leave unknown, so whatever a
    smooth surface could explain does not count. It takes the null model's residuals, which keeps a
    few far-out rows from hiding their own noise. The same columns join the first stage, by one
    Newton step, so that what the index misses is not taken for an effect on the outcome.
    """
    ridge, added = surface.fit.ridge, np.flatnonzero(surface.design.is_tested)
    ranks = surface.design.ranks
    location, sample = ranks.location, ranks.location.controls.sample
    if not len(added):
        return untested("triangular", "an instrument with so few values leaves nothing to test")
    if independent_units(sample) < UNITS_PER_MOMENT * len(added) + 1:
        return untested("triangular", "there are too few clusters for its moments")
    penalty = ridge.penalty.copy()
    penalty[added] = 1e-8 * len(sample)
    coefficients, inverse = ridge.regression.solve(penalty)
    bread = surface.bread_with(inverse, ranks.inverse(tested=True))[added]
    directions = location.directions(slice(None))
    unfitted = directions @ location.controls.weighted(location.residual)
    found = coefficients[added] + bread[:, len(penalty) + 1 :][:, : len(directions)] @ unfitted
    influences = (bread @ surface.scores(rows) for rows in row_chunks(len(sample)))
    covariance = sandwich(sample, influences) * surface.inflation + bread * surface.bias @ bread.T
    statistic, rank = wald_statistic(found, covariance)
    return tested("triangular", statistic, max(rank, 1))
