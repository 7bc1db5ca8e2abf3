"""One run of the control-function estimator, step by step."""

from dataclasses import dataclass

from ivdose.arrays import FloatArray, IntArray
from ivdose.estimators.bins import Bins
from ivdose.estimators.smooth_curve import SmoothCurve
from ivdose.estimators.smooth_parts import design_effect, off_extremes
from ivdose.estimators.specification import AssumptionTest
from ivdose.estimators.triangular import diagnostics
from ivdose.estimators.triangular.constants import LEVELS_TO_SMOOTH
from ivdose.estimators.triangular.design import Block, Design
from ivdose.estimators.triangular.dose_basis import DoseBasis
from ivdose.estimators.triangular.location_scale import fit_first_stage
from ivdose.estimators.triangular.partial_mean import linear_partial_mean
from ivdose.estimators.triangular.second_stage import Regression
from ivdose.estimators.triangular.specification import specification_test, tested_columns
from ivdose.estimators.triangular.variance import curve_errors, fieller_moments
from ivdose.numerics.controls import Controls, standardise
from ivdose.numerics.moments import Moments


@dataclass(frozen=True)
class ControlFit:
    """The curve, the test of its model, that model in words, and what more it assumes."""

    curve: SmoothCurve
    test: AssumptionTest
    model: str
    notes: list[str]


def fit_control(
    controls: Controls,
    bins: Bins,
    bin_of_row: IntArray,
    levels: FloatArray,
    stepwise: bool,
    keep_parts: bool,
) -> ControlFit:
    """Fit both stages, and take the curve of the standardised outcome at each bin's dose.

    ``controls`` already hold their nonlinear terms. ``levels`` are the doses with an indicator of
    their own, and ``stepwise`` leaves those unsmoothed. ``keep_parts`` keeps each cluster's
    influence, for comparing fits that share clusters.
    """
    sample = controls.sample
    stepwise = stepwise or len(bins) < LEVELS_TO_SMOOTH
    first = fit_first_stage(controls)
    design = Design(first, bins, DoseBasis(bins, levels, stepwise), tested_columns(first))
    regression = Regression(design, controls, standardise(sample.outcome))
    second = regression.fit(design.untested)
    mean = linear_partial_mean(second, bins.dose)
    errors = curve_errors(second, mean, keep_parts=keep_parts)
    curve = SmoothCurve(
        bins,
        fieller_moments(first, mean.values, errors),
        _confounded_curve(regression, bins),
        diagnostics.unreached_share(first.terms.score, bins, bin_of_row),
        off_extremes(sample, bin_of_row),
        design_effect(controls, bin_of_row),
        stepwise,
    )
    notes = diagnostics.assumption_notes(first, bins)
    return ControlFit(curve, specification_test(second), diagnostics.model_name(first), notes)


def _confounded_curve(regression: Regression, bins: Bins) -> Moments:
    """The same regression and average without anything from the first stage."""
    stage = regression.fit(regression.design.mask(Block.DOSE, Block.DOSE_BY_COVARIATES))
    mean = linear_partial_mean(stage, bins.dose)
    errors = curve_errors(stage, mean, two_stages=False)
    return Moments(mean.values[None], errors.covariance[:-1, :-1])
