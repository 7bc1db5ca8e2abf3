"""The curve from one split, with its slope and contrasts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.curves.bins import Bins
from ivdose.curves.constants import MIN_EVENTS
from ivdose.curves.curve import Read
from ivdose.curves.dose_axis import DoseAxis
from ivdose.curves.estimates import Estimates
from ivdose.curves.reasons import Reason, data_reasons, gravest, rows_near
from ivdose.curves.steps import next_levels, steps
from ivdose.estimators.additive import constants, summaries
from ivdose.estimators.additive.bandwidth import choose_bandwidth
from ivdose.estimators.additive.confounded import Confounded
from ivdose.estimators.additive.local import BinnedScores, LocalRatio, score_form
from ivdose.estimators.additive.point_estimate import clipped, held_near, with_margin
from ivdose.estimators.additive.support import Support
from ivdose.numerics.fieller import (
    Ratio,
    band_critical,
    difference_limits,
    neighbour_correlations,
    normal_critical,
)
from ivdose.numerics.moments import Moments, inner


@dataclass(frozen=True)
class AdditiveCurve:
    """θ on the scale of the standardised outcome.

    Intervals come from a local parabola, which corrects a line's bias and counts the cost of
    doing so (Calonico, Cattaneo and Farrell 2018), in a somewhat narrower window, since the
    bandwidth was chosen on the same data. Estimates come from a local line, kept near the
    parabola. Slopes take one degree more of each, and so can afford a wider window.

    Variances are second moments about the value that is tested. That already widens an interval
    with few clusters, much as Student's t would, so the critical values are the normal's.

    Attributes
    ----------
    bandwidth : float
        At the median dose, if the windows follow an asinh transform.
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
        return LocalRatio(self.scores, doses, constants.INTERVAL_WIDTH * self.bandwidth)

    def reasons(self, doses: FloatArray) -> IntArray:
        """What stands against each dose, short of an unbounded interval."""
        of_first_stage = self.support.reasons(doses)
        conditions: dict[Reason, BoolArray | bool] = {Reason.FEW_EVENTS: self.few_events(doses)}
        if not self.bins.legacy:
            # Where the instrument is weak, say why if the cause is known.
            weak = np.isin(of_first_stage, [Reason.WEAK, Reason.UNREACHED]) | self._by_chance
            conditions |= {
                Reason.CHANCE: self._by_chance,
                Reason.OVERLAP: weak & (self.dose_fit > constants.POOR_OVERLAP_R_SQUARED),
                Reason.NO_WEIGHT: weak & self.support.constant_weight(doses),
            }
        return gravest(conditions, of_first_stage, self._data_reasons(doses))

    def few_events(self, doses: FloatArray) -> BoolArray:
        """Where nearly all outcomes in the window are the least value, or all the greatest.

        A rare event that happens not to occur there would make the variance look like zero.
        """
        return (self.narrow(doses).kernel @ self.scores.off_extremes.T).min(axis=1) < MIN_EVENTS

    def ratio(self, doses: FloatArray) -> Ratio:
        """The local parabola."""
        return self.narrow(doses).value(degree=2)

    def link_ratio(self, doses: FloatArray, derivative: int = 0) -> Ratio:
        """See `Curve`. The link is the identity."""
        return self._for_slopes(doses).slope(degree=3) if derivative else self.ratio(doses)

    def inverse_link(self, values: FloatArray) -> FloatArray:
        """See `Curve`."""
        return values

    def values(self, doses: FloatArray, level: float) -> Estimates:
        """θ at each dose."""
        found = self._estimates(
            self._point(doses), self.ratio(doses), self._value_path, level, self.reasons(doses)
        )
        return found if self.bins.legacy else found.informative()

    def slopes(self, doses: FloatArray, level: float) -> Estimates:
        """θ′ at each dose, or the step to the next level. It needs θ itself to be identified."""
        if self._stepwise:
            return steps(self, doses, level)
        local = self._for_slopes(doses)
        reason = gravest(
            {Reason.NO_SLOPE: local.on_level},
            self.values(doses, level).reason,
            self._data_reasons(doses, constants.SLOPE_WIDTH, degree=3),
        )
        cubic = local.slope(degree=3)
        if self.bins.legacy:
            point = clipped(local.slope(degree=2), cubic.fieller())
        else:
            biweight = self._for_slopes(doses, biweight=True)
            point = held_near(biweight.slope(degree=2), biweight.slope(degree=3).fieller())
        return self._estimates(point, cubic, self._slope_path, level, reason)

    def contrast(self, first: float, second: float, level: float) -> Estimates:
        """θ(first) − θ(second), with the interval in the place of a band too."""
        doses = np.array([first, second])
        parabola = self.ratio(doses)
        sets = parabola.fieller()
        critical = normal_critical(level)
        if first == second:
            lower_limits, _ = sets.limits(critical)
            lower, upper = (0.0, 0.0) if np.isfinite(lower_limits[0]) else (-np.inf, np.inf)
        else:
            lower, upper = difference_limits(parabola, critical)
        interval = (np.array([lower]), np.array([upper]))
        linearised = parabola.linearised()
        difference = linearised[:1] - linearised[1:]
        return self._with_limits(
            value=-np.diff(self._point(doses)),
            centre=-np.diff(sets.estimate()),
            error=np.sqrt(np.maximum(parabola.moments.between(difference, difference)[0], 0)),
            interval=interval,
            band=interval,
            reason=self.values(doses, level).reason.max(keepdims=True),
        )

    def average(self, dose_weights: FloatArray, level: float) -> Estimates:
        """ψ of Theorem 3.2."""
        reason = self.values(self.bins.dose[dose_weights > 0], level).reason.max(keepdims=True)
        pilot = self.wide(self.bins.dose).pilot
        return summaries.average(self.scores, pilot, dose_weights, level, reason)

    def flatness(self) -> tuple[float, int]:
        """There is no test unless two doses are identified."""
        if (self.values(self._band_doses(), 0.95).reason == Reason.NONE).sum() < 2:
            return np.nan, 0
        return summaries.flatness(self.scores, self.support.covers(self.bins.dose))

    def confounded(self, doses: FloatArray, derivative: int = 0) -> tuple[FloatArray, FloatArray]:
        """See `Curve`. It is NaN where rows are too few, or tell next to nothing."""
        curve = Confounded(self.scores, self.bandwidth)
        doses_used = [doses]
        if not derivative:
            value, error = curve.values(doses)
        elif self._stepwise:
            value, error = curve.steps(doses)
            doses_used.append(next_levels(self.bins.dose, doses))
        else:
            value, error = curve.slopes(doses)
        for each in doses_used:
            blank = (self._data_reasons(each) != Reason.NONE) | curve.unreliable(each)
            value[blank] = error[blank] = np.nan
        return value, error

    def evidence(self, doses: FloatArray) -> dict[str, FloatArray]:
        """See `Curve`."""
        scores = self.scores
        return {
            "strength": self.support.strength(doses),
            "unreached": self.support.unreached_at(doses),
            "rows": rows_near(
                scores.transformed,
                scores.transform(doses),
                constants.INTERVAL_WIDTH * self.bandwidth,
            ),
            "effective_rows": self._effective_rows(doses),
        }

    def arrays(self) -> dict[str, Any]:
        """Spelled out, so that renaming an attribute cannot change the saved format."""
        support = self.support
        moments = self.scores.moments
        of_version_1 = {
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
            return of_version_1
        return of_version_1 | {
            "warped": [bool(self.scores.transform), self.scores.polynomial_in_transform],
            "dose_fit": self.dose_fit,
            "confounded_totals": self.scores.confounded_moments.totals,
            "confounded_covariance": self.scores.confounded_moments.packed(),
        }

    @classmethod
    def restore(cls, bins: Bins, read: Read) -> AdditiveCurve:
        """See `Curve`."""
        axis = DoseAxis(read("/knots", -1), read("/levels", -1))
        size, nodes = len(bins), len(axis)
        support = Support(
            axis=axis,
            covariance=read("first_stage", nodes, nodes),
            std_error=read("first_stage_error", nodes),
            unreached=read("unreached", nodes),
            regions=read("/regions", -1, 2),
        )
        scores = BinnedScores(
            bins=bins,
            moments=Moments.unpack(read("totals", 3, size), read("covariance", -1)),
            confounded=read("confounded", size),
            off_extremes=read("off_extremes", 2, size),
        )
        if bins.legacy:
            return cls(scores, support, float(read("bandwidth")))
        windows_in_transform, polynomial_in_transform = read("warped", 2)
        scores = replace(
            scores,
            confounded_moments=Moments.unpack(
                read("confounded_totals", 3, size), read("confounded_covariance", -1)
            ),
            transform=bins.transform if windows_in_transform else scores.transform,
            polynomial_in_transform=bool(polynomial_in_transform),
        )
        return cls(scores, support, float(read("bandwidth")), float(read("dose_fit")))

    def _effective_rows(self, doses: FloatArray) -> FloatArray:
        """(Σ w·D)²/Var(Σ w·D): how many rows given this dose at random would tell as much."""
        moments = self.scores.moments
        smoothed = score_form(0, self.narrow(doses).weights(degree=2))
        variance = np.maximum(inner(moments.spread(smoothed), smoothed), 1e-300)
        return np.maximum(moments.value(smoothed), 0) ** 2 / variance

    def _for_slopes(self, doses: FloatArray, biweight: bool = False) -> LocalRatio:
        return LocalRatio(self.scores, doses, constants.SLOPE_WIDTH * self.bandwidth, biweight)

    def _data_reasons(
        self, doses: FloatArray, width: float = constants.INTERVAL_WIDTH, degree: int = 2
    ) -> IntArray:
        scores = self.scores
        return data_reasons(
            scores.transformed, scores.transform(doses), width * self.bandwidth, degree
        )

    def _point(self, doses: FloatArray) -> FloatArray:
        """The local line, kept near the local parabola."""
        if self.bins.legacy:
            return clipped(self.wide(doses).value(degree=1), self.ratio(doses).fieller())
        narrow_width = constants.INTERVAL_WIDTH * self.bandwidth
        line = LocalRatio(self.scores, doses, self.bandwidth, biweight=True).value(degree=1)
        parabola = LocalRatio(self.scores, doses, narrow_width, biweight=True).value(degree=2)
        return held_near(line, parabola.fieller())

    def _estimates(
        self, value: FloatArray, corrected: Ratio, path: FloatArray, level: float, reason: IntArray
    ) -> Estimates:
        """Fieller's interval and band for the bias-corrected ratio, about the estimate ``value``.

        ``path`` holds the correlations between neighbouring doses, which set the band's width.
        """
        sets = corrected.fieller()
        return self._with_limits(
            value=value,
            centre=sets.estimate(),
            error=sets.std_error(),
            interval=sets.limits(normal_critical(level)),
            band=sets.limits(band_critical(path, level)),
            reason=reason,
        )

    def _with_limits(
        self,
        value: FloatArray,
        centre: FloatArray,
        error: FloatArray,
        interval: tuple[FloatArray, FloatArray],
        band: tuple[FloatArray, FloatArray],
        reason: IntArray,
    ) -> Estimates:
        if self.bins.legacy:
            return Estimates.of(value, error, [interval, band], reason)
        interval = with_margin(value, centre, *interval)
        return Estimates.of(value, error, [interval, band], reason, Reason.UNBOUNDED)

    @property
    def _stepwise(self) -> bool:
        """Whether every dose is a level, so that slopes are steps between levels."""
        return bool(self.bins.alone.all()) and not self.bins.legacy

    @cached_property
    def _by_chance(self) -> bool:
        """Whether the instrument fails the test of relevance over all doses."""
        return not self.support.beats_chance(self.scores)

    @cached_property
    def _value_path(self) -> FloatArray:
        local = self.narrow(self._band_doses())
        return _correlations(local.value(degree=2), local.pilot.value)

    @cached_property
    def _slope_path(self) -> FloatArray:
        doses = self._band_doses()
        local = self._for_slopes(doses[~self.wide(doses).on_level])
        return _correlations(local.slope(degree=3), local.pilot.slope / local.width)

    def _band_doses(self) -> FloatArray:
        """The band spans every dose with enough rows, whichever doses are asked for."""
        bins = self.bins
        smooth = ~bins.alone
        doses = bins.dose[bins.alone]
        if smooth.any():
            on_a_lattice = len(bins) < constants.BAND_DENSE_BINS
            points = constants.BAND_LATTICE_POINTS if on_a_lattice else 2
            grid = np.linspace(bins.low[smooth][0], bins.high[smooth][-1], points)
            doses = np.r_[np.union1d(bins.dose[smooth], grid), doses]
        return doses[self._data_reasons(doses) == Reason.NONE]


def _correlations(ratio: Ratio, value: FloatArray) -> FloatArray:
    """Between the moments top − value·bottom at neighbouring doses."""
    if not len(value):
        return np.empty(0)
    return neighbour_correlations(ratio.moments, ratio.residual(value))
