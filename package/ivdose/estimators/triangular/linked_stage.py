"""The second stage under a link: g(E[Y | a, V, L]) = x(a, V, L)′β + h(L).

It is fitted by iteratively reweighted least squares. Each step is the identity link's regression,
of the working response η + (Y − μ) / μ′ with the weights W = w μ′, where μ′ = dμ/dη.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import BoolArray, FloatArray
from ivdose.estimators.triangular import constants
from ivdose.estimators.triangular.design import Design
from ivdose.estimators.triangular.link_choice import LinkedOutcome, UnsoundLink
from ivdose.estimators.triangular.second_stage import Regression, SecondStage
from ivdose.numerics.links import LOGIT
from ivdose.numerics.reml import fit_glm


@dataclass(frozen=True)
class LinkedStage:
    """A converged fit.

    Attributes
    ----------
    outcome : LinkedOutcome
    working : SecondStage
        The last weighted regression, whose normal equations are the model's score equations.
    slopes : (n,) array
        μ′ in that regression's weights.
    linear : (n,) array
        The fitted η.
    last_step : (n,) array
        How far that regression moved η.
    """

    outcome: LinkedOutcome
    working: SecondStage
    slopes: FloatArray
    linear: FloatArray
    last_step: FloatArray

    @property
    def relative_variances(self) -> FloatArray:
        """Each row's μ′, over that at the outcome's mean. Near 0, the outcome is near certain."""
        link = self.outcome.link
        return link.slope(link.mean(self.linear)) / link.slope(self.outcome.values.mean())

    @property
    def separated(self) -> BoolArray:
        """The rows whose outcome is all but certain, and whose η was still running off."""
        certain = self.relative_variances < constants.CERTAIN_VARIANCE
        return certain & (np.abs(self.last_step) > constants.RUNAWAY_STEP)


def fit_linked(
    design: Design, outcome: LinkedOutcome, used: BoolArray, start: LinkedStage | None = None
) -> LinkedStage:
    """Penalised quasi-likelihood over some of the columns, with REML at each step.

    It starts from a constant, or from another fit to the same design. It raises `UnsoundLink` if
    the outcomes are separated, or the steps do not settle.
    """
    controls = design.first.controls
    fit = start

    def working_fit(
        linear: FloatArray, residual: FloatArray, weights: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        nonlocal fit
        response = linear + residual
        regression = Regression(
            design,
            controls.reweighted(weights),
            response,
            prior_variance=constants.LINK_PRIOR_UNIT**2,
            stored=fit.working.regression.columns if fit else None,
        )
        working = regression.fit(used)
        fitted = response - working.residuals()
        fit = LinkedStage(outcome, working, weights / controls.weight, fitted, fitted - linear)
        return working.coefficients[:, None], fitted

    fit_glm(
        outcome.values,
        working_fit,
        controls.weight,
        link=outcome.link,
        start=start.linear if start else None,
        steps=constants.IRLS_STEPS,
        unit=float(outcome.link.slope(outcome.values.mean())),
    )
    assert fit is not None
    unexplained = controls.mean(fit.relative_variances)
    if outcome.link is LOGIT and unexplained < constants.SEPARATED_VARIANCE:
        raise UnsoundLink(
            "The dose and the covariates all but determine the outcome (separation), so a logistic "
            "regression has no finite estimate. See whether the outcome was defined from them."
        )
    if not fit.working.regression.controls.mean(fit.last_step**2) < constants.SETTLED_STEP**2:
        raise UnsoundLink(
            "Its fit did not converge. A few extreme outcomes or covariates can cause that, and so "
            "can separation, where some range of the dose or a covariate determines the outcome."
        )
    return fit
