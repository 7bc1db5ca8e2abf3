"""Nonparametric instrumental variables, as the rest of the package calls and describes it."""

from ivdose.curves.basis import DoseBasis
from ivdose.curves.smooth_curve import SmoothCurve
from ivdose.estimators.assumptions import SEPARABILITY
from ivdose.estimators.interface import Estimation, Estimator, Problem
from ivdose.estimators.separable.moments import separable_moments, within_level_moments
from ivdose.estimators.separable.specification import OveridentificationTest
from ivdose.estimators.sieve import description
from ivdose.estimators.sieve.fitting import SieveFit
from ivdose.estimators.sieve.instruments import InstrumentFunctions
from ivdose.linear.design_cautions import distinct_values

_STRAIGHT_LINE = (
    "This curve is a straight line by assumption: an instrument with two values identifies one "
    "slope and no curvature. If the true curve bends, that slope is an average over the doses that "
    'the instrument moves. For a shape, assume more: pooled=True, or assume="triangular".'
)


def estimate(problem: Problem) -> Estimation:
    """Solve E[g(Z, L)·e] = 0. The curve's height makes the mean of θ(A, L) equal that of Y."""
    bins = problem.bins
    if distinct_values(problem.sample.instruments, 3) == 2:
        basis = DoseBasis.straight(bins)
        alerts = [_STRAIGHT_LINE] if len(bins) > 2 else []
    else:
        basis = DoseBasis.flexible(bins, problem.axis.point_masses)
        alerts = []
    functions = InstrumentFunctions.of(problem.controls, basis, problem.row_bin, problem.modifiers)
    moments = separable_moments(functions, len(bins))
    if len(basis) > 1:
        moments += within_level_moments(functions.controls, functions, len(bins))
    fit = SieveFit(problem, basis, functions, moments, free_height=False)
    test = OveridentificationTest(fit.system, fit.solution)
    curve, surface, tested_covariance = fit.curve(test.combinations)
    result = test.result(tested_covariance)
    return description.estimation(problem, fit, curve, surface, result, alerts)


ESTIMATOR = Estimator(
    name="separable",
    assumption=SEPARABILITY,
    estimate=estimate,
    restore=SmoothCurve.restore,
    describe_settings=description.describe_settings,
    describe_diagnostics=description.describe_diagnostics,
)
