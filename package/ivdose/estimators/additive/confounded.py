"""The curve under no unmeasured confounding, from its own binned score (Appendix E.1)."""

import numpy as np

from ivdose.arrays import BoolArray, FloatArray
from ivdose.estimators.additive.local import BinnedScores, LocalRatio
from ivdose.estimators.steps import next_levels
from ivdose.numerics.moments import inner

# In outcome SDs. Past it the 95% interval is wider than the spread of most single outcomes.
_GREATEST_ERROR = 0.5
# The mean of δ at a dose is the share of the population whose covariates occur with it. For the
# rest the curve is the outcome's model extrapolated, which its interval does not allow for.
_LEAST_REACHED = 1 / 3


class Confounded:
    """Local parabolas of the score, with their standard errors where those are stored."""

    def __init__(self, scores: BinnedScores, bandwidth: float) -> None:
        self._scores, self._bandwidth = scores, bandwidth
        self._at_bins = self._local(scores.bins.dose).weights(2) @ scores.confounded

    def values(self, doses: FloatArray) -> FloatArray:
        """The curve and its standard error at each dose, as a (2, p) array."""
        return self._of(self._local(doses).weights(2))

    def slopes(self, doses: FloatArray) -> FloatArray:
        """The same for its slope, which a level does not have."""
        local = self._local(doses)
        return np.where(local.on_level, np.nan, self._of(local.weights(2, 1)) / local.width)

    def steps(self, doses: FloatArray) -> FloatArray:
        """The same for the step to the next level, per unit of dose."""
        ends = next_levels(self._scores.bins.dose, doses)
        rise = self._of(self._local(ends).weights(2) - self._local(doses).weights(2))
        return rise / np.where(ends > doses, ends - doses, np.nan)

    def vague(self, doses: FloatArray) -> BoolArray:
        """Where the curve rests on so little that it can lie far from any data."""
        moments = self._scores.confounded_moments
        if moments is None:
            return np.zeros(len(doses), dtype=bool)
        mass, reached = moments.totals[1:] @ self._local(doses).kernel.T
        noisy = self.values(doses)[1] > _GREATEST_ERROR
        return np.asarray(noisy | (reached < _LEAST_REACHED * mass))

    def _local(self, doses: FloatArray) -> LocalRatio:
        return LocalRatio(self._scores, doses, self._bandwidth)

    def _of(self, weights: FloatArray) -> FloatArray:
        moments, value = self._scores.confounded_moments, weights @ self._scores.confounded
        if moments is None:
            return np.array([value, np.nan * value])
        form = np.stack([weights, -weights * self._at_bins], axis=1)
        return np.array([value, np.sqrt(np.maximum(inner(moments.spread(form), form), 0))])
