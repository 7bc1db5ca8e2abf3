"""A curve that was fitted to all doses at once, from its values at the bins."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.curves.bins import Bins
from ivdose.curves.constants import MIN_EVENTS, MIN_STRENGTH
from ivdose.curves.curve import Read
from ivdose.curves.estimates import Estimates
from ivdose.curves.reasons import Reason
from ivdose.curves.steps import steps
from ivdose.numerics.fieller import Ratio, neighbour_correlations
from ivdose.numerics.moments import Moments, gmm_criterion

_FLATNESS_DOSES = 5
_NEAR = 2.34  # as in the Epanechnikov kernel's reference bandwidth


@dataclass(frozen=True)
class SmoothCurve:
    """θ of the standardised outcome, as a ratio to the first stage's slope.

    Dividing by the slope is what a weak instrument makes unsafe, so every interval is Fieller's
    for that ratio. With a straight line and one instrument it is the Anderson-Rubin interval.

    Attributes
    ----------
    moments : Moments
        Of θ at each bin times the relative slope, and last of that slope, whose estimate is 1.
    least_squares : Moments
        Of the confounded curve at each bin.
    unreached : (b,) array or None
        The share of the answer at each bin that rests on the model and not on the data. None
        stands for the prior's share of the variance.
    off_extremes : (2, b) array
        How many outcomes lie above the sample's least, and how many below its greatest.
    design_effect : float
        The variance of the mean dose's rank, over what it would be without clusters.
    stepwise : bool
        Whether levels were estimated each by itself.
    """

    bins: Bins
    moments: Moments
    least_squares: Moments
    unreached: FloatArray | None
    off_extremes: FloatArray
    design_effect: float
    stepwise: bool
    bandwidth: float = np.nan
    stretches: bool = False

    def ratio(self, doses: FloatArray) -> Ratio:
        """See `Curve`."""
        return self._ratio(self._evaluation(doses, 0))

    def link_ratio(self, doses: FloatArray, derivative: int = 0) -> Ratio:
        """See `Curve`."""
        return self._ratio(self._evaluation(doses, derivative))

    def inverse_link(self, values: FloatArray) -> FloatArray:
        """See `Curve`."""
        return values

    def values(self, doses: FloatArray, level: float) -> Estimates:
        """θ at each dose."""
        evaluation, reason = self._evaluation(doses, 0), self.reasons(doses)
        return self._estimates(evaluation, level, reason, self._value_path).informative()

    def slopes(self, doses: FloatArray, level: float) -> Estimates:
        """θ′ at each dose, or the step from each level to the next."""
        if self.bins.alone.all():
            return steps(self, doses, level)
        reason = np.maximum(self.reasons(doses), Reason.NO_SLOPE * self._unsmoothed(doses))
        return self._estimates(self._evaluation(doses, 1), level, reason, self._slope_path)

    def contrast(self, first: float, second: float, level: float) -> Estimates:
        """θ(first) − θ(second)."""
        doses = np.array([first, second])
        evaluation = self._evaluation(doses, 0)
        return self._estimates(
            evaluation[:1] - evaluation[1:], level, self.reasons(doses).max(keepdims=True)
        )

    def average(self, dose_weights: FloatArray, level: float) -> Estimates:
        """The mean over the rows' doses, whose own sampling error counts too."""
        bins = self.bins
        shares = dose_weights * bins.mass / (dose_weights @ bins.mass)
        values = self.moments.totals[0, :-1]
        sampling = (shares**2 / bins.count) @ (values - shares @ values) ** 2
        covariance = self.moments.covariance.copy()
        covariance[:-1, :-1] += sampling * self.design_effect
        wider = replace(self, moments=replace(self.moments, covariance=covariance))
        reason = self.reasons(bins.dose[dose_weights > 0]).max(keepdims=True)
        return wider._estimates(shares[None], level, reason)

    def flatness(self) -> tuple[float, int]:
        """The Anderson-Rubin statistic for equal values at five doses."""
        bins = self.bins
        known = np.flatnonzero(self.values(bins.dose, 0.95).reason == Reason.NONE)
        if len(known) < 2:
            return np.nan, 0
        rank = np.cumsum(bins.mass[known]) / bins.mass[known].sum()
        picks = known[np.searchsorted(rank, np.linspace(0.03, 0.97, _FLATNESS_DOSES))]
        picks = np.unique(picks) if picks[0] < picks[-1] else known[[0, -1]]
        form = self._ratio(np.diff(np.eye(len(bins))[picks], axis=0)).top
        covariance = self.moments.between(form, form)
        statistic = gmm_criterion(
            self.moments.value(form)[None], covariance[None, :, None], np.ones(1)
        )
        # A curve that was assumed to be a line can leave flatness in only one way.
        return statistic, int(np.linalg.matrix_rank(covariance, rtol=1e-10, hermitian=True))

    def confounded(self, doses: FloatArray, derivative: int = 0) -> tuple[FloatArray, FloatArray]:
        """See `Curve`."""
        form = self._evaluation(doses, derivative)[:, None]
        usable = (self._data_reasons(doses) == Reason.NONE) & ~(
            self._unsmoothed(doses) & bool(derivative)
        )
        variance = np.maximum((self.least_squares.spread(form) * form).sum(axis=(1, 2)), 0)
        return np.where(usable, self.least_squares.value(form), np.nan), np.where(
            usable, np.sqrt(variance), np.nan
        )

    def evidence(self, doses: FloatArray) -> dict[str, FloatArray]:
        """See `Curve`. The instrument's strength is one number for all doses."""
        error = self.ratio(doses).fieller().std_error()
        return {
            "strength": np.full(len(doses), self.strength),
            "unreached": np.interp(doses, self.bins.dose, self._unreached),
            "rows": self._near(doses) @ self.bins.count,
            "effective_rows": np.minimum(1 / (error**2 + 1e-300), self.bins.count.sum()),
        }

    def reasons(self, doses: FloatArray) -> IntArray:
        """What the rows near each dose, and the instrument's strength, hold against an answer."""
        rare = (self._near(doses) @ self.off_extremes.T).min(axis=1) < MIN_EVENTS
        faults = np.maximum(Reason.FEW_EVENTS * rare, Reason.WEAK * (self.strength < MIN_STRENGTH))
        return np.maximum(self._data_reasons(doses), faults)

    def arrays(self) -> dict[str, Any]:
        """See `Curve`."""
        arrays: dict[str, Any] = {
            "totals": self.moments.totals,
            "covariance": self.moments.packed(),
            "confounded": self.least_squares.totals,
            "confounded_covariance": self.least_squares.packed(),
            "unreached": self._unreached,
            "off_extremes": self.off_extremes,
            "design_effect": self.design_effect,
            "stepwise": self.stepwise,
            "degrees_of_freedom": self.moments.degrees_of_freedom,
        }
        if self.moments.prior is not None:
            arrays["prior_covariance"] = self.moments.prior[:-1, :-1]
        return arrays

    @classmethod
    def restore(cls, bins: Bins, read: Read) -> SmoothCurve:
        """See `Curve`."""
        size = len(bins)
        prior = read("prior_covariance", size, size, default=None)
        moments = replace(
            Moments.unpack(read("totals", 1, size + 1), read("covariance", -1)),
            prior=None if prior is None else np.pad(prior, (0, 1)),
            degrees_of_freedom=float(read("degrees_of_freedom", default=np.inf)),
        )
        return cls(
            bins=bins,
            moments=moments,
            least_squares=Moments.unpack(
                read("confounded", 1, size), read("confounded_covariance", -1)
            ),
            unreached=read("unreached", size),
            off_extremes=read("off_extremes", 2, size),
            design_effect=float(read("design_effect")),
            stepwise=bool(read("stepwise")),
        )

    @property
    def strength(self) -> float:
        """The t statistic of the first stage's slope."""
        return float(self.moments.totals[0, -1] / np.sqrt(self.moments.covariance[-1, -1] + 1e-300))

    @cached_property
    def prior_shares(self) -> FloatArray:
        """The share of the variance at each bin that the prior supplies."""
        return self.moments.prior_share(self._ratio(np.eye(len(self.bins))).linearised())

    @property
    def _unreached(self) -> FloatArray:
        return self.prior_shares if self.unreached is None else self.unreached

    @cached_property
    def _smoothed(self) -> BoolArray:
        """The bins that the spline passes through: all but the point masses."""
        return ~self.bins.alone | (self.bins.alone.all() and not self.stepwise)

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(self.bins.dose[self._smoothed], np.eye(len(self.bins))[self._smoothed])

    def _unsmoothed(self, doses: FloatArray) -> BoolArray:
        return np.isin(doses, self.bins.dose[~self._smoothed])

    def _evaluation(self, doses: FloatArray, derivative: int) -> FloatArray:
        """The (p, b) matrix that takes θ at the bins to θ, or to θ′, at each dose."""
        same = (doses[:, None] == self.bins.dose) * float(not derivative)
        if not self._smoothed.any():
            return same
        inside = np.clip(doses, self.bins.low[0], self.bins.high[-1])
        return np.where(self._unsmoothed(doses)[:, None], same, self._spline(inside, derivative))

    def _ratio(self, evaluation: FloatArray) -> Ratio:
        top = np.pad(evaluation, ((0, 0), (0, 1)))[:, None]
        bottom = np.zeros(top.shape)
        bottom[:, :, -1] = 1
        return Ratio(self.moments, top, bottom)

    def _estimates(
        self, evaluation: FloatArray, level: float, reason: IntArray, path: FloatArray | None = None
    ) -> Estimates:
        return Estimates.of_ratio(self._ratio(evaluation), level, reason, path)

    def _near(self, doses: FloatArray) -> BoolArray:
        """The bins near each dose. The curve is smooth, so neighbouring levels count."""
        bins, smoothed, same = self.bins, self._smoothed, doses[:, None] == self.bins.dose
        if not smoothed.any():
            return same
        along = bins.transform(bins.dose[smoothed])
        spread = np.ptp(bins.transform(bins.quantile([0.25, 0.75], smoothed))) / 1.349
        radius = max(_NEAR * spread * bins.independent_rows**-0.2, 1.05 * np.median(np.diff(along)))
        inside = np.clip(doses, bins.low[smoothed][0], bins.high[smoothed][-1])
        near = np.abs(bins.transform(inside)[:, None] - bins.transform(bins.dose)) <= radius
        return np.where(
            self._unsmoothed(doses)[:, None], same, near & smoothed & (inside == doses)[:, None]
        )

    def _data_reasons(self, doses: FloatArray) -> IntArray:
        bins, on_level = self.bins, np.isin(doses, self.bins.dose[self.bins.alone])
        among = self._smoothed if self._smoothed.any() else bins.alone
        beyond = (doses < bins.low[among][0]) | (doses > bins.high[among][-1])
        faults = [
            Reason.FEW_ROWS * (self._near(doses) @ self.bins.count < bins.least_rows),
            Reason.NOT_A_LEVEL * (~on_level & bins.alone.all()),
            Reason.OUTSIDE * (~on_level & beyond),
        ]
        return np.max(faults, axis=0)

    def _path(self, derivative: int) -> FloatArray:
        """The band spans every bin with enough rows, whichever doses are asked for."""
        doses = self.bins.dose[self._data_reasons(self.bins.dose) == Reason.NONE]
        doses = doses[~self._unsmoothed(doses)] if derivative else doses
        if not len(doses):
            return doses
        ratio = self._ratio(self._evaluation(doses, derivative))
        return neighbour_correlations(self.moments, ratio.residual(np.nan_to_num(ratio.estimate())))

    @cached_property
    def _value_path(self) -> FloatArray:
        return self._path(0)

    @cached_property
    def _slope_path(self) -> FloatArray:
        return self._path(1)
