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
from ivdose.numerics.sandwich import independent_units


def tested_columns(location: Location, varying_effect: bool) -> FloatArray:
    """Functions of the instruments that the model leaves no part for, as a (k, n) array.

    They are the index's splines beyond the parabola; the parabola too, unless the product of the
    dose and V spans it; and other combinations of several instruments.
    """
    return np.vstack([location.curvature[int(varying_effect) :], location.others])


class Specification:
    """The coefficients of the tested columns, when they are added to the fit.

    The same columns join the first stage, by one Newton step, so that what the index misses is not
    taken for an effect on the outcome.

    Attributes
    ----------
    estimates : (j,) array
    bread : (j, P) array
    """

    def __init__(self, surface: ControlSurface) -> None:
        self._surface, ridge, ranks = surface, surface.fit.ridge, surface.design.ranks
        added, location = surface.design.is_tested, ranks.location
        penalty = np.where(added, 1e-8 * len(location.dose), ridge.penalty)
        coefficients, inverse = ridge.regression.solve(penalty)
        self.bread = surface.bread_with(inverse, ranks.inverse(tested=True))[np.flatnonzero(added)]
        unfitted = location.directions(slice(None)) @ location.controls.weighted(location.residual)
        of_first_stage = self.bread[:, len(added) + 1 :]
        self.estimates = coefficients[added] + of_first_stage[:, : len(unfitted)] @ unfitted

    def test(self, sampling: FloatArray) -> AssumptionTest:
        """Wald's, given the estimates' sampling covariance.

        That takes the null model's residuals, which keeps a few far-out rows from hiding their own
        noise. What the priors leave unknown is added, so what a smooth surface could explain does
        not count.
        """
        sample = self._surface.design.ranks.location.controls.sample
        if not len(self.estimates):
            return untested("triangular", "an instrument with so few values leaves nothing to test")
        if independent_units(sample) < UNITS_PER_MOMENT * len(self.estimates) + 1:
            return untested("triangular", "there are too few clusters for its moments")
        prior = self.bread * self._surface.bias @ self.bread.T
        statistic, rank = wald_statistic(self.estimates, sampling + prior)
        return tested("triangular", statistic, max(rank, 1))
