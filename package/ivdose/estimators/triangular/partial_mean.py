"""From the regression to the curve: θ(a) = (1/n) Σ w Ê[Y | A = a, V, L], over the rows' V and L."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.triangular.constants import AVERAGED_ROWS
from ivdose.estimators.triangular.design import Block, Design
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


def linear_partial_mean(stage: SecondStage, doses: FloatArray) -> PartialMean:
    """Under the identity link, θ̂(a) = Ȳ + (x̄(a) − x̄)′β̂.

    x̄(a) is the mean of x with every row's dose set to a. A row's own influence is its fitted
    outcome at the dose a, plus its residual, less θ(a). That is (Y − Ȳ) − (x − x̄)′β over the blocks
    that move with the dose, plus p(a)′ B q.
    """
    regression, design = stage.regression, stage.regression.design
    means_at = np.zeros((len(doses), len(design)))  # products have the mean zero, as q is centred
    means_at[:, design.at[Block.NULL_DISTURBANCE]] = _mean_null_disturbance(design, doses)[:, None]
    means_at[:, design.at[Block.DOSE]] = design.basis(doses).T
    gradient = np.where(design.moves_with_dose, means_at - regression.column_means, 0)

    height = regression.response - stage.dose_part()
    height -= regression.controls.mean(height)
    return PartialMean(
        values=regression.response_mean + gradient @ stage.coefficients,
        gradient=gradient,
        row_terms=np.vstack([height, design.own_dose_slopes(stage.coefficients)]),
        loadings=np.column_stack([np.ones(len(doses)), design.basis.polynomial_terms(doses).T]),
    )


def _mean_null_disturbance(design: Design, doses: FloatArray) -> FloatArray:
    """The mean of e₀(a, L) − e₀(ā, L) at each dose, over rows at even quantiles of c(L)."""
    first = design.first
    order = np.argsort(first.covariate_part, kind="stable")
    quantiles = (np.arange(AVERAGED_ROWS) + 0.5) / AVERAGED_ROWS * len(order)
    rows = order[np.searchsorted(np.cumsum(first.controls.weight[order]), quantiles)]

    # The mean of 1/s₀ is taken over all rows, since so few would not give it closely enough.
    precision = 1 / first.scale.null_values
    correction = first.controls.mean(precision) / precision[rows].mean()
    return design.null_disturbance_at(doses, rows).mean(axis=1) * correction
