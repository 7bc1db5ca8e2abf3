"""The test of additivity, pooled over the doses.

A binary instrument has one function g, and the test then rests on θ being smooth: at the dose that
the instrument does not move, θ drops out and Y must be uncorrelated with it (Proposition 2.2).
"""

import numpy as np

from ivdose.estimators.sieve.fitting import SieveFit
from ivdose.estimators.sieve.overidentification import SpareMoments
from ivdose.estimators.specification import AssumptionTest
from ivdose.numerics.sandwich import row_chunks, sandwich


def spare_moments(fit: SieveFit) -> SpareMoments:
    """Those that would move if Y followed the instruments, as it seems to without additivity.

    The failures are a direct effect of each instrument, and of their index's square times a
    parabola in the dose. More would spread the test's power thin.

    The combinations are chosen by Kleibergen's Jacobian, which is free of the moments' noise.
    Chosen by the sample's, they would take a weak instrument for a failure.
    """
    system, noise = fit.system, fit.solution.noise
    square_by_dose = system.direct_effects("quadratic by dose")[:, :2]
    effects = [system.direct_effects("linear"), system.direct_effects("quadratic"), square_by_dose]
    jacobian = noise.cleared_jacobian()
    data = noise.moments + jacobian @ noise.trial
    return SpareMoments(fit.solution, data, jacobian, noise.whitener @ np.hstack(effects))


def additivity_test(fit: SieveFit) -> AssumptionTest:
    """The test alone, for an estimator that does not need the pooled curve."""
    system, spare, sample = fit.system, spare_moments(fit), fit.system.controls.sample
    tested = spare.combinations @ fit.solution.noise.whitener
    parts = (
        system.influence(system.values(rows, tested), 1.0, fit.solution.posterior.mean)
        for rows in row_chunks(system.rows)
    )
    return spare.test("additive", sample, sandwich(sample, parts) * fit.small_sample_factor)
