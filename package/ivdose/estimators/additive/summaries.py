"""Questions about a whole stretch of the curve: its average, and whether it is flat."""

import numpy as np
from scipy.optimize import minimize_scalar

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.curves.bins import Bins
from ivdose.curves.estimates import Estimates
from ivdose.estimators.additive import constants
from ivdose.estimators.additive.local import BinnedScores, PilotLine, score_form
from ivdose.numerics.fieller import Ratio, normal_critical
from ivdose.numerics.moments import Moments, gmm_criterion


def average(
    scores: BinnedScores, pilot: PilotLine, dose_weights: FloatArray, level: float, reason: IntArray
) -> Estimates:
    """ψ = ∫θ(a)·q(a) dP_A(a) / ∫q(a) dP_A(a), given the weights q ≥ 0 at each bin (Theorem 3.2).

    It is Σ q·[θ̃ + (R − D·θ̃)/E[D | A]] / Σ q, for the pilot curve θ̃. That is the theorem's
    influence function with κ calibrated out of fold, and it leaves no smoothing bias.
    """
    moments = scores.moments
    on_numerator = dose_weights / pilot.denominator
    zeros = np.zeros(len(dose_weights))
    # Each form holds its coefficients on R, on D and on the constant 1.
    top = np.array([[on_numerator, -on_numerator * pilot.value, dose_weights * pilot.value]])
    bottom = np.array([[zeros, zeros, dose_weights]])
    ratio = Ratio(moments, top, bottom)
    value = ratio.estimate()
    influence = ratio.residual(value) / moments.value(bottom)
    error = np.sqrt(np.maximum(moments.between(influence, influence)[0], 0))
    limits = (value - normal_critical(level) * error, value + normal_critical(level) * error)
    return Estimates.of(value, error, [limits, limits], reason)


def flatness(scores: BinnedScores, covered: BoolArray) -> tuple[float, int]:
    """Test that one θ satisfies E[R − D·θ | A] = 0 at all doses.

    Returns the continuously updated GMM statistic of the moments Σ f(A)·(R − D·θ), and its degrees
    of freedom. Each f is a triangular kernel or the indicator of a level.
    """
    functions = _moment_functions(scores.bins, covered)
    if len(functions) < 2:
        return np.nan, 0
    return _least_criterion(scores.moments, functions), len(functions) - 1


def _moment_functions(bins: Bins, covered: BoolArray) -> FloatArray:
    """The f with enough rows, by bin. If too few have, the kernels are spread over the cover."""
    smooth = ~bins.alone
    usual, *fewer = constants.FLATNESS_KERNELS
    attempts = [(usual, smooth)] + [(count, smooth & covered) for count in fewer]
    for count, among in attempts:
        functions = _levels_and_triangles(bins, count, among) * covered
        functions = functions[functions @ bins.count >= bins.least_rows]
        if len(functions) >= 2:
            break
    return functions


def _levels_and_triangles(bins: Bins, count: int, among: BoolArray) -> FloatArray:
    """The indicator of each level, then triangles at even quantiles of some smoothed bins."""
    levels = np.eye(len(bins))[bins.alone]
    if not among.any():
        return levels
    knots = np.unique(bins.quantile(list(np.linspace(0.02, 0.98, count)), among))
    triangles = [np.interp(bins.dose, knots, row) * among for row in np.eye(len(knots))]
    return np.vstack([levels, triangles])


def _least_criterion(moments: Moments, functions: FloatArray) -> float:
    """The least criterion over θ = tan(angle), so that an infinite θ is in the search too."""
    count = len(functions)
    forms = np.concatenate([score_form(functions, 0), score_form(0, functions)])
    values = moments.value(forms).reshape(2, count)
    covariance = moments.between(forms, forms).reshape(2, count, 2, count)

    def criterion(angle: float) -> float:
        return gmm_criterion(values, covariance, np.array([np.cos(angle), -np.sin(angle)]))

    # The criterion can have several minima, so a grid of 2° steps comes first.
    angles = np.linspace(-np.pi / 2, np.pi / 2, 91)
    best = angles[np.argmin([criterion(angle) for angle in angles])]
    return float(minimize_scalar(criterion, bounds=(best - 0.04, best + 0.04)).fun)
