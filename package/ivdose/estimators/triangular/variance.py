"""The covariance of the curve: a sandwich over both stages and the average, plus the prior's."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtri, stdtrit

from ivdose.arrays import FloatArray
from ivdose.curves.smooth_parts import learned_index_factor, ratio_moments
from ivdose.estimators.triangular.constants import CLUSTERS_PER_INDEX_COLUMN, SELECTION_T
from ivdose.estimators.triangular.design import Design
from ivdose.estimators.triangular.first_stage import FirstStage
from ivdose.estimators.triangular.first_stage_errors import FirstStageEffects, slope_error
from ivdose.estimators.triangular.partial_mean import PartialMean
from ivdose.estimators.triangular.second_stage import SecondStage
from ivdose.numerics.moments import Factored, Moments
from ivdose.numerics.sandwich import (
    cluster_parts,
    effective_degrees_of_freedom,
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
        Of the sampling error.
    prior : (b, b) array
    parts : tuple of (clusters, b + 1) arrays
        Each cluster's influence, if it was asked for.
    """

    covariance: FloatArray
    prior: FloatArray
    parts: tuple[Factored, ...]


def coefficient_influence(
    stage: SecondStage, inverse: FloatArray, effects: FirstStageEffects | None
) -> Influence:
    """Each row's influence on β̂: H⁻¹ (W x̃ u − D w ψ / n).

    u is the row's residual. ψ is its influence on the first stage's parameters γ, and
    D = Σ W x̃ (∂x′β/∂γ)′ is how they move the normal equations. ``inverse`` is the rows of H⁻¹ that
    are wanted. ``effects`` is None for a fit that takes nothing from the first stage.
    """
    regression = stage.regression

    def second_stage(rows: slice) -> FloatArray:
        weighted = regression.residuals(stage.coefficients, rows) * regression.controls.weight[rows]
        return regression.partialled(inverse, rows) * weighted

    if effects is None:
        return second_stage
    weight = regression.design.first.controls.weight
    sensitivity = inverse @ equation_shifts(stage, effects) / len(weight)
    return lambda rows: second_stage(rows) - sensitivity @ effects.influence[:, rows] * weight[rows]


def equation_shifts(stage: SecondStage, effects: FirstStageEffects) -> FloatArray:
    """D = Σ W x̃ (∂x′β/∂γ)′, a (p, j) array."""
    regression = stage.regression
    return regression.partialled_products(regression.controls.weighted(effects.on_fit))


def curve_errors(
    stage: SecondStage,
    mean: PartialMean,
    effects: FirstStageEffects | None,
    keep_parts: bool = False,
) -> CurveErrors:
    """Var θ̂ = f · Σ φ φ′ + G S G′.

    φ = G · (influence on β̂) + loadings · w · row_terms / n is a row's influence on θ̂, and is summed
    within clusters first. G is the gradient, S the covariance of the shrinkage bias, and f is
    `degrees_of_freedom_factor`.
    """
    design = stage.regression.design
    sample, weight = design.first.controls.sample, design.first.controls.weight
    # The sandwich is taken of the few quantities that θ̂ is linear in, and not of each dose.
    needed = mean.gradient.any(axis=0)
    gradient = mean.gradient[:, needed]
    of_coefficients = coefficient_influence(stage, stage.inverse[needed], effects)
    of_means = np.vstack([mean.row_terms, slope_error(design.first).influence])
    of_means *= weight / len(sample)
    to_curve = block_diag(np.hstack([gradient, mean.loadings]), 1)

    def influences() -> Iterator[FloatArray]:
        for rows in row_chunks(len(sample)):
            yield np.vstack([of_coefficients(rows), of_means[:, rows]])

    covariance = (
        to_curve @ sandwich(sample, influences()) @ to_curve.T * degrees_of_freedom_factor(design)
    )
    prior = mean.gradient @ stage.prior_covariance @ mean.gradient.T
    parts = cluster_parts(sample, influences()) if keep_parts else []
    return CurveErrors(covariance, prior, tuple(Factored((part,), (to_curve.T,)) for part in parts))


def degrees_of_freedom_factor(design: Design) -> float:
    """The small-sample factor, counting the controls and the columns with a wide, fixed prior."""
    controls = design.first.controls
    return small_sample_factor(controls.sample, controls.parameters() + design.free_columns)


def fieller_moments(first: FirstStage, values: FloatArray, errors: CurveErrors) -> Moments:
    """The curve as a ratio to the first stage's slope, which a leave-out index can turn."""
    factor = learned_index_factor(len(first.index.basis), errors.covariance[-1, -1])
    factor *= selected_index_factor(first)
    sign = 1 if first.slope > 0 else -1
    sampling, prior = factor * errors.covariance, factor * errors.prior
    sample = first.controls.sample
    prior = prior * (stdtrit(effective_degrees_of_freedom(sample), 0.975) / ndtri(0.975)) ** 2
    return ratio_moments(sample, values, sampling, prior, errors.parts, sign)


def selected_index_factor(first: FirstStage) -> float:
    """(t / t₀)², and at least one, for a clustered fit whose index has selected terms.

    Selection takes rows as independent, so those terms may only follow the clusters' own shocks,
    which the sandwich then cannot see. t is the index's clustered t statistic. t₀ is the greater of
    that of the linear index, and that of the index as the other clusters estimate it, if there are
    enough of them. The terms were selected on all clusters, so the second is discounted: its square
    loses `SELECTION_T`².
    """
    controls, index = first.controls, first.index
    if not (controls.sample.clusters and index.selected):
        return 1.0
    response = first.slope * index.values + first.residual

    def statistic(column: FloatArray) -> float:
        slope = controls.mean(column * response)
        scores = controls.weighted(column * (response - slope * column)) / len(column)
        return float(slope / np.sqrt(sandwich(controls.sample, [scores[None]])[0, 0] + 1e-300))

    trusted = max(statistic(index.linear), 1e-3)
    if independent_units(controls.sample) > CLUSTERS_PER_INDEX_COLUMN * len(index.basis):
        held_out = statistic(index.basis.leave_out_index(response))
        if held_out > SELECTION_T:
            trusted = max(trusted, (held_out**2 - SELECTION_T**2) ** 0.5)
    return max(statistic(index.values) / trusted, 1.0) ** 2
