"""The spline backend: the tuned path, in NumPy alone."""

from ivdose.arrays import FloatArray, IntArray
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
        kind = JointLearner if terms.kind == "joint" else AdditiveLearner
        return kind(lead, covariates, terms)

    def learner_for(
        self,
        lead: Features,
        covariates: Features,
        terms: Terms,
        seed: int,
        *,
        weights: FloatArray | None = None,
        groups: IntArray | None = None,
    ) -> Learner:
        if weights is None:
            return self.learner(lead, covariates, terms, seed)
        kind = JointLearner if terms.kind == "joint" else AdditiveLearner
        return kind(lead, covariates, terms, weights)
