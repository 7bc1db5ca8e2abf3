"""The default estimator's curve from one split, with its slope and contrasts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.curves.estimates import Estimates
from ivdose.curves.fieller import (
    Ratio,
    band_critical,
    difference_limits,
    neighbour_correlations,
    normal_critical,
)
from ivdose.curves.local_ratio import BinnedScores, LocalRatio
from ivdose.curves.support import Reason, Support, data_reasons


@dataclass(frozen=True)
class RatioCurve:
    """θ on the scale of the standardised outcome.

    Estimates come from a local line, and intervals from a local parabola at the same
    bandwidth, which corrects the line's bias and counts the cost of doing so (Calonico,
    Cattaneo and Farrell 2018). Slopes take one degree more of each.
    """

    scores: BinnedScores
    support: Support
    bandwidth: float

    def local(self, doses: FloatArray) -> LocalRatio:
        """The windows about some doses."""
        return LocalRatio(self.scores, doses, self.bandwidth)

    def reasons(self, doses: FloatArray, degree: int = 2) -> IntArray:
        """What stands against each dose, short of an unbounded interval."""
        by_data = data_reasons(self.scores.bins, doses, self.bandwidth, degree)
        return np.maximum(by_data, self.support.reasons(doses))

    def values(self, doses: FloatArray, level: float) -> Estimates:
        """θ at each dose."""
        local = self.local(doses)
        return _estimates(
            local.value(1), local.value(2), self._value_path, level, self.reasons(doses)
        )

    def slopes(self, doses: FloatArray, level: float) -> Estimates:
        """θ′ at each dose. It needs θ itself to be identified there."""
        local = self.local(doses)
        reason = np.maximum(self.reasons(doses, 3), Reason.NO_SLOPE * local.on_level)
        unbounded = np.isinf(local.value(2).fieller().limits(normal_critical(level))[0])
        reason = np.maximum(reason, Reason.WEAK * unbounded)
        slopes = _estimates(local.slope(2), local.slope(3), self._slope_path, level, reason)
        return slopes.rescaled(1 / self.bandwidth)

    def contrast(self, first: float, second: float, level: float) -> Estimates:
        """θ(first) − θ(second), with the interval in the place of a band too."""
        doses = np.array([first, second])
        local = self.local(doses)
        line, parabola = local.value(1).estimate(), local.value(2)
        critical = normal_critical(level)
        reason = self.reasons(doses).max(keepdims=True)
        if first == second:
            bounded = np.isfinite(parabola.fieller().limits(critical)[0][0])
            lower, upper = (0.0, 0.0) if bounded else (-np.inf, np.inf)
        else:
            lower, upper = difference_limits(parabola, critical)
        bottom = np.maximum(parabola.moments.value(parabola.bottom), 1e-100)
        linearised = parabola.residual(parabola.estimate()) / bottom[:, None, None]
        form = linearised[:1] - linearised[1:]
        error = np.sqrt(np.maximum(parabola.moments.between(form, form)[0], 0))
        limits = (np.array([lower]), np.array([upper]))
        return Estimates.of(line[:1] - line[1:], error, [limits, limits], reason)

    def confounded(self, doses: FloatArray, derivative: int = 0) -> FloatArray:
        """The curve under no unmeasured confounding, or its slope; NaN where rows are too few."""
        local = self.local(doses)
        smoothed = (
            local.weights(2, derivative) @ self.scores.confounded / self.bandwidth**derivative
        )
        usable = data_reasons(self.scores.bins, doses, self.bandwidth, 2) == Reason.NONE
        return np.where(usable & ~(local.on_level & bool(derivative)), smoothed, np.nan)

    def effective_rows(self, doses: FloatArray) -> FloatArray:
        """How many rows given this very dose at random would be about as informative."""
        sets = self.local(doses).value(2).fieller()
        return np.maximum(sets.b, 0) ** 2 / np.maximum(sets.bb, 1e-300)

    @cached_property
    def _value_path(self) -> FloatArray:
        local = self.local(self._band_doses(2))
        return self._correlations(local.value(2), local.pilot.value)

    @cached_property
    def _slope_path(self) -> FloatArray:
        doses = self._band_doses(3)
        local = self.local(doses[~self.local(doses).on_level])
        return self._correlations(local.slope(3), local.pilot.slope)

    def _band_doses(self, degree: int) -> FloatArray:
        """The band spans every dose with enough rows, whichever doses are asked for."""
        bins = self.scores.bins
        doses = bins.dose[~bins.alone]
        if len(doses):
            doses = np.union1d(
                doses, np.linspace(bins.low[~bins.alone][0], bins.high[~bins.alone][-1], 41)
            )
        doses = np.r_[doses, bins.dose[bins.alone]]
        return doses[data_reasons(bins, doses, self.bandwidth, degree) == Reason.NONE]

    def _correlations(self, ratio: Ratio, at: FloatArray) -> FloatArray:
        return neighbour_correlations(ratio.moments, ratio.residual(at)) if len(at) else np.empty(0)


def _estimates(
    point: Ratio, corrected: Ratio, path: FloatArray, level: float, reason: IntArray
) -> Estimates:
    sets = corrected.fieller()
    limits = [sets.limits(normal_critical(level)), sets.limits(band_critical(path, level))]
    return Estimates.of(point.estimate(), sets.std_error(), limits, reason)
