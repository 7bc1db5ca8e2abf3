"""Finer splines for a covariate whose part in the dose the controls plainly miss."""

import numpy as np
from scipy.special import chdtrc

from ivdose.arrays import FloatArray
from ivdose.estimators.triangular.constants import COVARIATE_SPLINE_LEVEL, FINER_COVARIATE_SPLINES
from ivdose.estimators.triangular.monotone import thinned
from ivdose.numerics.constants import ROWS_PER_CONTROL
from ivdose.numerics.controls import Controls
from ivdose.numerics.splines import spline_basis


def refine_controls(controls: Controls) -> None:
    """Add them to the controls. What c(L) misses would be left in e, and so in the ranks V."""
    sample = controls.sample
    numeric = controls.lines[: sample.covariates.numeric.shape[1]]
    residual = controls.residual(sample.dose[None])[0]
    for column in numeric:
        if len(controls.columns) + FINER_COVARIATE_SPLINES > len(sample) // ROWS_PER_CONTROL:
            return
        if _misfit_p_value(controls, column, residual) < COVARIATE_SPLINE_LEVEL / len(numeric):
            values, counts = np.unique(column, return_counts=True)
            splines = spline_basis(
                values, counts.astype(float), min(FINER_COVARIATE_SPLINES, len(values))
            )
            controls.add(splines(column).T)
            residual = controls.residual(sample.dose[None])[0]


def _misfit_p_value(controls: Controls, column: FloatArray, residual: FloatArray) -> float:
    """Of Σ (Σ w r)² / Σ (w r)², over groups of rows between quantiles of a covariate."""
    shares = np.linspace(0, 1, FINER_COVARIATE_SPLINES + 1)[1:-1]
    group = np.searchsorted(np.quantile(column[thinned(len(column))], shares), column)
    weighted = controls.weighted(residual)
    squares = np.bincount(group, weighted**2)
    occupied = squares > 0
    statistic = (np.bincount(group, weighted)[occupied] ** 2 / squares[occupied]).sum()
    return float(chdtrc(occupied.sum(), statistic))
