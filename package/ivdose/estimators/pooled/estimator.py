"""The pooled estimator, as the rest of the package calls and describes it."""

from ivdose.curves.smooth_curve import SmoothCurve
from ivdose.estimators.assumptions import ADDITIVITY
from ivdose.estimators.interface import Estimation, Estimator, Problem
from ivdose.estimators.pooled.moments import solved_moments
from ivdose.estimators.pooled.specification import AdditivityTest
from ivdose.estimators.sieve import description


def estimate(problem: Problem) -> Estimation:
    """Solve E[b(A)·g(Z, L)·e] = 0.

    These moments identify the curve's height too, so the effect may vary with the confounder.
    """
    fit = solved_moments(problem)
    test = AdditivityTest(fit)
    curve, surface, of_tested = fit.curve(test.combinations)
    return description.estimation(problem, fit, curve, surface, test.result(of_tested))


ESTIMATOR = Estimator(
    name="pooled",
    assumption=ADDITIVITY,
    estimate=estimate,
    restore=SmoothCurve.restore,
    describe_settings=description.describe_settings,
    describe_diagnostics=description.describe_diagnostics,
    pooled=True,
)
