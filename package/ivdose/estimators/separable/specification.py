"""The test of the overidentifying moments."""

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.curves.constants import UNITS_PER_MOMENT
from ivdose.estimators.sieve.solver import Solution
from ivdose.estimators.sieve.system import MomentSystem
from ivdose.estimators.specification import AssumptionTest, tested, untested
from ivdose.numerics.linear_algebra import pseudo_inverse
from ivdose.numerics.sandwich import independent_units

_MOST_EXPLAINED = 1.0


class OveridentificationTest:
    """Hansen's J, in those combinations of the moments that no plausible curve can fit.

    With more spline terms than moments, some wild curve fits them all. So the combinations C are
    those in which the line has no part, and the prior's variance is below the moments' own. With
    M the Jacobian and P the prior's covariance, the statistic is

        (C·m)′·[C·(Ω + M·P·M′)·C′]⁻¹·(C·m),

    where m is taken at the prior's mean, and Ω is robust or clustered.

    Attributes
    ----------
    combinations : (k, J) array
    """

    def __init__(self, system: MomentSystem, solution: Solution) -> None:
        self._system = system
        priors = solution.priors
        names = np.array([block.name for block in system.blocks])[system.block_of]
        # The interactions are there to estimate the effect's modification. They and the
        # products within levels come last, so leaving them out changes no other whitened moment.
        whitener = solution.whitener[~np.isin(names, ["interactions", "within levels"])]
        line = whitener @ system.jacobian[:, priors.free]
        beyond_line = np.linalg.svd(line)[0][:, line.shape[1] :].T @ whitener
        prior = np.tensordot(solution.posterior.probabilities, priors.covariances, axes=1)
        jacobian = beyond_line @ system.jacobian
        explained, axes = np.linalg.eigh(jacobian @ prior @ jacobian.T)
        spare = explained < _MOST_EXPLAINED
        self.combinations = axes[:, spare].T @ beyond_line
        self._explained = np.diag(explained[spare])
        mean = solution.posterior.probabilities @ priors.means
        self._values = self.combinations @ (system.totals - system.jacobian @ mean)

    def result(self, covariance: FloatArray) -> AssumptionTest:
        """The test, given the sampling covariance of the combinations."""
        count = len(self.combinations)
        if not count:
            reason = "the instrument gives no more moments than the curve needs"
            return untested("separable", reason)
        if independent_units(self._system.controls.sample) < UNITS_PER_MOMENT * count:
            return untested("separable", "there are too few clusters for its moments")
        statistic = self._values @ pseudo_inverse(covariance + self._explained) @ self._values
        return tested("separable", float(statistic), count)
