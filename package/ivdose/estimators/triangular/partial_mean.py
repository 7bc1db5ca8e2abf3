"""From the regression to the curve: θ(a) = (1/n) Σ w Ê[Y | A = a, V, L], over the rows' V and L."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.triangular.constants import AVERAGED_ROWS
from ivdose.estimators.triangular.design import Block, Design
from ivdose.estimators.triangular.first_stage_errors import FirstStageEffects
from ivdose.estimators.triangular.second_stage import SecondStage


@dataclass(frozen=True)
class PartialMean:
    """θ̂ at b doses, and its linearisation. Under a link it is g(θ̂) throughout.

    θ̂ − θ ≈ gradient · (β̂ − β) + loadings · (1/n) Σ w · row_terms.

    Attributes
    ----------
    values : (b,) array
    gradient : (b, p) array
        ∂θ/∂β, with the controls' coefficients refitted as β moves.
    row_terms : (k, n) array
        Each row's influence with β held fixed: as one of the rows that are averaged over, and
        through the controls' coefficients.
    loadings : (b, k) array
    """

    values: FloatArray
    gradient: FloatArray
    row_terms: FloatArray
    loadings: FloatArray


def linear_partial_mean(
    stage: SecondStage, doses: FloatArray, effects: FirstStageEffects | None
) -> PartialMean:
    """Under the identity link, θ̂(a) = Ȳ + (x̄(a) − x̄)′β̂.

    x̄(a) is the mean of x with every row's dose set to a. A row's own influence is its fitted
    outcome at the dose a, plus its residual, less θ(a). That has three parts:

    - a height, (Y − Ȳ) − (x − x̄)′β over the blocks that move with the dose;
    - the row's own slopes, p(a)′ B q;
    - its own 1/s₀, in proportion to which its null disturbance moves with the dose. For a tied dose
      that holds only roughly.

    ``effects`` is None for a fit that takes nothing from the first stage.
    """
    regression, design = stage.regression, stage.regression.design
    controls, coefficients = regression.controls, stage.coefficients
    mean_null = _mean_null_disturbance(design, doses)
    means_at = np.zeros((len(doses), len(design)))  # products have the mean zero, as q is centred
    means_at[:, design.at[Block.NULL_DISTURBANCE]] = mean_null[:, None]
    means_at[:, design.at[Block.DOSE]] = design.basis(doses).T
    gradient = np.where(design.moves_with_dose, means_at - regression.column_means, 0)

    height = regression.response - stage.dose_part()
    height -= controls.mean(height)
    slopes = design.own_dose_slopes(coefficients)
    precision = 1 / design.first.scale.null_values
    null = coefficients[design.at[Block.NULL_DISTURBANCE]] * (
        precision / controls.mean(precision) - 1
    )
    if effects is not None:
        on_height, on_slopes = _first_stage_terms(stage, effects)
        height += on_height
        slopes += on_slopes
    polynomials = design.basis.polynomial_terms(doses).T
    return PartialMean(
        values=regression.response_mean + gradient @ coefficients,
        gradient=gradient,
        row_terms=np.vstack([height, slopes, null]),
        loadings=np.column_stack([np.ones(len(doses)), polynomials, mean_null]),
    )


def _first_stage_terms(
    stage: SecondStage, effects: FirstStageEffects
) -> tuple[FloatArray, FloatArray]:
    """ψ times the mean of (p(a) − p(A))′ B ∂q/∂γ, as a height and as slopes on p(a).

    That is how the first stage moves θ̂(a) with β held fixed, through the dose's products with V.
    """
    design, controls = stage.regression.design, stage.regression.controls
    matrix = design.product_matrix(Block.DOSE_BY_RANK, stage.coefficients)
    rises = controls.weighted(matrix @ design.first.derivatives.degrees(1, 2)) / len(
        controls.weight
    )
    at_own_dose = (design.basis.polynomial_terms(controls.sample.dose) * rises).sum(axis=0)
    on_height = -(effects.on_disturbance @ at_own_dose) @ effects.influence
    return on_height, rises @ effects.on_disturbance.T @ effects.influence


def _mean_null_disturbance(design: Design, doses: FloatArray) -> FloatArray:
    """The mean of e₀(a, L) − e₀(ā, L) at each dose, over rows at even quantiles of c(L).

    It equals the mean over all rows unless the dose is tied, when it is a quadrature of that mean.
    """
    first = design.first
    order = np.argsort(first.covariate_part, kind="stable")
    quantiles = (np.arange(AVERAGED_ROWS) + 0.5) / AVERAGED_ROWS * len(order)
    rows = order[np.searchsorted(np.cumsum(first.controls.weight[order]), quantiles)]

    # The mean of 1/s₀ is taken over all rows, since so few would not give it closely enough.
    precision = 1 / first.scale.null_values
    correction = first.controls.mean(precision) / precision[rows].mean()
    return design.null_disturbance_at(doses, rows).mean(axis=1) * correction
