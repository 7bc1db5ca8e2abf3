"""From a sample to a `TwoStage`."""

from dataclasses import replace

import numpy as np

from ivdose.data.predictors import as_line
from ivdose.data.sample import Sample
from ivdose.estimators.cautions import design_cautions
from ivdose.estimators.two_stage.anderson_rubin import AndersonRubin
from ivdose.estimators.two_stage.cautions import absorbed_instruments, alerts, few_effective_units
from ivdose.estimators.two_stage.line import Inputs, LeastSquares, TwoStage
from ivdose.estimators.two_stage.overidentification import hansen_j
from ivdose.estimators.two_stage.regressions import Regressions
from ivdose.numerics.controls import Controls
from ivdose.numerics.moments import two_way_floor
from ivdose.numerics.sandwich import (
    cluster_parts,
    effective_degrees_of_freedom,
    residual_degrees_of_freedom,
)


def linear_controls(controls: Controls) -> Controls:
    """Controls under which every numeric column, however few its values, is a straight line."""
    sample = controls.sample
    instruments, covariates = sample.instrument_columns(), sample.covariate_columns()
    if all(as_line(column) is column for column in instruments + covariates):
        return controls
    instruments, covariates = list(map(as_line, instruments)), list(map(as_line, covariates))
    return Controls(sample.with_predictors(instruments, covariates))


def fit_line(regressions: Regressions, level: float) -> tuple[TwoStage, list[str]]:
    """Two-stage least squares, and those of its notes that deserve a warning."""
    controls = regressions.basis.controls
    sample, remarks = _sound_clusters(regressions)
    sample = replace(sample, effective_units=few_effective_units(regressions, sample))
    regressions = replace(regressions, sample=sample)
    if sample.effects and not sample.clusters:
        remarks.append("These errors are not clustered: name a `cluster` if rows share shocks.")
    cautions = [
        *alerts(regressions, sample),
        *absorbed_instruments(regressions),
        *design_cautions(sample),
    ]

    test, unit = _anderson_rubin(regressions), regressions.slope_unit
    plain_slope, plain_influence = regressions.least_squares()
    line = TwoStage(
        estimate=regressions.slope * unit,
        std_error=regressions.std_error(regressions.slope_influence()) * unit,
        lower=np.nan,
        upper=np.nan,
        first_stage_f=test.first_stage_f(),
        level=level,
        rows=len(sample),
        instruments=len(regressions.basis),
        centre=(float(controls.mean(sample.dose)), float(controls.mean(sample.outcome))),
        note="",
        effective_f=test.effective_f(),
        p_value=test.p_value(),
        least_squares=LeastSquares(
            plain_slope * unit, regressions.std_error(plain_influence) * unit
        ),
        overidentification=hansen_j(regressions),
        _inputs=Inputs(test, tuple(remarks), (*cautions, *sample.notes)),
    )
    return line.at_level(level), cautions


def _anderson_rubin(regressions: Regressions) -> AndersonRubin:
    sample, count = regressions.sample, len(regressions.basis)
    degrees_of_freedom = residual_degrees_of_freedom(sample, regressions.parameters + count)
    denominator: float = degrees_of_freedom - count + 1
    if sample.effective_units is not None:
        denominator = min(denominator, effective_degrees_of_freedom(sample))
    return AndersonRubin(
        coefficients=np.array([regressions.reduced_form, regressions.first_stage]),
        covariance=regressions.coefficient_covariance(),
        degrees_of_freedom=degrees_of_freedom,
        denominator=denominator,
        slope_unit=regressions.slope_unit,
    )


def _sound_clusters(regressions: Regressions) -> tuple[Sample, list[str]]:
    """The sample, clustered in one dimension alone if the slope's two-way variance collapses."""
    sample = regressions.sample
    if len(sample.clusters) < 2:
        return sample, []
    parts = cluster_parts(sample, [regressions.slope_influence()[None]])
    first, second, both = (part.T @ part for part in parts)
    if (first + second - both).item() >= two_way_floor(first, second).item():
        return sample, []
    codes = sample.clusters[0] if first.item() >= second.item() else sample.clusters[1]
    remark = (
        "The two-way clustered variance was negative or nearly zero, as it can be with few "
        "clusters. These errors are the larger one-way ones, from the dimension with "
        f"{codes.max() + 1:,} clusters."
    )
    return replace(sample, clusters=(codes,)), [remark]
