"""From the regressions of one sample to a `TwoStage`."""

import numpy as np

from ivdose.estimators.two_stage.anderson_rubin import AndersonRubin
from ivdose.estimators.two_stage.line import Inputs, LeastSquares, TwoStage
from ivdose.estimators.two_stage.overidentification import hansen_j
from ivdose.estimators.two_stage.regressions import Regressions
from ivdose.numerics.controls import Controls
from ivdose.numerics.sandwich import residual_degrees_of_freedom


def fit_line(controls: Controls, level: float) -> TwoStage:
    """Two-stage least squares, given controls that have no flexible terms."""
    sample = controls.sample
    regressions = Regressions.of(controls)
    count, unit = len(regressions.basis), regressions.slope_unit
    test = AndersonRubin(
        coefficients=np.array([regressions.reduced_form, regressions.first_stage]),
        covariance=regressions.coefficient_covariance(),
        degrees_of_freedom=residual_degrees_of_freedom(sample, regressions.parameters + count),
        slope_unit=unit,
    )
    estimate = regressions.slope * unit
    std_error = regressions.std_error(regressions.slope_influence()) * unit
    plain_slope, plain_influence = regressions.least_squares()

    remarks = []
    if sample.effects and not sample.clusters:
        remarks.append("These errors are not clustered: name a `cluster` if rows share shocks.")
    line = TwoStage(
        estimate=estimate,
        std_error=std_error,
        lower=np.nan,
        upper=np.nan,
        first_stage_f=test.first_stage_f(),
        level=level,
        rows=len(sample),
        instruments=count,
        centre=(float(controls.mean(sample.dose)), float(controls.mean(sample.outcome))),
        note="",
        effective_f=test.effective_f(),
        p_value=test.p_value(),
        least_squares=LeastSquares(
            plain_slope * unit, regressions.std_error(plain_influence) * unit
        ),
        overidentification=hansen_j(regressions),
        _inputs=Inputs(test, tuple(remarks), sample.notes),
    )
    return line.at_level(level)
