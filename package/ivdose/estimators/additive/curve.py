"""The default estimator's curve from one split, with its slope and contrasts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.estimators.additive import summaries
from ivdose.estimators.additive.bandwidth import choose_bandwidth
from ivdose.estimators.additive.confounded import Confounded
from ivdose.estimators.additive.local import BinnedScores, LocalRatio
from ivdose.estimators.additive.point import clipped, held_near, with_room
from ivdose.estimators.additive.support import Support
from ivdose.estimators.bins import Bins
from ivdose.estimators.curve import Read
from ivdose.estimators.dose_axis import DoseAxis
from ivdose.estimators.estimates import Estimates
from ivdose.estimators.reasons import MIN_EVENTS, Reason, data_reasons, rows_near
from ivdose.estimators.steps import next_levels, steps
from ivdose.numerics.fieller import (
    Ratio,
    band_critical,
    difference_limits,
    neighbour_correlations,
    normal_critical,
)
from ivdose.numerics.moments import Moments, inner

_INTERVAL_WIDTH, _SLOPE_WIDTH = 0.8, 1.3  # in bandwidths
_DENSE_BINS = 64
# Where the covariates predict over half of the variance of lying near a dose, that is why an
# instrument has little left to move.
_POOR_OVERLAP = 0.5


@dataclass(frozen=True)
class AdditiveCurve:
    """θ on the scale of the standardised outcome.

    Intervals come from a local parabola, which corrects a line's bias and counts the cost of
    doing so (Calonico, Cattaneo and Farrell 2018), in a somewhat narrower window, since the
    bandwidth was chosen on the same data. Estimates come from a local line, kept near the
    parabola. Slopes take one degree more of each, and so can afford a wider window.

    Attributes
    ----------
    bandwidth : float
        At the median dose, if the windows follow a warp.
    dose_fit : float
        The out-of-fold R² of the doses' bumps on the covariates.
    """

    scores: BinnedScores
    support: Support
    bandwidth: float
    dose_fit: float = 0.0

    @classmethod
    def of(
        cls, scores: BinnedScores, support: Support, bandwidth: float | None, dose_fit: float
    ) -> AdditiveCurve:
        """With windows chosen from the data, or of one given width at every dose."""
        if bandwidth is None:
            scores, bandwidth = choose_bandwidth(scores)
        return cls(scores, support, bandwidth, dose_fit)

    @property
    def bins(self) -> Bins:
        """Where the doses lie."""
        return self.scores.bins

    @property
    def stretches(self) -> bool:
        """See `Curve`. A bandwidth that the caller gave never does."""
        return bool(self.scores.transform)

    def wide(self, doses: FloatArray) -> LocalRatio:
        """The windows for the pilot."""
        return LocalRatio(self.scores, doses, self.bandwidth)

    def narrow(self, doses: FloatArray) -> LocalRatio:
        """The windows for intervals."""
        return LocalRatio(self.scores, doses, _INTERVAL_WIDTH * self.bandwidth)

    def reasons(self, doses: FloatArray) -> IntArray:
        """What stands against each dose, short of an unbounded interval."""
        first_stage = self.support.reasons(doses)
        faults = [
            self._data_reasons(doses),
            first_stage,
            Reason.FEW_EVENTS * self.few_events(doses),
        ]
        if not self.bins.legacy:
            faint = np.isin(first_stage, [Reason.WEAK, Reason.UNREACHED]) | self._by_chance
            faults += [
                np.full(len(doses), Reason.CHANCE * self._by_chance),
                Reason.OVERLAP * (faint & (self.dose_fit > _POOR_OVERLAP)),
                Reason.NO_WEIGHT * (faint & self.support.constant_weight(doses)),
            ]
        return np.max(faults, axis=0)

    def few_events(self, doses: FloatArray) -> BoolArray:
        """Where nearly all outcomes in the window are the least value, or all the greatest.

        A rare event that happens not to occur there would make the variance look like zero.
        """
        return (self.narrow(doses).kernel @ self.scores.off_extremes.T).min(axis=1) < MIN_EVENTS

    def ratio(self, doses: FloatArray) -> Ratio:
        """The local parabola."""
        return self.narrow(doses).value(2)

    def values(self, doses: FloatArray, level: float) -> Estimates:
        """θ at each dose."""
        point, parabola = self._point(doses), self.narrow(doses).value(2)
        found = self._estimates(point, parabola, self._value_path, level, self.reasons(doses))
        return found if self.bins.legacy else found.informative()

    def slopes(self, doses: FloatArray, level: float) -> Estimates:
        """θ′ at each dose, or the step to the next level. It needs θ itself to be identified."""
        if self._stepwise:
            return steps(self, doses, level)
        local = self._for_slopes(doses)
        faults = [
            self.values(doses, level).reason,
            self._data_reasons(doses, _SLOPE_WIDTH, 3),
            Reason.NO_SLOPE * local.on_level,
        ]
        reason = np.max(faults, axis=0)
        if self.bins.legacy:
            point = clipped(local.slope(2), local.slope(3).fieller())
        else:
            gentle = LocalRatio(self.scores, doses, _SLOPE_WIDTH * self.bandwidth, gentle=True)
            point = held_near(gentle.slope(2), gentle.slope(3).fieller())
        return self._estimates(point, local.slope(3), self._slope_path, level, reason)

    def contrast(self, first: float, second: float, level: float) -> Estimates:
        """θ(first) − θ(second), with the interval in the place of a band too."""
        doses = np.array([first, second])
        parabola, critical = self.ratio(doses), normal_critical(level)
        sets = parabola.fieller()
        reason = self.values(doses, level).reason.max(keepdims=True)
        if first == second:
            bounded = np.isfinite(sets.limits(critical)[0][0])
            lower, upper = (0.0, 0.0) if bounded else (-np.inf, np.inf)
        else:
            lower, upper = difference_limits(parabola, critical)
        linearised = parabola.linearised()
        form = linearised[:1] - linearised[1:]
        error = np.sqrt(np.maximum(parabola.moments.between(form, form)[0], 0))
        limits = (np.array([lower]), np.array([upper]))
        value, centre = -np.diff(self._point(doses)), -np.diff(sets.estimate())
        return self._about(value, centre, error, [limits, limits], reason)

    def average(self, emphasis: FloatArray, level: float) -> Estimates:
        """ψ of Theorem 3.2."""
        reason = self.values(self.bins.dose[emphasis > 0], level).reason.max(keepdims=True)
        pilot = self.wide(self.bins.dose).pilot
        return summaries.average(self.scores, pilot, emphasis, level, reason)

    def flatness(self) -> tuple[float, int]:
        """There is no test unless two doses are identified."""
        if (self.values(self._band_doses(), 0.95).reason == Reason.NONE).sum() < 2:
            return np.nan, 0
        return summaries.flatness(self.scores, self.support.covers(self.bins.dose))

    def confounded(self, doses: FloatArray, derivative: int = 0) -> tuple[FloatArray, FloatArray]:
        """See `Curve`. It is NaN where rows are too few, or tell next to nothing."""
        curve, needed = Confounded(self.scores, self.bandwidth), [doses]
        if derivative and self._stepwise:
            found = curve.steps(doses)
            needed.append(next_levels(self.bins.dose, doses))
        else:
            found = curve.slopes(doses) if derivative else curve.values(doses)
        for each in needed:
            found[:, (self._data_reasons(each) != Reason.NONE) | curve.vague(each)] = np.nan
        return found[0], found[1]

    def evidence(self, doses: FloatArray) -> dict[str, FloatArray]:
        """See `Curve`."""
        scores = self.scores
        return {
            "strength": self.support.strength(doses),
            "unreached": self.support.unreached_at(doses),
            "rows": rows_near(
                scores.transformed, scores.transform(doses), _INTERVAL_WIDTH * self.bandwidth
            ),
            "effective_rows": self._effective_rows(doses),
        }

    def arrays(self) -> dict[str, Any]:
        """Spelled out, so that renaming an attribute cannot change the saved format."""
        support, moments = self.support, self.scores.moments
        first = {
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
        if self.scores.confounded_moments is None:
            return first
        return first | {
            "warped": [bool(self.scores.transform), self.scores.bent],
            "dose_fit": self.dose_fit,
            "confounded_totals": self.scores.confounded_moments.totals,
            "confounded_covariance": self.scores.confounded_moments.packed(),
        }

    @classmethod
    def restore(cls, bins: Bins, read: Read) -> AdditiveCurve:
        """See `Curve`."""
        axis = DoseAxis(read("/knots", -1), read("/levels", -1))
        size, nodes = len(bins), len(axis)
        first_stage = read("first_stage", nodes, nodes), read("first_stage_error", nodes)
        support = Support(axis, *first_stage, read("unreached", nodes), read("/regions", -1, 2))
        moments = Moments.unpack(read("totals", 3, size), read("covariance", -1))
        scores = BinnedScores(
            bins, moments, read("confounded", size), read("off_extremes", 2, size)
        )
        if bins.legacy:
            return cls(scores, support, float(read("bandwidth")))
        naive = Moments.unpack(
            read("confounded_totals", 3, size), read("confounded_covariance", -1)
        )
        scores = replace(scores, confounded_moments=naive)
        windows, lines = read("warped", 2)
        scores = replace(scores, transform=bins.transform, bent=bool(lines)) if windows else scores
        return cls(scores, support, float(read("bandwidth")), float(read("dose_fit")))

    def _effective_rows(self, doses: FloatArray) -> FloatArray:
        """How many rows given this very dose at random would be about as informative."""
        weights = self.narrow(doses).weights(2)
        form, moments = np.stack([0 * weights, weights], axis=1), self.scores.moments
        variance = np.maximum(inner(moments.spread(form), form), 1e-300)
        return np.maximum(moments.value(form), 0) ** 2 / variance

    def _for_slopes(self, doses: FloatArray) -> LocalRatio:
        return LocalRatio(self.scores, doses, _SLOPE_WIDTH * self.bandwidth)

    def _data_reasons(
        self, doses: FloatArray, width: float = _INTERVAL_WIDTH, degree: int = 2
    ) -> IntArray:
        scores = self.scores
        return data_reasons(
            scores.transformed, scores.transform(doses), width * self.bandwidth, degree
        )

    def _point(self, doses: FloatArray) -> FloatArray:
        if self.bins.legacy:
            return clipped(self.wide(doses).value(1), self.narrow(doses).value(2).fieller())
        line, parabola = (
            LocalRatio(self.scores, doses, width * self.bandwidth, gentle=True)
            for width in (1, _INTERVAL_WIDTH)
        )
        return held_near(line.value(1), parabola.value(2).fieller())

    def _estimates(
        self, value: FloatArray, corrected: Ratio, path: FloatArray, level: float, reason: IntArray
    ) -> Estimates:
        sets, critical = corrected.fieller(), normal_critical(level)
        limits = [sets.limits(critical), sets.limits(band_critical(path, level))]
        return self._about(value, sets.estimate(), sets.std_error(), limits, reason)

    def _about(
        self,
        value: FloatArray,
        centre: FloatArray,
        error: FloatArray,
        limits: list[tuple[FloatArray, FloatArray]],
        reason: IntArray,
    ) -> Estimates:
        if self.bins.legacy:
            return Estimates.of(value, error, limits, reason)
        limits = [with_room(value, centre, *limits[0]), limits[1]]
        return Estimates.of(value, error, limits, reason, Reason.UNBOUNDED)

    @property
    def _stepwise(self) -> bool:
        return bool(self.bins.alone.all()) and not self.bins.legacy

    @cached_property
    def _by_chance(self) -> bool:
        return not self.support.beats_chance(self.scores)

    @cached_property
    def _value_path(self) -> FloatArray:
        local = self.narrow(self._band_doses())
        return _correlations(local.value(2), local.pilot.value)

    @cached_property
    def _slope_path(self) -> FloatArray:
        doses = self._band_doses()
        local = self._for_slopes(doses[~self.wide(doses).on_level])
        return _correlations(local.slope(3), local.pilot.slope / local.width)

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
