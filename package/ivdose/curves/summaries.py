"""Questions about a whole stretch of the default's curve: its average, and whether it is flat."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import chdtrc

from ivdose.arrays import FloatArray
from ivdose.curves.estimates import Estimates
from ivdose.curves.fieller import Ratio, normal_critical
from ivdose.curves.ratio_curve import RatioCurve
from ivdose.curves.support import MIN_ROWS, Reason

_FLATNESS_BUMPS = 5


def average(curve: RatioCurve, emphasis: FloatArray, level: float) -> Estimates:
    """ψ = ∫θ(a)·q(a) dP_A(a) / ∫q(a) dP_A(a), given q ≥ 0 at each bin (Theorem 3.2).

    The pilot curve's average is corrected by the mean of (R − D·θ)/E[D | A], which is the
    theorem's influence function with κ calibrated out of fold. No smoothing bias is left.
    """
    bins, moments = curve.scores.bins, curve.scores.moments
    pilot = curve.wide(bins.dose).pilot
    weight = emphasis / pilot.denominator
    top = np.array([[weight, -weight * pilot.value, emphasis * pilot.value]])
    bottom = np.array([[0 * weight, 0 * weight, emphasis]])
    ratio = Ratio(moments, top, bottom)
    value = ratio.estimate()
    form = ratio.residual(value) / moments.value(bottom)
    error = np.sqrt(np.maximum(moments.between(form, form)[0], 0))
    limits = (value - normal_critical(level) * error, value + normal_critical(level) * error)
    reason = curve.values(bins.dose[emphasis > 0], level).reason.max(keepdims=True)
    return Estimates.of(value, error, [limits, limits], reason)


def flatness(curve: RatioCurve) -> tuple[float, int, float]:
    """Test that one θ satisfies E[R − D·θ | A] = 0 at all doses: the statistic, df and p-value.

    The moments are five triangular bumps, and every level with enough rows. The statistic is
    the continuously updated GMM criterion, which a weak instrument cannot inflate. It is NaN
    unless at least two doses are identified.
    """
    bins, moments = curve.scores.bins, curve.scores.moments
    covered = curve.support.reasons(bins.dose) != Reason.UNCOVERED
    shapes = np.eye(len(bins))[bins.alone]
    if not bins.alone.all():
        knots = np.unique(
            bins.quantile(list(np.linspace(0.02, 0.98, _FLATNESS_BUMPS)), ~bins.alone)
        )
        bumps = [np.interp(bins.dose, knots, row) * ~bins.alone for row in np.eye(len(knots))]
        shapes = np.vstack([shapes, bumps])
    shapes = shapes * covered
    shapes = shapes[shapes @ bins.count >= MIN_ROWS]
    count = len(shapes)
    if count < 2 or (curve.values(bins.dose, 0.95).reason == Reason.NONE).sum() < 2:
        return np.nan, 0, np.nan

    forms = np.einsum("ik,jb->ijkb", np.eye(2), shapes).reshape(2 * count, 2, -1)
    values = moments.value(forms).reshape(2, count)
    covariance = moments.between(forms, forms).reshape(2, count, 2, count)

    def criterion(angle: float) -> float:
        mix = np.array([np.cos(angle), -np.sin(angle)])
        variance = np.einsum("i,iajb,j->ab", mix, covariance, mix)
        return float(mix @ values @ np.linalg.lstsq(variance, mix @ values, rcond=1e-10)[0])

    angles = np.linspace(-np.pi / 2, np.pi / 2, 91)
    best = angles[np.argmin([criterion(angle) for angle in angles])]
    statistic = float(minimize_scalar(criterion, bounds=(best - 0.04, best + 0.04)).fun)
    return statistic, count - 1, float(chdtrc(count - 1, statistic))
