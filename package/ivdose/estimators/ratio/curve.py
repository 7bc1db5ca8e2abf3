"""The default estimator's curve from one split, with its slope and contrasts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.estimators.bins import Bins
from ivdose.estimators.curve import Read
from ivdose.estimators.dose_axis import DoseAxis
from ivdose.estimators.estimates import Estimates
from ivdose.estimators.ratio import summaries
from ivdose.estimators.ratio.local import BinnedScores, LocalRatio
from ivdose.estimators.ratio.support import Support
from ivdose.estimators.reasons import MIN_EVENTS, Reason, data_reasons, rows_near
from ivdose.shared.fieller import (
    Fieller,
    Ratio,
    band_critical,
    difference_limits,
    neighbour_correlations,
    normal_critical,
)
from ivdose.shared.moments import Moments, inner

_INTERVAL_WIDTH, _SLOPE_WIDTH = 0.8, 1.3  # in bandwidths
_DENSE_BINS = 64


@dataclass(frozen=True)
class RatioCurve:
    """θ on the scale of the standardised outcome.

    Intervals come from a local parabola, which corrects a line's bias and counts the cost of
    doing so (Calonico, Cattaneo and Farrell 2018), in a somewhat narrower window, since the
    bandwidth was chosen on the same data. Estimates come from a local line, kept near the
    parabola. Slopes take one degree more of each, and so can afford a wider window.
    """

    scores: BinnedScores
    support: Support
    bandwidth: float

    @property
    def bins(self) -> Bins:
        """Where the doses lie."""
        return self.scores.bins

    def wide(self, doses: FloatArray) -> LocalRatio:
        """The windows for estimates."""
        return LocalRatio(self.scores, doses, self.bandwidth)

    def narrow(self, doses: FloatArray) -> LocalRatio:
        """The windows for intervals."""
        return LocalRatio(self.scores, doses, _INTERVAL_WIDTH * self.bandwidth)

    def reasons(self, doses: FloatArray) -> IntArray:
        """What stands against each dose, short of an unbounded interval."""
        faults = self._data_reasons(doses), self.support.reasons(doses)
        return np.max([*faults, Reason.FEW_EVENTS * self.few_events(doses)], axis=0)

    def few_events(self, doses: FloatArray) -> BoolArray:
        """Where nearly all outcomes in the window are the least value, or all the greatest.

        A rare event that happens not to occur there would make the variance look like zero.
        """
        return (self.narrow(doses).kernel @ self.scores.off_extremes.T).min(axis=1) < MIN_EVENTS

    def values(self, doses: FloatArray, level: float) -> Estimates:
        """θ at each dose."""
        line, parabola = self.wide(doses).value(1), self.narrow(doses).value(2)
        return _estimates(line, parabola, self._value_path, level, self.reasons(doses))

    def slopes(self, doses: FloatArray, level: float) -> Estimates:
        """θ′ at each dose. It needs θ itself to be identified there."""
        local = self._for_slopes(doses)
        faults = [
            self.values(doses, level).reason,
            data_reasons(self.bins, doses, local.bandwidth, 3),
            Reason.NO_SLOPE * local.on_level,
        ]
        reason = np.max(faults, axis=0)
        return _estimates(local.slope(2), local.slope(3), self._slope_path, level, reason)

    def contrast(self, first: float, second: float, level: float) -> Estimates:
        """θ(first) − θ(second), with the interval in the place of a band too."""
        doses = np.array([first, second])
        parabola, critical = self.narrow(doses).value(2), normal_critical(level)
        sets = parabola.fieller()
        line = _point(self.wide(doses).value(1), sets)
        reason = self.reasons(doses).max(keepdims=True)
        if first == second:
            bounded = np.isfinite(sets.limits(critical)[0][0])
            lower, upper = (0.0, 0.0) if bounded else (-np.inf, np.inf)
        else:
            lower, upper = difference_limits(parabola, critical)
        bottom = np.maximum(sets.b, 1e-100)
        linearised = parabola.residual(sets.estimate()) / bottom[:, None, None]
        form = linearised[:1] - linearised[1:]
        error = np.sqrt(np.maximum(parabola.moments.between(form, form)[0], 0))
        limits = (np.array([lower]), np.array([upper]))
        return Estimates.of(line[:1] - line[1:], error, [limits, limits], reason)

    def average(self, emphasis: FloatArray, level: float) -> Estimates:
        """ψ of Theorem 3.2."""
        reason = self.values(self.bins.dose[emphasis > 0], level).reason.max(keepdims=True)
        pilot = self.wide(self.bins.dose).pilot
        return summaries.average(self.scores, pilot, emphasis, level, reason)

    def flatness(self) -> tuple[float, int]:
        """There is no test unless two doses are identified."""
        if (self.values(self.bins.dose, 0.95).reason == Reason.NONE).sum() < 2:
            return np.nan, 0
        covered = self.support.reasons(self.bins.dose) != Reason.UNCOVERED
        return summaries.flatness(self.scores, covered)

    def confounded(self, doses: FloatArray, derivative: int = 0) -> tuple[FloatArray, FloatArray]:
        """The curve under no unmeasured confounding, or its slope; NaN where rows are too few."""
        local = self.wide(doses)
        smoothed = local.weights(2, derivative) @ self.scores.confounded
        usable = (self._data_reasons(doses) == Reason.NONE) & ~(local.on_level & bool(derivative))
        return np.where(usable, smoothed / local.bandwidth**derivative, np.nan), np.nan * doses

    def evidence(self, doses: FloatArray) -> dict[str, FloatArray]:
        """See `Curve`."""
        return {
            "strength": self.support.strength(doses),
            "unreached": self.support.unreached_at(doses),
            "rows": rows_near(self.bins, doses, _INTERVAL_WIDTH * self.bandwidth),
            "effective_rows": self._effective_rows(doses),
        }

    def arrays(self) -> dict[str, Any]:
        """Spelled out, so that renaming an attribute cannot change the saved format."""
        support, moments = self.support, self.scores.moments
        return {
            "/knots": support.axis.knots,
            "/levels": support.axis.levels,
            "/regions": support.regions,
            "totals": moments.totals,
            "covariance": moments.packed(),
            "confounded": self.scores.confounded,
            "off_extremes": self.scores.off_extremes,
            "first_stage": support.covariance,
            "first_stage_error": support.std_error,
            "unreached": support.unreached,
            "bandwidth": self.bandwidth,
        }

    @classmethod
    def restore(cls, bins: Bins, read: Read) -> RatioCurve:
        """See `Curve`."""
        axis = DoseAxis(read("/knots", -1), read("/levels", -1))
        size, nodes = len(bins), len(axis)
        first_stage = read("first_stage", nodes, nodes), read("first_stage_error", nodes)
        support = Support(axis, *first_stage, read("unreached", nodes), read("/regions", -1, 2))
        moments = Moments.unpack(read("totals", 3, size), read("covariance", -1))
        scores = BinnedScores(
            bins, moments, read("confounded", size), read("off_extremes", 2, size)
        )
        return cls(scores, support, float(read("bandwidth")))

    def _effective_rows(self, doses: FloatArray) -> FloatArray:
        """How many rows given this very dose at random would be about as informative."""
        weights = self.narrow(doses).weights(2)
        form, moments = np.stack([0 * weights, weights], axis=1), self.scores.moments
        variance = np.maximum(inner(moments.spread(form), form), 1e-300)
        return np.maximum(moments.value(form), 0) ** 2 / variance

    def _for_slopes(self, doses: FloatArray) -> LocalRatio:
        return LocalRatio(self.scores, doses, _SLOPE_WIDTH * self.bandwidth)

    def _data_reasons(self, doses: FloatArray) -> IntArray:
        return data_reasons(self.bins, doses, _INTERVAL_WIDTH * self.bandwidth, 2)

    @cached_property
    def _value_path(self) -> FloatArray:
        local = self.narrow(self._band_doses())
        return _correlations(local.value(2), local.pilot.value)

    @cached_property
    def _slope_path(self) -> FloatArray:
        doses = self._band_doses()
        local = self._for_slopes(doses[~self.wide(doses).on_level])
        return _correlations(local.slope(3), local.pilot.slope / local.bandwidth)

    def _band_doses(self) -> FloatArray:
        """The band spans every dose with enough rows, whichever doses are asked for."""
        bins = self.bins
        doses = bins.dose[bins.alone]
        if not bins.alone.all():
            ends = bins.low[~bins.alone][0], bins.high[~bins.alone][-1]
            # On a lattice of doses, the band must also hold between them.
            between = np.linspace(*ends, 41) if len(bins) < _DENSE_BINS else np.array(ends)
            doses = np.r_[np.union1d(bins.dose[~bins.alone], between), doses]
        return doses[self._data_reasons(doses) == Reason.NONE]


def _correlations(ratio: Ratio, at: FloatArray) -> FloatArray:
    return neighbour_correlations(ratio.moments, ratio.residual(at)) if len(at) else np.empty(0)


def _point(point: Ratio, corrected: Fieller) -> FloatArray:
    """The lower-degree estimate, held within one standard error of the corrected one.

    It has less variance, but where it strays further than that, its bias is the likely cause.
    """
    centre, error = corrected.estimate(), corrected.std_error()
    return centre + np.clip(np.nan_to_num(point.estimate() - centre), -error, error)


def _estimates(
    point: Ratio, corrected: Ratio, path: FloatArray, level: float, reason: IntArray
) -> Estimates:
    sets, critical = corrected.fieller(), normal_critical(level)
    limits = [sets.limits(critical), sets.limits(band_critical(path, level))]
    return Estimates.of(_point(point, sets), sets.std_error(), limits, reason)
