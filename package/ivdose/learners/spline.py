"""The spline backend: the tuned path, in NumPy alone."""

from ivdose.data.features import Features
from ivdose.learners.additive import AdditiveLearner
from ivdose.learners.joint import JointLearner
from ivdose.learners.protocol import Backend, Learner, Terms


class SplineBackend(Backend):
    """Thin-plate regression splines with REML, and kernel densities.

    All responses of a fit share one basis and one decomposition, which is why this is written
    by hand: pyGAM and mgcv repeat both for every response.
    """

    name = "spline"

    def learner(self, lead: Features, covariates: Features, terms: Terms, seed: int) -> Learner:
        if terms.kind == "joint":
            return JointLearner(lead, covariates, terms)
        return AdditiveLearner(lead, covariates, terms)
