"""The penalised regression of the outcome on the design and the controls."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ivdose.arrays import BoolArray, FloatArray
from ivdose.estimators.triangular.constants import REML_STEPS
from ivdose.estimators.triangular.design import Design
from ivdose.estimators.triangular.priors import group_priors
from ivdose.numerics.controls import Controls
from ivdose.numerics.reml import CrossProducts, fit_with_priors
from ivdose.numerics.residuals import Residuals
from ivdose.numerics.sandwich import row_chunks


class Regression:
    """A response y and the columns x, with the controls partialled out of both: ỹ and x̃.

    Attributes
    ----------
    design : Design
    controls : Controls
        Its weights W are the regression's.
    response : (n,) array
    prior_variance : float
        The square of the unit that the priors are stated in. By default it is the variance of ỹ.
    columns : function
        From a span of rows to x. Another regression on the same design may take it as ``stored``.
    """

    def __init__(
        self,
        design: Design,
        controls: Controls,
        response: FloatArray,
        prior_variance: float | None = None,
        stored: Callable[[slice], FloatArray] | None = None,
    ) -> None:
        self.design = design
        self.controls = controls
        self.response = response
        columns = stored or design.columns
        # The response stands first, and the columns follow it.
        stacked = Residuals(
            controls, lambda rows: np.vstack([response[rows], columns(rows)]), keep=not stored
        )
        self._stacked = stacked
        self.columns = stored or (lambda rows: stacked.raw(rows)[1:])
        self.prior_variance = prior_variance or stacked.gram[0, 0] / len(response) + 1e-12

    def fit(self, used: BoolArray, for_test: bool = False) -> SecondStage:
        """β̂ = (x̃′W x̃ + Λ)⁻¹ x̃′W ỹ over some of the columns, with the penalty Λ by REML."""
        gram, rows = self._stacked.gram, len(self.response)
        products = CrossProducts(
            gram=gram[1:, 1:][np.ix_(used, used)],
            moments=gram[1:, :1][used],
            squares=gram[0, :1],
            rows=rows,
        )
        priors = group_priors(self.prior_variance, for_test)
        found = fit_with_priors(products, self.design.priors[used], priors, REML_STEPS)
        padding = np.eye(len(used))[used]
        return SecondStage(
            regression=self,
            coefficients=found.coefficients @ padding,
            inverse=padding.T @ found.inverse @ padding,
            prior_covariance=padding.T @ found.prior_covariance @ padding,
        )

    @property
    def response_mean(self) -> float:
        """The W-weighted mean of y."""
        return float(self._stacked.means[0])

    @property
    def column_means(self) -> FloatArray:
        """The W-weighted mean of x."""
        return self._stacked.means[1:]

    def residuals(self, coefficients: FloatArray, rows: slice) -> FloatArray:
        """ỹ − x̃′β in a span of rows."""
        return self._stacked.combine(np.r_[1, -coefficients][None], rows)[0]

    def partialled(self, combinations: FloatArray, rows: slice) -> FloatArray:
        """C x̃ in a span of rows, for a (k, p) array C."""
        return self._stacked.combine(np.pad(combinations, ((0, 0), (1, 0))), rows)

    def partialled_products(self, others: FloatArray) -> FloatArray:
        """Σ x̃ u′ over the rows, without weights, for a (k, n) array of u."""
        return self._stacked.products(others)[1:]


@dataclass(frozen=True)
class SecondStage:
    """A fit. Columns that it did not use have zeros throughout.

    Attributes
    ----------
    regression : Regression
    coefficients : (p,) array
        β̂.
    inverse : (p, p) array
        H⁻¹, where H = x̃′W x̃ + Λ.
    prior_covariance : (p, p) array
        The covariance of the shrinkage bias H⁻¹Λβ, when β is drawn from its prior.
    """

    regression: Regression
    coefficients: FloatArray
    inverse: FloatArray
    prior_covariance: FloatArray

    def residuals(self) -> FloatArray:
        """u = ỹ − x̃′β̂ in every row."""
        spans = row_chunks(len(self.regression.response))
        return np.concatenate(
            [self.regression.residuals(self.coefficients, rows) for rows in spans]
        )

    def dose_part(self) -> FloatArray:
        """x′β̂ in every row, over the blocks that move with the dose."""
        regression = self.regression
        moving = np.where(regression.design.moves_with_dose, self.coefficients, 0)
        spans = row_chunks(len(regression.response))
        return np.concatenate([moving @ regression.columns(rows) for rows in spans])
