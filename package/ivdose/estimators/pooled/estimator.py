"""The pooled estimator, as the rest of the package calls and describes it."""

import numpy as np

from ivdose.curves.basis import DoseBasis
from ivdose.curves.smooth_curve import SmoothCurve
from ivdose.estimators.additive.pooled_moments import AdditiveMoments
from ivdose.estimators.additive.specification import additivity_test
from ivdose.estimators.assumptions import ADDITIVITY
from ivdose.estimators.interface import Estimation, Estimator, Problem
from ivdose.estimators.pooled.moments import additive_moments
from ivdose.estimators.sieve import description
from ivdose.estimators.sieve.fitting import SieveFit
from ivdose.estimators.sieve.instruments import InstrumentFunctions


def estimate(problem: Problem) -> Estimation:
    """Solve E[b(A)·g(Z, L)·e] = 0.

    These moments identify the curve's height too, so the effect may vary with the confounder.
    """
    bins, point_masses = problem.bins, problem.axis.point_masses
    test = additivity_test(AdditiveMoments(problem.controls, bins, problem.row_bin, point_masses))
    basis = DoseBasis.flexible(bins, point_masses)
    functions = InstrumentFunctions.of(problem.controls, basis, problem.row_bin, problem.modifiers)
    fit = SieveFit(problem, basis, functions, additive_moments(functions, basis), free_height=True)
    curve, surface, _ = fit.curve(tested=np.empty((0, len(fit.system))))
    return description.estimation(problem, fit, curve, surface, test)


ESTIMATOR = Estimator(
    name="pooled",
    assumption=ADDITIVITY,
    estimate=estimate,
    restore=SmoothCurve.restore,
    describe_settings=description.describe_settings,
    describe_diagnostics=description.describe_diagnostics,
    pooled=True,
)
