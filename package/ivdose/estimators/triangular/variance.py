"""The covariance of the curve: a sandwich over both stages and the average, plus the prior's."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.special import stdtrit

from ivdose.arrays import FloatArray
from ivdose.estimators.triangular.design import Design
from ivdose.estimators.triangular.first_stage import FirstStage
from ivdose.estimators.triangular.first_stage_errors import first_stage_errors, slope_error
from ivdose.estimators.triangular.partial_mean import PartialMean
from ivdose.estimators.triangular.priors import Prior
from ivdose.estimators.triangular.second_stage import SecondStage
from ivdose.numerics.fieller import normal_critical
from ivdose.numerics.moments import Moments
from ivdose.numerics.sandwich import (
    cluster_parts,
    independent_units,
    row_chunks,
    sandwich,
    small_sample_factor,
)

Influence = Callable[[slice], FloatArray]
"""From a span of m rows to a (k, m) array. Its sum over all rows is the error of k estimates."""


@dataclass(frozen=True)
class CurveErrors:
    """The errors of θ̂ at b doses and, last, of the first stage's relative slope r.

    Attributes
    ----------
    covariance : (b + 1, b + 1) array
    parts : tuple of (clusters, b + 1) arrays
        Each cluster's influence, if it was asked for.
    """

    covariance: FloatArray
    parts: tuple[FloatArray, ...]


def coefficient_influence(
    stage: SecondStage, inverse: FloatArray, two_stages: bool = True
) -> Influence:
    """Each row's influence on β̂: H⁻¹ (W x̃ u − D w ψ / n).

    u is the row's residual. ψ is its influence on the first stage's parameters γ, and
    D = Σ W x̃ (∂x′β/∂e) (∂e/∂γ)′ is how they move the normal equations. ``inverse`` is the rows of
    H⁻¹ that are wanted. Without ``two_stages`` the term in D is left out, for a fit without V.
    """
    regression, design = stage.regression, stage.regression.design

    def second_stage(rows: slice) -> FloatArray:
        weighted = regression.residuals(stage.coefficients, rows) * regression.controls.weight[rows]
        return regression.partialled(inverse, rows) * weighted

    if not two_stages:
        return second_stage
    errors, weight = first_stage_errors(design.first), design.first.controls.weight
    slope = regression.controls.weighted(design.disturbance_slope(stage.coefficients))
    sensitivity = inverse @ regression.partialled_products(errors.shifts * slope) / len(weight)
    return lambda rows: second_stage(rows) - sensitivity @ errors.influence[:, rows] * weight[rows]


def curve_errors(
    stage: SecondStage, mean: PartialMean, two_stages: bool = True, keep_parts: bool = False
) -> CurveErrors:
    """Var θ̂ = f · Σ φ φ′ + G P G′.

    φ = G · (influence on β̂) + loadings · w · row_terms / n is a row's influence on θ̂, and is summed
    within clusters first. G is the gradient, P the prior's covariance, and f `freedom_factor`.
    """
    design = stage.regression.design
    sample, weight = design.first.controls.sample, design.first.controls.weight
    # The sandwich is taken of the few quantities that θ̂ is linear in, and not of each dose.
    needed = mean.gradient.any(axis=0)
    gradient = mean.gradient[:, needed]
    of_coefficients = coefficient_influence(stage, stage.inverse[needed], two_stages)
    of_means = np.vstack([mean.row_terms, slope_error(design.first).influence])
    of_means *= weight / len(sample)
    to_curve = block_diag(np.hstack([gradient, mean.loadings]), 1)

    def influences() -> Iterator[FloatArray]:
        for rows in row_chunks(len(sample)):
            yield np.vstack([of_coefficients(rows), of_means[:, rows]])

    covariance = to_curve @ sandwich(sample, influences()) @ to_curve.T * freedom_factor(design)
    covariance[:-1, :-1] += mean.gradient @ stage.prior_covariance @ mean.gradient.T
    parts = cluster_parts(sample, influences()) if keep_parts else []
    return CurveErrors(covariance, tuple(part @ to_curve.T for part in parts))


def freedom_factor(design: Design) -> float:
    """The small-sample factor, counting the controls and the columns with a wide, fixed prior."""
    controls = design.first.controls
    wide = np.isin(design.priors, [Prior.FREE, Prior.VARYING_SLOPE]) & design.untested
    return small_sample_factor(controls.sample, controls.parameters() + int(wide.sum()))


def fieller_moments(first: FirstStage, values: FloatArray, errors: CurveErrors) -> Moments:
    """The numerators r θ(a) and the denominator r, whose estimate is one, of Fieller's ratio.

    The error of r θ is that of θ̂, plus θ̂ times that of r. If the slope α is not positive, as a
    leave-out index allows, the signs are turned, and every interval is unbounded.
    """
    product_rule = np.eye(len(values) + 1)
    product_rule[-1, :-1] = values
    covariance = product_rule.T @ errors.covariance @ product_rule
    covariance *= few_units_factor(first) * learned_index_factor(first, errors.covariance[-1, -1])
    sign = 1 if first.slope > 0 else -1
    parts = tuple(part @ product_rule for part in errors.parts)
    return Moments(sign * np.r_[values, 1][None], covariance, parts)


def few_units_factor(first: FirstStage) -> float:
    """(t / z)², which gives a 95% interval Student's t on G − 1 degrees of freedom."""
    student = stdtrit(independent_units(first.controls.sample) - 1, 0.975)
    return float(student / normal_critical(0.95)) ** 2


def learned_index_factor(first: FirstStage, slope_variance: float) -> float:
    """1 + min(k / t², 1) for an index of k > 1 columns, whose slope has the statistic t.

    Rows learn their index from one another, which doubles the variance of a useless one and
    matters less as t grows (Chao et al. 2012).
    """
    if first.index.columns == 1:
        return 1.0
    return 1 + min(first.index.columns * slope_variance, 1)
