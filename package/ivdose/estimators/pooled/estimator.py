"""The pooled estimator, as the rest of the package calls and describes it."""

from ivdose.curves.smooth_curve import SmoothCurve
from ivdose.estimators.assumptions import ADDITIVITY
from ivdose.estimators.interface import Estimation, Estimator, Problem
from ivdose.estimators.pooled.moments import solved_moments
from ivdose.estimators.pooled.specification import spare_moments
from ivdose.estimators.sieve import description


def estimate(problem: Problem) -> Estimation:
    """Solve E[b(A)·g(Z, L)·e] = 0.

    These moments identify the curve's height too, so the effect may vary with the confounder.
    """
    fit = solved_moments(problem)
    spare, tested = spare_moments(fit)
    curve, surface, of_spare = fit.curve(tested)
    test = spare.test("additive", problem.sample, of_spare)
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
