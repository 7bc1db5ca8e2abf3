"""Nonparametric instrumental variables, as the rest of the package calls and describes it."""

import numpy as np

from ivdose.curves.basis import DoseBasis
from ivdose.curves.smooth_curve import SmoothCurve
from ivdose.estimators.assumptions import SEPARABILITY
from ivdose.estimators.interface import Estimation, Estimator, Problem
from ivdose.estimators.separable.moments import separable_moments, within_level_moments
from ivdose.estimators.separable.specification import separability_test
from ivdose.estimators.sieve import description
from ivdose.estimators.sieve.fitting import SieveFit
from ivdose.estimators.sieve.instruments import InstrumentFunctions
from ivdose.linear.design_cautions import distinct_values

_ONE_SLOPE = (
    "An instrument with two values measures one average slope, over the doses that it moves. A "
    "prior says how far the curve may bend about that slope. To measure the shape, assume more: "
    'pooled=True, or assume="triangular".'
)


def estimate(problem: Problem) -> Estimation:
    """Solve E[g(Z, L)·e] = 0. The curve's height makes the mean of θ(A, L) equal that of Y."""
    bins = problem.bins
    basis = DoseBasis.flexible(bins, problem.axis.point_masses)
    functions = InstrumentFunctions.of(problem.controls, basis, problem.row_bin, problem.modifiers)
    moments = separable_moments(functions, len(bins)) + within_level_moments(functions, len(bins))
    fit = SieveFit(problem, basis, functions, moments, free_height=False)
    curve, surface, _ = fit.curve(tested=np.empty((0, len(fit.system))))
    has_one_slope = len(bins) > 2 and distinct_values(problem.sample.instruments, 3) == 2
    alerts = [_ONE_SLOPE] if has_one_slope else []
    return description.estimation(problem, fit, curve, surface, separability_test(fit), alerts)


ESTIMATOR = Estimator(
    name="separable",
    assumption=SEPARABILITY,
    estimate=estimate,
    restore=SmoothCurve.restore,
    describe_settings=description.describe_settings,
    describe_diagnostics=description.describe_diagnostics,
)
