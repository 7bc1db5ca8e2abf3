"""The normal priors of the second stage's coefficients."""

from enum import IntEnum

from ivdose.estimators.triangular import constants
from ivdose.numerics.reml import GroupPrior


class Prior(IntEnum):
    """Groups of coefficients that share a prior variance."""

    FREE = 0
    """In effect unpenalised."""
    VARYING_SLOPE = 1
    """The change in the dose's slope with V and the covariate index, and their own products."""
    ROUGHNESS = 2
    """The spline terms of θ and the higher polynomials of λ, since each can pass for the other."""
    VARYING_SHAPE = 3
    """The nonlinear products of the dose and V."""
    MODIFICATION = 4
    """The products of the dose and the covariates."""


def group_priors(variance: float, for_test: bool = False) -> list[GroupPrior]:
    """The prior of each `Prior` in turn, for a response with this variance given the controls.

    For the specification test, the nonlinear products of the dose and V get the wide prior of the
    linear one. Otherwise their prior would be what is tested.
    """

    def fixed(sd: float) -> GroupPrior:
        return GroupPrior.fixed(sd**2 * variance)

    def fitted(start: float, most: float, inflation: float = 1.0) -> GroupPrior:
        least = constants.LEAST_PRIOR_SD**2 * variance
        return GroupPrior(start**2 * variance, least, most**2 * variance, inflation)

    priors = {
        Prior.FREE: fixed(constants.FREE_PRIOR_SD),
        Prior.VARYING_SLOPE: fixed(constants.VARYING_SLOPE_PRIOR_SD),
        Prior.ROUGHNESS: fitted(
            constants.ROUGHNESS_PRIOR_SD, constants.FREE_PRIOR_SD, constants.UNDERSMOOTHING
        ),
        Prior.VARYING_SHAPE: fitted(
            constants.INTERACTION_PRIOR_SD, constants.MOST_VARYING_SHAPE_SD
        ),
        Prior.MODIFICATION: fitted(constants.INTERACTION_PRIOR_SD, constants.FREE_PRIOR_SD),
    }
    if for_test:
        priors[Prior.VARYING_SHAPE] = priors[Prior.VARYING_SLOPE]
    return [priors[group] for group in Prior]
