"""The curve under a link: θ(a) = (1/n) Σ w μ_i(a), where μ_i(a) = g⁻¹(x(a, V_i, L_i)′β + h(L_i)).

Every row at every dose would take too long. But as functions of the dose, the rows' means span few
dimensions. So all rows are evaluated at a few *anchor* doses, and each other dose is a linear
combination of those, found from a subset of rows by an interpolative decomposition.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg.interpolative import interp_decomp, reconstruct_interp_matrix

from ivdose.arrays import FloatArray, IntArray
from ivdose.estimators.triangular.constants import ANCHOR_ROWS, ANCHOR_TOLERANCE
from ivdose.estimators.triangular.design import Block
from ivdose.estimators.triangular.first_stage_errors import FirstStageEffects
from ivdose.estimators.triangular.linked_stage import LinkedStage
from ivdose.estimators.triangular.partial_mean import PartialMean
from ivdose.numerics.sandwich import row_chunks

_TINY = 1e-12  # keeps the link of a mean finite


@dataclass(frozen=True)
class Counterfactuals:
    """μ_i(a), its derivative μ′_i(a) in η, and e₀(a, L_i) − e₀(ā, L_i). Each is (doses, rows)."""

    means: FloatArray
    slopes: FloatArray
    null_disturbance: FloatArray


def linked_partial_mean(
    fit: LinkedStage, doses: FloatArray, effects: FirstStageEffects | None
) -> PartialMean:
    """g(θ̂(a)) and its linearisation, which is that of θ̂(a) divided by dμ/dη at θ̂(a)."""
    link, controls = fit.outcome.link, fit.working.regression.design.first.controls
    predictor = _Predictor(fit)
    anchors, loadings = predictor.anchors(doses)
    at_anchors = predictor.at(doses[anchors], slice(None))
    means = controls.mean(at_anchors.means)

    projection = _projection(fit, at_anchors.slopes)
    row_terms = at_anchors.means - means[:, None]
    row_terms += projection * (fit.outcome.values - link.mean(fit.linear))
    if effects is not None:
        row_terms += _first_stage_terms(fit, effects, doses[anchors], at_anchors.slopes, projection)
    gradient = _gradient(fit, doses, at_anchors, loadings, projection)

    values = link.of_mean(np.clip(loadings @ means, _TINY, link.mean(np.array(np.inf)) - _TINY))
    slopes = link.slope(link.mean(values))[:, None]
    return PartialMean(values, gradient / slopes, row_terms, loadings / slopes)


def _projection(fit: LinkedStage, slopes: FloatArray) -> FloatArray:
    """P_i(a): the W-weighted projection of μ′_i(a) / μ′_i on the controls.

    The controls' coefficients add (1/n) Σ w P_i(a) (Y − μ_i) to θ̂(a). Under the identity P is one.
    """
    ratios = slopes / fit.slopes
    return ratios - fit.working.regression.controls.residual(ratios)


def _gradient(
    fit: LinkedStage,
    doses: FloatArray,
    at_anchors: Counterfactuals,
    loadings: FloatArray,
    projection: FloatArray,
) -> FloatArray:
    """G(a) = (1/n) Σ w (μ′_i(a) x_i(a) − P_i(a) μ′_i x_i).

    The second term is how the controls' coefficients give way as β moves.
    """
    regression, design = fit.working.regression, fit.working.regression.design
    controls = design.first.controls
    shares = controls.weight / len(controls.weight)
    slopes = at_anchors.slopes * shares
    weights = np.vstack([slopes, projection * (fit.slopes * shares)])
    totals = sum(weights[:, rows] @ regression.columns(rows).T for rows in row_chunks(len(shares)))
    gradient, through_controls = (loadings @ half for half in np.split(totals, 2))

    # In the blocks that move with the dose, x_i(a) is not the observed x_i.
    null = (slopes * at_anchors.null_disturbance).sum(axis=1, keepdims=True)
    gradient[:, design.at[Block.NULL_DISTURBANCE]] = loadings @ null
    dose_terms = design.basis(doses)
    gradient[:, design.at[Block.DOSE]] = (dose_terms * (loadings @ slopes.sum(axis=1))).T
    for block, products in design.products.items():
        modifiers = products.modifiers @ slopes.T @ loadings.T
        gradient[:, design.at[block]] = products.of(dose_terms, modifiers).T
    return gradient - through_controls


def _first_stage_terms(
    fit: LinkedStage,
    effects: FirstStageEffects,
    doses: FloatArray,
    slopes: FloatArray,
    projection: FloatArray,
) -> FloatArray:
    """ψ times (1/n) Σ w (μ′_i(a) ∂η_i(a)/∂γ − P_i(a) μ′_i ∂η_i/∂γ), with β held fixed.

    The first stage moves the V that are averaged over, and the controls' coefficients.
    """
    design, coefficients = fit.working.regression.design, fit.working.coefficients
    controls = design.first.controls
    derivative = controls.weighted(slopes - projection * fit.slopes) @ effects.on_fit.T
    at_own_dose = design.disturbance_slope(coefficients, controls.sample.dose)
    for k, dose in enumerate(doses):
        change = design.disturbance_slope(coefficients, np.array([dose])) - at_own_dose
        derivative[k] += effects.on_disturbance @ controls.weighted(slopes[k] * change)
    return derivative / len(controls.weight) @ effects.influence


class _Predictor:
    """η_i(a) = base_i + β₀ (e₀(a, L_i) − e₀(ā, L_i)) + p(a)′(β_dose + B q_i)."""

    def __init__(self, fit: LinkedStage) -> None:
        self._link = fit.outcome.link
        self._design = fit.working.regression.design
        self._coefficients = fit.working.coefficients
        self._base = fit.linear - fit.working.dose_part()
        self._own_slopes = self._design.own_dose_slopes(self._coefficients)

    def at(self, doses: FloatArray, rows: slice | IntArray) -> Counterfactuals:
        """Some rows, with their dose set to each of these."""
        design, coefficients = self._design, self._coefficients
        null = design.null_disturbance_at(doses, rows)
        linear = design.basis.polynomial_terms(doses).T @ self._own_slopes[:, rows]
        linear += self._base[rows]
        linear += coefficients[design.at[Block.NULL_DISTURBANCE]] * null
        linear += (coefficients[design.at[Block.DOSE]] @ design.basis(doses))[:, None]
        means = self._link.mean(linear)
        return Counterfactuals(means, self._link.slope(means), null)

    def anchors(self, doses: FloatArray) -> tuple[IntArray, FloatArray]:
        """The positions of k anchors, and the (doses, k) array that gives every dose from them."""
        subset = self.at(doses, self._telling_rows())
        table = np.hstack([subset.means, subset.slopes, subset.slopes * subset.null_disturbance]).T
        sizes = np.linalg.norm(table, axis=0) + 1e-300  # so that a small risk keeps its digits
        count, order, combinations = interp_decomp(table / sizes, ANCHOR_TOLERANCE, rand=False)
        anchors = order[:count]
        loadings = reconstruct_interp_matrix(order, combinations).T
        return anchors, loadings * sizes[:, None] / sizes[anchors]

    def _telling_rows(self) -> IntArray:
        """Rows at even quantiles of the base, and the extremes of all that η_i(a) depends on."""
        first = self._design.first
        order = np.argsort(self._base)
        even = order[np.linspace(0, len(order) - 1, ANCHOR_ROWS).astype(int)]
        others = np.vstack([self._own_slopes, first.covariate_part, first.scale.null_values])
        return np.unique(np.r_[even, others.argmin(axis=1), others.argmax(axis=1)])
