"""The test of those combinations of some moments that no plausible curve can fit.

With more spline terms than moments, some wild curve fits them all. So the combinations C are those
in which the free coefficients have no part, and the prior's variance is below the moments' own.
With M the Jacobian and P the prior's covariance, the statistic is Hansen's (1982)

    (C·m)′·[C·(Ω + M·P·M′)·C′]⁻¹·(C·m),

where m is taken at the prior's mean. Ω is robust or clustered, and is taken at the solver's
estimate. The residuals of a fit without a prior would not do: they have no finite variance, and
one wild draw of them hides any failure.
"""

import numpy as np
from scipy.linalg import null_space, orth

from ivdose.arrays import BoolArray, FloatArray
from ivdose.curves.constants import UNITS_PER_MOMENT
from ivdose.data.sample import Sample
from ivdose.estimators.sieve.solver import Solution
from ivdose.estimators.specification import AssumptionTest, tested, untested
from ivdose.numerics.linear_algebra import wald_statistic
from ivdose.numerics.sandwich import independent_units

_ROUNDING_ERROR = 1e-7


class SpareMoments:
    """The combinations to test, of the J moments m(β) = data − design·β.

    The moments must be whitened, so that their covariance is about I.

    Parameters
    ----------
    solution : Solution
        It gives the prior, in which each candidate has its posterior weight.
    data : (J,) array
    design : (J, p) array
    free : (p,) bool array
        The coefficients that may take any value.
    failures : (J, f) array, optional
        How some likely failures of the assumption would move the moments. Only the combinations
        that see those best are then tested, which makes it a score test for them.

    Attributes
    ----------
    combinations : (k, J) array
    """

    def __init__(
        self,
        solution: Solution,
        data: FloatArray,
        design: FloatArray,
        free: BoolArray,
        failures: FloatArray | None = None,
    ) -> None:
        priors, weights = solution.priors, solution.posterior.probabilities
        from_prior = design @ np.tensordot(weights, priors.covariances, axes=1) @ design.T
        beyond_free = null_space(design[:, free].T).T
        explained, axes = np.linalg.eigh(beyond_free @ from_prior @ beyond_free.T)
        is_spare = explained < 1
        spare = axes[:, is_spare].T @ beyond_free
        if failures is not None and len(spare):
            best = spare @ failures / (1 + explained[is_spare, None])
            spare = orth(best, _ROUNDING_ERROR).T @ spare
        self.combinations = spare
        self._values = spare @ (data - design @ (weights @ priors.means))
        self._from_prior = spare @ from_prior @ spare.T

    def test(
        self, assumption: str, sample: Sample, covariance: FloatArray, homoskedastic: FloatArray
    ) -> AssumptionTest:
        """The result, given the robust or clustered covariance of the combinations.

        The statistic is no greater than it is with their ``homoskedastic`` covariance. A robust one
        is far too small in any direction in which a rare outcome happens not to occur.
        """
        count = len(self.combinations)
        if not count:
            return untested(assumption, "the instrument gives no more moments than the curve needs")
        if independent_units(sample) < UNITS_PER_MOMENT * count:
            return untested(assumption, "there are too few clusters for its moments")
        statistic = min(
            wald_statistic(self._values, sampling + self._from_prior)[0]
            for sampling in (covariance, homoskedastic)
        )
        return tested(assumption, statistic, count)
