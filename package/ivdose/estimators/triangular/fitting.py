"""One run of the control-function estimator, step by step."""

from dataclasses import dataclass

from ivdose.curves.constants import LEVELS_TO_SMOOTH
from ivdose.curves.linked_curve import LinkedCurve
from ivdose.curves.smooth_curve import SmoothCurve
from ivdose.curves.smooth_parts import design_effect, off_extremes
from ivdose.estimators.interface import Problem
from ivdose.estimators.specification import AssumptionTest
from ivdose.estimators.triangular.covariate_splines import refine_controls
from ivdose.estimators.triangular.design import Block, Design
from ivdose.estimators.triangular.diagnostics import unreached_share
from ivdose.estimators.triangular.dose_basis import DoseBasis
from ivdose.estimators.triangular.first_stage_errors import FirstStageEffects, first_stage_effects
from ivdose.estimators.triangular.link_choice import LinkedOutcome, check_events
from ivdose.estimators.triangular.linked_mean import linked_partial_mean
from ivdose.estimators.triangular.linked_stage import fit_linked
from ivdose.estimators.triangular.location_scale import fit_first_stage
from ivdose.estimators.triangular.partial_mean import PartialMean, linear_partial_mean
from ivdose.estimators.triangular.second_stage import Regression, SecondStage
from ivdose.estimators.triangular.specification import specification_test, tested_columns
from ivdose.estimators.triangular.variance import curve_errors, fieller_moments
from ivdose.numerics.columns import standardise
from ivdose.numerics.moments import Moments

# The confounded curve is the same regression and average, without anything from the first stage.
_CONFOUNDED_BLOCKS = Block.DOSE, Block.DOSE_BY_COVARIATES


@dataclass(frozen=True)
class ControlFit:
    """What the second stage gives.

    Attributes
    ----------
    curve : SmoothCurve
        Of the standardised outcome, at each bin's dose.
    test : AssumptionTest
    separated : float
        The share of the rows for which a link's fit has no finite linear predictor.
    """

    curve: SmoothCurve
    test: AssumptionTest
    separated: float = 0.0


def fit_design(problem: Problem, varying_effect: bool) -> Design:
    """Fit the first stage, and lay out the second stage's columns."""
    refine_controls(problem.controls)
    first = fit_first_stage(problem.controls)
    basis = DoseBasis(problem.bins, problem.axis.levels, _is_stepwise(problem))
    return Design(first, problem.bins, basis, tested_columns(first, varying_effect), varying_effect)


def fit_with_identity(problem: Problem, design: Design) -> ControlFit:
    """The second stage by penalised least squares, and its average over the rows."""
    doses = problem.bins.dose
    regression = Regression(design, problem.controls, standardise(problem.sample.outcome))
    plain = regression.fit(design.mask(*_CONFOUNDED_BLOCKS))
    confounded = _confounded_moments(plain, linear_partial_mean(plain, doses, effects=None))

    stage = regression.fit(design.untested)
    effects = first_stage_effects(design, stage.coefficients)
    curve = _curve(problem, stage, linear_partial_mean(stage, doses, effects), effects, confounded)
    return ControlFit(curve, specification_test(stage, effects))


def fit_with_link(problem: Problem, design: Design, outcome: LinkedOutcome) -> ControlFit:
    """The same under a link. It raises `UnsoundLink` where the data cannot bear one."""
    doses = problem.bins.dose
    check_events(outcome, problem.controls, design.free_columns)
    fit = fit_linked(design, outcome, design.mask(*_CONFOUNDED_BLOCKS))
    confounded = _confounded_moments(fit.working, linked_partial_mean(fit, doses, effects=None))

    fit = fit_linked(design, outcome, design.untested, start=fit)
    effects = first_stage_effects(design, fit.working.coefficients)
    mean = linked_partial_mean(fit, doses, effects)
    curve = _curve(problem, fit.working, mean, effects, confounded)
    return ControlFit(
        curve=LinkedCurve.of(curve, outcome.link, outcome.origin, outcome.unit),
        test=specification_test(fit.working, effects),
        separated=float(fit.separated.mean()),
    )


def _curve(
    problem: Problem,
    stage: SecondStage,
    mean: PartialMean,
    effects: FirstStageEffects,
    confounded: Moments,
) -> SmoothCurve:
    first = stage.regression.design.first
    errors = curve_errors(stage, mean, effects, problem.keep_parts)
    return SmoothCurve(
        bins=problem.bins,
        moments=fieller_moments(first, mean.values, errors),
        least_squares=confounded,
        unreached=unreached_share(first.terms.score, problem.bins, problem.row_bin),
        off_extremes=off_extremes(problem.sample, problem.row_bin),
        design_effect=design_effect(problem.controls, problem.row_bin),
        stepwise=_is_stepwise(problem),
    )


def _confounded_moments(stage: SecondStage, mean: PartialMean) -> Moments:
    errors = curve_errors(stage, mean, effects=None)
    return Moments(mean.values[None], errors.covariance[:-1, :-1] + errors.prior)


def _is_stepwise(problem: Problem) -> bool:
    return problem.settings.smooth is False or len(problem.bins) < LEVELS_TO_SMOOTH
