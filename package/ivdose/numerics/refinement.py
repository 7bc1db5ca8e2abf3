"""Finer splines for a covariate whose part in the instruments or the dose the controls miss.

A narrow feature of a covariate that moves both an instrument and the outcome biases every estimator
unless the controls follow it. Few covariates have one, so each is tested first.
"""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ivdose.arrays import FloatArray
from ivdose.errors import DataError
from ivdose.numerics.columns import quantiles
from ivdose.numerics.constants import FINE_TERMS, REFINEMENT_LEVEL, ROWS_PER_CONTROL
from ivdose.numerics.controls import Controls
from ivdose.numerics.instruments import InstrumentBasis
from ivdose.numerics.splines import spline_basis


def refined(controls: Controls) -> Controls:
    """With `FINE_TERMS` more splines in each numeric covariate that plainly needs them.

    They are refused if they would take most of the instruments' index. An instrument that is a rule
    in a covariate, as in a regression discontinuity, differs from it only by being less smooth.
    """
    sample = controls.sample
    columns = controls.lines[: sample.covariates.numeric.shape[1]]
    most_controls = len(sample) / sample.design_effect / ROWS_PER_CONTROL - FINE_TERMS
    if not len(columns) or not sample.instruments.width or len(controls.columns) > most_controls:
        return controls
    dose = controls.residual(sample.dose[None])
    try:
        basis = InstrumentBasis.of(controls)
    except DataError:  # an estimator that needs the basis gives the reason
        return controls
    unexplained = np.vstack([basis.leave_out_index(dose[0]), dose - basis.fitted(dose)])
    for column in columns:
        if len(controls.columns) <= most_controls and _varies_along(controls, column, unexplained):
            finer = controls.extended(_fine_splines(column))
            left = finer.residual(unexplained)
            if controls.mean(left[0] ** 2) > 1 / 2:
                controls, unexplained = finer, left
    return controls


def _varies_along(controls: Controls, column: FloatArray, residuals: FloatArray) -> bool:
    """Whether any residual's totals between a covariate's quantiles are beyond chance."""
    cuts = quantiles(column, np.arange(1, FINE_TERMS) / FINE_TERMS)
    cell = np.searchsorted(cuts, column)
    # Rows that lie on a cut get a cell of their own, so that the covariate's sign does not matter.
    cell = 2 * cell + (column == cuts.take(cell, mode="clip"))
    scores, cluster = controls.weighted(residuals), controls.sample.cluster
    if cluster is not None:
        pair_of_row, pairs = pd.factorize(cluster.astype(np.int64) * 2 * FINE_TERMS + cell)
        cell = pairs % (2 * FINE_TERMS)
        scores = np.array([np.bincount(pair_of_row, each) for each in scores])
    counts = np.bincount(cell)
    for each in scores:
        # A cell without any of a rare instrument's carriers would seem to have no variance.
        variances = np.maximum(np.bincount(cell, each**2), counts * np.mean(each**2))
        statistic = np.sum(np.bincount(cell, each) ** 2 / (variances + 1e-300))
        if chdtrc(np.count_nonzero(counts), statistic) < REFINEMENT_LEVEL:
            return True
    return False


def _fine_splines(column: FloatArray) -> FloatArray:
    """The B-splines of a covariate but the first, which the constant stands for."""
    places, counts = np.unique(column, return_counts=True)
    splines = spline_basis(places, counts.astype(float), min(len(places), FINE_TERMS + 1))
    return splines(column).T[1:]
