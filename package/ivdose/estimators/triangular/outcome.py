"""The penalised regression g(E[Y | a, V, L]) = x(a, V, L)′β + h(L).

Under a link g it is iteratively reweighted. Each step regresses the working response
η + (Y − μ) / μ′ with the weights W = w μ′, where μ′ = dμ/dη.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from ivdose.arrays import BoolArray, FloatArray
from ivdose.estimators.triangular import constants
from ivdose.estimators.triangular.design import Design
from ivdose.estimators.triangular.link_choice import LinkedOutcome, UnsoundLink
from ivdose.estimators.triangular.priors import design_effect, prior_precisions
from ivdose.numerics.controls import Controls
from ivdose.numerics.links import LOGIT
from ivdose.numerics.reml import fit_glm
from ivdose.numerics.residuals import Residuals
from ivdose.numerics.sandwich import row_chunks


class Regression:
    """A response y and the columns x, with the controls partialled out of both: ỹ and x̃.

    Attributes
    ----------
    design : Design
    controls : Controls
        Its weights W are the regression's, with a mean of one.
    stacked : Residuals
        y, and then x.
    gram : (p, p) array
        x̃′W x̃.
    """

    def __init__(self, design: Design, controls: Controls, response: FloatArray) -> None:
        self.design, self.controls = design, controls
        self.stacked = Residuals(
            controls, lambda rows: np.vstack([response[rows], design.columns(rows)])
        )
        self.gram, self._moments = self.stacked.gram[1:, 1:], self.stacked.gram[1:, 0]

    def fit(
        self, used: BoolArray, unit: float = 1.0, spread: float = 1.0, widest: float = np.inf
    ) -> Ridge:
        """Over some columns.

        Learned scales are in ``unit``. Fixed SDs are cut to ``widest``, and are in ``spread``.
        """
        products, rows = self.design.products, len(self.controls.weight)
        squares = self.stacked.gram[0, 0] + 1e-12 * rows
        gram, moments = self.gram[np.ix_(used, used)], self._moments[used]
        scales, sizes = products.scales[used], products.sizes[used]
        sizes = np.where(scales == "", spread / unit, 1) * np.minimum(sizes, widest)

        def noise(fit: Ridge) -> float:
            slopes = fit.coefficients
            left = squares - 2 * slopes @ self._moments + slopes @ self.gram @ slopes
            freedom = max(rows - effect * fit.freedom, rows / 10)
            return effect * max(left, 1e-9 * squares) / freedom

        penalty = np.full(len(products), np.inf)
        penalty[used] = np.where(scales == "", 1e-6 * rows, np.inf)
        fit = Ridge.of(self, penalty, 0.0)
        effect = design_effect(self.controls.sample, self._rough_scores(fit, used))
        for _ in range(2):  # the first finds the noise that is left beside the smooth terms
            variance = noise(fit)
            information, score = gram * unit**2 / variance, moments * unit / variance
            penalty[used] = (
                variance
                / unit**2
                * prior_precisions(information, score, scales, sizes, constants.UNDERSMOOTHING)
            )
            fit = Ridge.of(self, penalty.copy(), variance)
        return fit

    def solve(self, penalty: FloatArray) -> tuple[FloatArray, FloatArray]:
        """β̂ and H⁻¹ = (x̃′W x̃ + Λ)⁻¹. Both are zero for a column whose penalty is infinite."""
        used = np.ix_(*[np.isfinite(penalty)] * 2)
        inverse = np.zeros(self.gram.shape)
        inverse[used] = np.linalg.inv((self.gram + np.diag(penalty))[used])
        return inverse @ self._moments, inverse

    def partialled(self, combinations: FloatArray, rows: slice) -> FloatArray:
        """C x̃ in a span of rows, for a (k, p) array C."""
        return self.stacked.combine(np.pad(combinations, ((0, 0), (1, 0))), rows)

    def _rough_scores(self, fit: Ridge, used: BoolArray) -> Iterator[FloatArray]:
        """x̃ times the residual, for the smoothest column under each scale."""
        products = self.design.products
        leading = np.eye(len(used))[used & (products.scales != "") & (products.sizes == 1)]
        for rows in row_chunks(len(self.controls.weight)):
            yield self.partialled(leading, rows) * fit.residuals(rows)


@dataclass(frozen=True)
class Ridge:
    """A fit with the penalty Λ = σ² / SD².

    Attributes
    ----------
    regression : Regression
    penalty : (p,) array
        Infinite for a column that is left out.
    noise : float
        σ²: the residual variance, times the design effect.
    coefficients : (p,) array
    inverse : (p, p) array
        H⁻¹.
    """

    regression: Regression
    penalty: FloatArray
    noise: float
    coefficients: FloatArray
    inverse: FloatArray

    @classmethod
    def of(cls, regression: Regression, penalty: FloatArray, noise: float) -> Ridge:
        """Solve for β̂."""
        return cls(regression, penalty, noise, *regression.solve(penalty))

    @property
    def freedom(self) -> float:
        """The effective number of parameters."""
        return float(np.vdot(self.inverse, self.regression.gram))

    @property
    def bias(self) -> FloatArray:
        """The variance of Λβ under the prior. The shrinkage bias is H⁻¹Λβ (Wahba 1983)."""
        return self.noise * np.nan_to_num(self.penalty, posinf=0)

    def needs(self, added: BoolArray) -> bool:
        """Whether a column that was left out would get a coefficient beyond chance."""
        penalty = np.where(added, self.noise / constants.UNSEEN_SD**2, self.penalty)
        coefficients, inverse = self.regression.solve(penalty)
        statistic = np.sum(coefficients[added] ** 2 / np.diag(inverse)[added]) / self.noise
        return bool(chdtrc(1, statistic) < constants.SELECTION_LEVEL)

    def residuals(self, rows: slice) -> FloatArray:
        """ỹ − x̃′β̂ in a span of rows."""
        return self.regression.stacked.combine(np.r_[1, -self.coefficients][None], rows)[0]

    def all_residuals(self) -> FloatArray:
        """The same in every row."""
        spans = row_chunks(len(self.regression.controls.weight))
        return np.concatenate([self.residuals(rows) for rows in spans])


@dataclass(frozen=True)
class OutcomeFit:
    """A converged fit.

    Attributes
    ----------
    outcome : LinkedOutcome
    ridge : Ridge
        The last weighted regression, whose normal equations are the model's score equations.
    linear : (n,) array
        The fitted η.
    residual : (n,) array
        That regression's residual.
    separated : float
        The share of the rows whose outcome is all but certain, and whose η was still running off.
    """

    outcome: LinkedOutcome
    ridge: Ridge
    linear: FloatArray
    residual: FloatArray
    separated: float = 0.0


def controlled_fit(design: Design, fit_to: Callable[[BoolArray], OutcomeFit]) -> OutcomeFit:
    """The fit to all but the tested columns, given a function from columns to a fit.

    The model has no need of e beside the rank, and noise in V̂ would give it a part. So it stays
    only if ties blur the ranks, or if the outcome plainly needs it, as after a mixture.
    """
    if len(design.ranks.terms.masses):
        return fit_to(~design.is_tested)
    fit = fit_to(~design.is_tested & ~design.is_residual)
    return fit_to(~design.is_tested) if fit.ridge.needs(design.is_residual) else fit


def fit_least_squares(
    regression: Regression, outcome: LinkedOutcome, used: BoolArray, unit: float
) -> OutcomeFit:
    """Under the identity link, over some of the columns."""
    spread = np.sqrt(regression.stacked.gram[0, 0] / len(outcome.values))
    ridge = regression.fit(used, unit, max(spread, unit))
    residual = ridge.all_residuals()
    return OutcomeFit(outcome, ridge, outcome.values - residual, residual)


def fit_linked(
    design: Design, outcome: LinkedOutcome, used: BoolArray, start: OutcomeFit | None = None
) -> OutcomeFit:
    """By penalised quasi-likelihood, with the priors in units of log odds or log means.

    It starts from a constant, or from another fit to the same design. It raises `UnsoundLink` if
    the outcomes are separated, or the steps do not settle.
    """
    controls, link = design.ranks.location.controls, outcome.link
    steps: list[tuple[OutcomeFit, FloatArray]] = []

    def working_fit(
        linear: FloatArray, residual: FloatArray, weights: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        response = linear + residual
        regression = Regression(design, controls.reweighted(weights), response)
        ridge = regression.fit(used, widest=constants.LINK_SD)
        left = ridge.all_residuals()
        steps[:] = [(OutcomeFit(outcome, ridge, response - left, left), residual - left)]
        return ridge.coefficients[:, None], response - left

    variance = float(link.slope(outcome.values.mean()))
    fit_glm(
        outcome.values,
        working_fit,
        controls.weight,
        link=link,
        start=start.linear if start else None,
        steps=constants.NEWTON_STEPS,
        unit=variance,
    )
    ((fit, last_step),) = steps
    relative_variances = link.slope(link.mean(fit.linear)) / variance
    if link is LOGIT and controls.mean(relative_variances) < constants.SEPARATED_VARIANCE:
        raise UnsoundLink(
            "The dose and the covariates all but determine the outcome (separation), so a logistic "
            "regression has no finite estimate. See whether the outcome was defined from them."
        )
    if not fit.ridge.regression.controls.mean(last_step**2) < constants.SETTLED_STEP**2:
        raise UnsoundLink(
            "Its fit did not converge. A few extreme outcomes or covariates can cause that, and so "
            "can separation, where some range of the dose or a covariate determines the outcome."
        )
    is_certain = relative_variances < constants.CERTAIN_VARIANCE
    is_running = np.abs(last_step) > constants.SETTLED_STEP
    return replace(fit, separated=float((is_certain & is_running).mean()))
