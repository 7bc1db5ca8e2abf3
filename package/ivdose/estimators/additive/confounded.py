"""The curve under no unmeasured confounding, from its own binned score (Appendix E.1)."""

import numpy as np

from ivdose.arrays import BoolArray, FloatArray
from ivdose.curves.steps import next_levels
from ivdose.estimators.additive import constants
from ivdose.estimators.additive.local import BinnedScores, LocalRatio, score_form
from ivdose.numerics.moments import inner


class Confounded:
    """Local parabolas of the score. Each method gives a (2, p) array: estimates, then their errors.

    A saved fit of version 1 holds no covariance, so its standard errors are NaN.
    """

    def __init__(self, scores: BinnedScores, bandwidth: float) -> None:
        self._scores = scores
        self._bandwidth = bandwidth
        self._at_bins = self._parabola(scores.bins.dose) @ scores.confounded

    def values(self, doses: FloatArray) -> FloatArray:
        """The curve at each dose."""
        return self._weighted_sum(self._parabola(doses))

    def slopes(self, doses: FloatArray) -> FloatArray:
        """Its slope, which a level does not have."""
        local = self._local(doses)
        slopes = self._weighted_sum(local.weights(degree=2, derivative=1)) / local.width
        return np.where(local.on_level, np.nan, slopes)

    def steps(self, doses: FloatArray) -> FloatArray:
        """The step to the next level, per unit of dose."""
        ends = next_levels(self._scores.bins.dose, doses)
        rise = self._weighted_sum(self._parabola(ends) - self._parabola(doses))
        return rise / np.where(ends > doses, ends - doses, np.nan)

    def unreliable(self, doses: FloatArray) -> BoolArray:
        """Where the curve is so noisy or so extrapolated that it can lie far from the data."""
        moments = self._scores.confounded_moments
        if moments is None:
            return np.zeros(len(doses), dtype=bool)
        _, mass, density_ratio = moments.totals @ self._local(doses).kernel.T
        _, error = self.values(doses)
        noisy = error > constants.CONFOUNDED_MAX_ERROR
        return np.asarray(noisy | (density_ratio < constants.CONFOUNDED_MIN_OVERLAP * mass))

    def _local(self, doses: FloatArray) -> LocalRatio:
        return LocalRatio(self._scores, doses, self._bandwidth)

    def _parabola(self, doses: FloatArray) -> FloatArray:
        return self._local(doses).weights(degree=2)

    def _weighted_sum(self, weights: FloatArray) -> FloatArray:
        """Σ w·φ for the score φ, and the SD of Σ w·(φ − the fitted curve)."""
        value = weights @ self._scores.confounded
        moments = self._scores.confounded_moments
        if moments is None:
            return np.array([value, np.full(len(value), np.nan)])
        residual = score_form(weights, -weights * self._at_bins)
        return np.array([value, np.sqrt(np.maximum(inner(moments.spread(residual), residual), 0))])
