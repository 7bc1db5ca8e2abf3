"""The test of additivity, pooled over the doses.

A binary instrument has one function g, and the test then rests on θ being smooth: at the dose that
the instrument does not move, θ drops out and Y must be uncorrelated with it (Proposition 2.2).
"""

import numpy as np
from scipy.special import chdtri

from ivdose.arrays import BoolArray, FloatArray
from ivdose.estimators.pooled.constants import CHANCE_LEVEL
from ivdose.estimators.sieve.fitting import SieveFit
from ivdose.estimators.sieve.noise import MomentNoise
from ivdose.estimators.sieve.overidentification import SpareMoments
from ivdose.estimators.sieve.system import MomentSystem
from ivdose.estimators.specification import AssumptionTest
from ivdose.numerics.sandwich import row_chunks, sandwich


class AdditivityTest:
    """A score test for a direct effect of the instruments, which is what a failure looks like.

    Kleibergen's Jacobian chooses the combinations. The sample's shares the moments' noise, and
    would take a weak instrument for a failure.

    Attributes
    ----------
    combinations : (k, J) array
        Those of the system's moments that are tested.
    """

    def __init__(self, fit: SieveFit) -> None:
        self._fit = fit
        system, solution, estimate = fit.system, fit.solution, fit.solution.posterior.mean
        noise = MomentNoise(system, estimate, solution.effects)
        jacobian = _jacobian(system, noise)
        data = noise.moments + jacobian @ estimate
        failures = noise.whitener @ _likely_failures(system)
        self._spare = SpareMoments(solution, data, jacobian, _without_prior(fit), failures)
        self.combinations = self._spare.combinations @ noise.whitener
        self._homoskedastic = self.combinations @ noise.homoskedastic @ self.combinations.T

    def result(self, covariance: FloatArray) -> AssumptionTest:
        """The test, given the robust or clustered covariance of the combinations."""
        sample = self._fit.system.controls.sample
        design_effect = min(sample.design_effect, self._fit.solution.effects.moments)
        return self._spare.test("additive", sample, covariance, design_effect * self._homoskedastic)

    def alone(self) -> AssumptionTest:
        """The test with its own pass over the rows, where the pooled curve is not needed."""
        fit, system = self._fit, self._fit.system
        estimate = fit.solution.posterior.mean
        parts = (
            system.influence(system.values(rows, self.combinations), 1.0, estimate)
            for rows in row_chunks(system.rows)
        )
        return self.result(sandwich(system.controls.sample, parts) * fit.small_sample_factor)


def _jacobian(system: MomentSystem, noise: MomentNoise) -> FloatArray:
    """Kleibergen's, with only that share of his correction which chance could account for.

    The correction is proportional to the moments. If they are far beyond chance, it turns the
    Jacobian towards them, and the failure itself would pass for a direction that a curve can fit.
    """
    by_chance = chdtri(len(system), CHANCE_LEVEL)
    share = min(by_chance / (noise.moments @ noise.moments + 1e-300), 1.0)
    return share * noise.cleared_jacobian() + (1 - share) * noise.whitener @ system.jacobian


def _likely_failures(system: MomentSystem) -> FloatArray:
    """Direct effects of each instrument, and of their index's square times a parabola in the dose.

    More would spread the test's power thin.
    """
    square_by_dose = system.direct_effects("quadratic by dose")[:, :2]
    return np.hstack(
        [system.direct_effects("linear"), system.direct_effects("quadratic"), square_by_dose]
    )


def _without_prior(fit: SieveFit) -> BoolArray:
    """The modifiers' heights and slopes have moments of their own, and so are free here too."""
    system, free = fit.system, fit.solution.priors.free.copy()
    free[system.offsets] = True
    for kind in system.modifiers.kinds:
        free[system.varying_with(kind)["slope"]] = True
    return free
