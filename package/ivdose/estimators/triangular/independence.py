"""Moments that are zero if V is independent of the instruments and the covariates."""

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.triangular.first_stage import FirstStage, scale_residual
from ivdose.numerics.columns import standardise
from ivdose.numerics.constants import WINSOR_LIMIT
from ivdose.numerics.instruments import is_binary
from ivdose.numerics.linear_algebra import pseudo_inverse


def independence_moments(first: FirstStage, column: FloatArray) -> FloatArray:
    """Each row's part in moments that are zero if V is independent of a column x of SD one.

    They are x H_k(V) for the spread, skewness and kurtosis, k = 2, 3, 4; and x² e and x² H₂(V),
    unless the instrument is binary. x H₂(V) is left out where the scale was fitted.
    """
    controls = first.controls
    spread, skewness, kurtosis = _orthogonal_polynomials(first)
    shapes = [skewness, kurtosis] if len(first.scale.terms) else [spread, skewness, kurtosis]
    winsorised = np.clip(column, -WINSOR_LIMIT, WINSOR_LIMIT)
    moments = [shape * (winsorised - controls.mean(winsorised)) for shape in shapes]
    if not is_binary(controls.sample):
        square = controls.residual(winsorised[None] ** 2)[0]
        square -= controls.mean(square * column) * column
        moments += [square * first.terms.disturbance, square * spread]
    return np.array(moments) * controls.weight


def lack_of_fit(first: FirstStage) -> float:
    """The χ² of those moments along the whole location, α z + c(L), with rows as independent."""
    moments = independence_moments(first, standardise(first.location))
    totals = moments.sum(axis=1)
    return float(totals @ pseudo_inverse(moments @ moments.T) @ totals)


def _orthogonal_polynomials(first: FirstStage) -> FloatArray:
    """H₂, H₃ and H₄, less what the errors in the location and the scale put into their moments.

    With ′ the derivative in e, that is H − E[H] − e E[H′] / E[e′] − (|e| / E|e| − 1) E[e H′].
    """
    mean, disturbance = first.controls.mean, first.terms.disturbance
    polynomials = first.terms.degrees(2, 4)
    derivatives = first.derivatives.degrees(2, 4)
    cleared = polynomials - mean(polynomials)[:, None]
    cleared -= np.outer(mean(derivatives) / mean(first.derivatives.disturbance), disturbance)
    if len(first.scale.terms):
        residual = scale_residual(first.controls, disturbance)
        cleared -= np.outer(mean(derivatives * disturbance), residual)
    return cleared
