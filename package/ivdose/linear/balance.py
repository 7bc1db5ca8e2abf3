"""The test that the instruments do not predict a variable, given the controls."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.curves.smooth_parts import learned_index_factor
from ivdose.data.columns import Column
from ivdose.data.predictors import as_line
from ivdose.data.sample import Sample
from ivdose.data.subset import subset
from ivdose.errors import DataError
from ivdose.linear.coefficients import SingleInstrument
from ivdose.linear.constants import MOST_JOINT_INSTRUMENTS, UNITS_PER_BALANCE_TERM
from ivdose.linear.hotelling import Hotelling
from ivdose.linear.null_variance import null_variance, skewness
from ivdose.numerics.controls import Controls
from ivdose.numerics.factored import FactoredColumns
from ivdose.numerics.instruments import InstrumentBasis
from ivdose.numerics.linear_algebra import wald_statistic
from ivdose.numerics.refinement import refined
from ivdose.numerics.sandwich import independent_units, small_sample_factor


@dataclass(frozen=True)
class Balance:
    """One row of the table of `ivdose.Placebo`, which describes these fields."""

    column: str
    rows: int
    estimate: float = np.nan
    std_error: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    standardised: float = np.nan
    statistic: float = np.nan
    degrees_of_freedom: int = 0
    p_value: float = np.nan
    reason: str = ""


def balance(sample: Sample, column: Column, level: float) -> tuple[Balance, str]:
    """Regress a column on the instruments and the flexible controls, in its complete rows.

    Also returns what the estimate is per, or nothing if there is none.
    """
    complete = np.flatnonzero(~column.gaps())
    rows = len(complete)
    try:
        if rows < len(sample):
            kept = sample.kept
            sample = subset(sample, complete)
            complete, rows = np.searchsorted(kept, sample.kept), len(sample)
        variable = _as_rows(column, complete)
        basis = _instruments(sample, variable)
    except DataError:
        return Balance(column.name, rows, reason="too few rows have it, or it is constant"), ""
    controls = basis.controls
    residuals = controls.residual(variable)
    residuals = residuals[residuals.any(axis=1)]
    if not len(residuals):
        return Balance(column.name, rows, reason="the controls determine it"), ""

    instrument = SingleInstrument.of(basis, controls.sample)
    slopes, _ = instrument.slopes(residuals)
    size = np.sqrt(controls.mean(instrument.values**2)) or 1.0
    alone = replace(basis, columns=FactoredColumns.of(instrument.values[None] / size))
    covariance = _covariance(alone, residuals, instrument.parameters) / size**2
    covariance *= _index_factor(instrument)
    statistic, terms = wald_statistic(slopes, covariance)
    parameters = instrument.parameters
    most_terms = independent_units(sample) / UNITS_PER_BALANCE_TERM
    if 1 < len(basis) <= MOST_JOINT_INSTRUMENTS and len(basis) * len(residuals) <= most_terms:
        parameters += len(basis) - 1
        statistic, terms = _joint_statistic(basis, residuals, parameters)
    if not terms:
        return Balance(column.name, rows, reason="the instruments determine it"), ""
    p_value = Hotelling.of(sample, parameters, terms).p_value(statistic)
    if np.isnan(p_value):
        return Balance(column.name, rows, reason="it has too many categories for the clusters"), ""
    found = Balance(
        column.name, rows, statistic=statistic / terms, degrees_of_freedom=terms, p_value=p_value
    )
    if len(variable) > 1:
        return found, ""
    estimate, error = slopes.item(), float(np.sqrt(covariance.item()))
    margin = instrument.student.t_critical(level) * error
    return replace(
        found,
        estimate=estimate,
        std_error=error,
        lower=estimate - margin,
        upper=estimate + margin,
        standardised=float(estimate * size / np.sqrt(controls.mean(residuals[0] ** 2))),
    ), instrument.per


def _as_rows(column: Column, rows: np.ndarray) -> FloatArray:
    """A number as one row of an array, and categories as indicators of all but the first."""
    values = column.values[rows]
    distinct = np.unique(values)
    if len(distinct) < 2:
        raise DataError(f"The column {column.name!r} is constant.")
    return values[None] if column.labels is None else (distinct[1:, None] == values).astype(float)


def _instruments(sample: Sample, variable: FloatArray) -> InstrumentBasis:
    """Given the curve's controls, with products screened for the variable."""
    instruments = [as_line(each) for each in sample.instrument_columns()]
    covariates = sample.covariate_columns()
    sample = replace(sample.with_predictors(instruments, covariates), outcome=variable[0])
    return InstrumentBasis.of(refined(Controls(sample).add_flexible_terms()))


def _index_factor(instrument: SingleInstrument) -> float:
    """What a variance is multiplied by because the index was learned from the same rows."""
    dose = instrument.basis.controls.residual(instrument.sample.dose[None])
    slope, variance = instrument.slopes(dose)
    return learned_index_factor(
        len(instrument.basis), variance.item() / (slope.item() ** 2 + 1e-300)
    )


def _joint_statistic(
    basis: InstrumentBasis, residuals: FloatArray, parameters: int
) -> tuple[float, int]:
    """The Wald statistic of the slopes of every residual on every instrument, and their number."""
    slopes = basis.coefficients(residuals)
    return wald_statistic(slopes.ravel(), _covariance(basis, residuals, parameters))


def _covariance(basis: InstrumentBasis, residuals: FloatArray, parameters: int) -> FloatArray:
    """That of those slopes: the sandwich, unless too few rows or events bear it."""
    sample, errors = basis.controls.sample, residuals - basis.fitted(residuals)
    if (null := null_variance(basis, sample, residuals, skewness(errors))) is not None:
        return null
    return basis.covariance(errors) * small_sample_factor(sample, parameters)


def holm(p_values: FloatArray) -> FloatArray:
    """Holm's adjustment: the j-th least of m is multiplied by m − j + 1, and none may then fall.

    A NaN is no test, and stays NaN.
    """
    order = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)
