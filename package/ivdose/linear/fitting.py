"""From a sample to a `TwoStage`."""

from dataclasses import replace

import numpy as np

from ivdose.data.predictors import as_line
from ivdose.data.sample import Sample
from ivdose.linear.anderson_rubin import AndersonRubin
from ivdose.linear.cautions import absorbed_instruments, alerts, few_effective_units
from ivdose.linear.coefficients import own_coefficients
from ivdose.linear.design_cautions import design_cautions
from ivdose.linear.hotelling import Hotelling
from ivdose.linear.line import Inputs, LeastSquares, TwoStage
from ivdose.linear.null_variance import null_variance
from ivdose.linear.overidentification import hansen_j
from ivdose.linear.regressions import Regressions
from ivdose.numerics.controls import Controls
from ivdose.numerics.moments import two_way_floor
from ivdose.numerics.sandwich import cluster_parts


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
    controls, named = regressions.basis.controls, regressions.sample.cluster
    regressions, remarks = soundly_clustered(regressions)
    sample = regressions.sample
    cautions = [
        *alerts(regressions, sample),
        *absorbed_instruments(regressions),
        *design_cautions(sample),
    ]

    test, on_the_test = anderson_rubin(regressions)
    unit = regressions.slope_unit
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
        critical_f=test.critical_f(),
        p_value=test.p_value(),
        least_squares=LeastSquares(
            plain_slope * unit, regressions.std_error(plain_influence) * unit
        ),
        overidentification=hansen_j(regressions),
        _inputs=Inputs(
            test,
            remarks=(*on_the_test, *remarks),
            data_notes=sample.notes,
            cautions=tuple(cautions),
            roles=sample.roles,
            clusters=None if named is None else int(named.max()) + 1,
            coefficients=own_coefficients(regressions, test),
        ),
    )
    return line.at_level(level), cautions


def anderson_rubin(regressions: Regressions) -> tuple[AndersonRubin, list[str]]:
    """The test of the slope, from the reduced form and the first stage, and any remark on it."""
    basis, sample, count = regressions.basis, regressions.sample, len(regressions.basis)
    test = AndersonRubin(
        coefficients=np.array([regressions.reduced_form, regressions.first_stage]),
        covariance=regressions.coefficient_covariance(),
        reference=Hotelling.of(sample, regressions.parameters + count, count),
        slope_unit=regressions.slope_unit,
    )
    if not test.reference.is_possible:
        return test, []
    pair = np.array([regressions.outcome, regressions.dose])
    null = null_variance(basis, sample, pair, regressions.error_skewness)
    if null is None:
        return test, []
    reference = Hotelling.of(sample, regressions.parameters, count)
    remark = (
        f"Some instruments rest on too few {'clusters' if sample.clusters else 'rows'} or events "
        "to show their own variance. So the Anderson-Rubin test takes it under the null, and the "
        "first-stage F may be too high: read the effective F."
    )
    return replace(test, null_covariance=null, reference=reference), [remark] if count > 1 else []


def soundly_clustered(regressions: Regressions) -> tuple[Regressions, list[str]]:
    """With the clusters and effective units that their errors are to take, and remarks on those."""
    sample, remarks = _sound_clusters(regressions)
    if sample.effects and not sample.clusters:
        remarks.append("These errors are not clustered: name a `cluster` if rows share shocks.")
    sample = replace(sample, effective_units=few_effective_units(regressions, sample))
    return replace(regressions, sample=sample), remarks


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
