"""The test of additivity, pooled over the doses.

A binary instrument has one function g, and the test then rests on θ being smooth: at the dose that
the instrument does not move, θ drops out and Y must be uncorrelated with it (Proposition 2.2).
"""

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.sieve.fitting import SieveFit
from ivdose.estimators.sieve.noise import MomentNoise
from ivdose.estimators.sieve.overidentification import SpareMoments
from ivdose.estimators.specification import AssumptionTest
from ivdose.numerics.sandwich import row_chunks, sandwich


def spare_moments(fit: SieveFit) -> tuple[SpareMoments, FloatArray]:
    """Those that would move if Y followed the instruments, as it seems to without additivity.

    The failures are a direct effect of each instrument, and of their index's square times a
    parabola in the dose. More would spread the test's power thin.

    No noise of the moments may help to choose the combinations, or the test would reject too often.
    So the Jacobian is Kleibergen's, which matters with a weak instrument, and the covariance is the
    homoskedastic one, which matters with a rare or skewed outcome. The combinations are returned
    in terms of the system's own moments too.
    """
    system, estimate = fit.system, fit.solution.posterior.mean
    noise = MomentNoise(system, estimate, fit.solution.noise.effects, is_robust=False)
    square_by_dose = system.direct_effects("quadratic by dose")[:, :2]
    effects = [system.direct_effects("linear"), system.direct_effects("quadratic"), square_by_dose]
    jacobian = noise.cleared_jacobian()
    data = noise.moments + jacobian @ estimate
    # The modifiers' heights and slopes have moments of their own, and so need no prior here.
    free = fit.solution.priors.free.copy()
    free[system.offsets] = True
    for kind in system.modifiers.kinds:
        free[system.varying_with(kind)["slope"]] = True
    spare = SpareMoments(fit.solution, data, jacobian, free, noise.whitener @ np.hstack(effects))
    return spare, spare.combinations @ noise.whitener


def additivity_test(fit: SieveFit) -> AssumptionTest:
    """The test alone, for an estimator that does not need the pooled curve."""
    system, sample = fit.system, fit.system.controls.sample
    spare, tested = spare_moments(fit)
    parts = (
        system.influence(system.values(rows, tested), 1.0, fit.solution.posterior.mean)
        for rows in row_chunks(system.rows)
    )
    return spare.test("additive", sample, sandwich(sample, parts) * fit.small_sample_factor)
