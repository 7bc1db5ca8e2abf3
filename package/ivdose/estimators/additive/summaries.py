"""Questions about a whole stretch of the default's curve: its average, and whether it is flat."""

import numpy as np
from scipy.optimize import minimize_scalar

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.estimators.additive.local import BinnedScores, Pilot
from ivdose.estimators.bins import Bins
from ivdose.estimators.estimates import Estimates
from ivdose.estimators.reasons import MIN_ROWS
from ivdose.numerics.fieller import Ratio, normal_critical
from ivdose.numerics.moments import gmm_criterion

_FLATNESS_BUMPS = 5


def average(
    scores: BinnedScores, pilot: Pilot, emphasis: FloatArray, level: float, reason: IntArray
) -> Estimates:
    """ψ = ∫θ(a)·q(a) dP_A(a) / ∫q(a) dP_A(a), given q ≥ 0 at each bin (Theorem 3.2).

    The pilot curve's average is corrected by the mean of (R − D·θ)/E[D | A], which is the
    theorem's influence function with κ calibrated out of fold. No smoothing bias is left.
    """
    moments, weight = scores.moments, emphasis / pilot.denominator
    top = np.array([[weight, -weight * pilot.value, emphasis * pilot.value]])
    bottom = np.array([[0 * weight, 0 * weight, emphasis]])
    ratio = Ratio(moments, top, bottom)
    value = ratio.estimate()
    form = ratio.residual(value) / moments.value(bottom)
    error = np.sqrt(np.maximum(moments.between(form, form)[0], 0))
    limits = (value - normal_critical(level) * error, value + normal_critical(level) * error)
    return Estimates.of(value, error, [limits, limits], reason)


def flatness(scores: BinnedScores, covered: BoolArray) -> tuple[float, int]:
    """Test that one θ satisfies E[R − D·θ | A] = 0 at all doses: the statistic and its df.

    The moments are five triangular bumps, and every level with enough rows. A small sample or
    a narrow cover gets fewer bumps, over the covered doses alone.
    """
    bins, moments = scores.bins, scores.moments
    smooth = ~bins.alone
    tries = [(_FLATNESS_BUMPS, smooth), *((bumps, smooth & covered) for bumps in (3, 2))]
    for bumps, among in tries:
        shapes = _shapes(bins, bumps, among) * covered
        shapes = shapes[shapes @ bins.count >= MIN_ROWS]
        if (count := len(shapes)) >= 2:
            break
    else:
        return np.nan, 0

    forms = np.einsum("ik,jb->ijkb", np.eye(2), shapes).reshape(2 * count, 2, -1)
    values = moments.value(forms).reshape(2, count)
    covariance = moments.between(forms, forms).reshape(2, count, 2, count)

    def criterion(angle: float) -> float:
        return gmm_criterion(values, covariance, np.array([np.cos(angle), -np.sin(angle)]))

    angles = np.linspace(-np.pi / 2, np.pi / 2, 91)
    best = angles[np.argmin([criterion(angle) for angle in angles])]
    statistic = float(minimize_scalar(criterion, bounds=(best - 0.04, best + 0.04)).fun)
    return statistic, count - 1


def _shapes(bins: Bins, bumps: int, among: BoolArray) -> FloatArray:
    """The indicator of each level, then triangles at even quantiles of some smoothed bins."""
    levels = np.eye(len(bins))[bins.alone]
    if not among.any():
        return levels
    knots = np.unique(bins.quantile(list(np.linspace(0.02, 0.98, bumps)), among))
    heights = [np.interp(bins.dose, knots, row) * among for row in np.eye(len(knots))]
    return np.vstack([levels, heights])
