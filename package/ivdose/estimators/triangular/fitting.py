"""One run of the control-function estimator, step by step."""

from dataclasses import dataclass

from ivdose.estimators.bins import Bins
from ivdose.estimators.constants import LEVELS_TO_SMOOTH
from ivdose.estimators.interface import Problem
from ivdose.estimators.smooth_curve import SmoothCurve
from ivdose.estimators.smooth_parts import design_effect, off_extremes
from ivdose.estimators.specification import AssumptionTest
from ivdose.estimators.triangular.covariate_splines import refine_controls
from ivdose.estimators.triangular.design import Block, Design
from ivdose.estimators.triangular.diagnostics import unreached_share
from ivdose.estimators.triangular.dose_basis import DoseBasis
from ivdose.estimators.triangular.first_stage import FirstStage
from ivdose.estimators.triangular.first_stage_errors import first_stage_effects
from ivdose.estimators.triangular.location_scale import fit_first_stage
from ivdose.estimators.triangular.partial_mean import linear_partial_mean
from ivdose.estimators.triangular.second_stage import Regression
from ivdose.estimators.triangular.specification import specification_test, tested_columns
from ivdose.estimators.triangular.variance import curve_errors, fieller_moments
from ivdose.numerics.columns import standardise
from ivdose.numerics.moments import Moments


@dataclass(frozen=True)
class ControlFit:
    """The curve of the standardised outcome, the test of its model, and the first stage."""

    curve: SmoothCurve
    test: AssumptionTest
    first: FirstStage


def fit_control(problem: Problem, varying_effect: bool) -> ControlFit:
    """Fit both stages, and take the curve at each bin's dose."""
    sample, controls, bins = problem.sample, problem.controls, problem.bins
    stepwise = problem.settings.smooth is False or len(bins) < LEVELS_TO_SMOOTH
    refine_controls(controls)
    first = fit_first_stage(controls)
    basis = DoseBasis(bins, problem.axis.levels, stepwise)
    design = Design(first, bins, basis, tested_columns(first, varying_effect), varying_effect)
    regression = Regression(design, controls, standardise(sample.outcome))
    second = regression.fit(design.untested)
    effects = first_stage_effects(design, second.coefficients)
    mean = linear_partial_mean(second, bins.dose)
    errors = curve_errors(second, mean, effects, problem.keep_parts)
    curve = SmoothCurve(
        bins,
        fieller_moments(first, mean.values, errors),
        _confounded_curve(regression, bins),
        unreached_share(first.terms.score, bins, problem.row_bin),
        off_extremes(sample, problem.row_bin),
        design_effect(controls, problem.row_bin),
        stepwise,
    )
    return ControlFit(curve, specification_test(second, effects), first)


def _confounded_curve(regression: Regression, bins: Bins) -> Moments:
    """The same regression and average without anything from the first stage."""
    stage = regression.fit(regression.design.mask(Block.DOSE, Block.DOSE_BY_COVARIATES))
    mean = linear_partial_mean(stage, bins.dose)
    errors = curve_errors(stage, mean, effects=None)
    return Moments(mean.values[None], errors.covariance[:-1, :-1])
