"""The distribution function of Y(a) (Remark 3.1), and its quantiles."""

from dataclasses import dataclass, replace

import numpy as np

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.curves.constants import MIN_EVENTS
from ivdose.curves.estimates import median_of
from ivdose.curves.reasons import Reason
from ivdose.estimators.additive import constants
from ivdose.estimators.additive.cross_fitting import fit_curves
from ivdose.estimators.additive.curve import AdditiveCurve
from ivdose.estimators.additive.plan import Plan

# The estimate, the lower limit and the upper limit at a dose that is not identified.
_UNKNOWN = np.array([np.nan, -np.inf, np.inf])[:, None, None]


@dataclass(frozen=True)
class Distribution:
    """P(Y(a) ≤ t) at p doses and T increasing thresholds.

    Attributes
    ----------
    thresholds : (T,) array
    values : (3, p, T) array
        The estimates, lower limits and upper limits.
    reason : (p,) array of `Reason`
    """

    thresholds: FloatArray
    values: FloatArray
    reason: IntArray


def default_thresholds(outcome: FloatArray, weight: FloatArray | None) -> FloatArray:
    """Every value of a discrete outcome; otherwise quantiles, with both ends of the range."""
    values = np.unique(outcome)
    if len(values) <= constants.DEFAULT_THRESHOLDS:
        return values
    central = np.linspace(0.04, 0.96, constants.DEFAULT_THRESHOLDS - 4)
    shares = np.r_[0, 0.01, central, 0.99, 1]
    return np.unique(np.quantile(outcome, shares, weights=weight, method="inverted_cdf"))


class ThresholdCurves:
    """The curve, with the fit's own splits and weights, on each 1(Y ≤ t)."""

    def __init__(self, plan: Plan, thresholds: FloatArray) -> None:
        self.thresholds = thresholds
        outcome = plan.sample.outcome
        self._varies = (thresholds >= outcome.min()) & (thresholds < outcome.max())
        self._certain = (thresholds >= outcome.max()).astype(float)
        indicators = [(outcome <= t).astype(float) for t in thresholds[self._varies]]
        self._curves: list[list[AdditiveCurve]] = fit_curves(plan, indicators) if indicators else []

    def at(self, doses: FloatArray, level: float, reason: IntArray) -> Distribution:
        """Estimates and limits, each sorted along the thresholds and kept within 0 and 1.

        Sorting never moves an estimate further from a monotone truth (Chernozhukov,
        Fernández-Val and Galichon 2009). ``reason`` is that of the mean curve.
        """
        values = np.tile(self._certain, (3, len(doses), 1))
        rare = np.zeros(values.shape[1:], dtype=bool)
        for column, curves in zip(np.flatnonzero(self._varies), self._curves, strict=True):
            found = median_of([curve.values(doses, level) for curve in map(_unguarded, curves)])
            rare[:, column] = curves[0].few_events(doses)
            values[:, :, column] = found.value, found.lower[0], found.upper[0]
            reason = np.maximum(reason, found.reason)
        values = np.where(rare, _bounded_by_neighbours(values, rare), values)
        values = np.sort(np.clip(values, 0, 1), axis=2)
        values[:, reason != Reason.NONE] = _UNKNOWN
        return Distribution(self.thresholds, values, reason)


def _bounded_by_neighbours(values: FloatArray, rare: BoolArray) -> FloatArray:
    """Limits for thresholds far in a tail, where a rare event leaves no usable variance.

    A distribution function increases, so it lies above the lower limit at any lower threshold, and
    below the upper limit at any higher one.
    """
    estimate, lower, upper = values
    lower = np.maximum.accumulate(np.where(rare, 0, lower), axis=1)
    upper = np.minimum.accumulate(np.where(rare, 1, upper)[:, ::-1], axis=1)[:, ::-1]
    return np.array([estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)])


def _unguarded(curve: AdditiveCurve) -> AdditiveCurve:
    """The same curve, answering even where the event is rare."""
    plenty = np.full_like(curve.scores.off_extremes, MIN_EVENTS**2)
    return replace(curve, scores=replace(curve.scores, off_extremes=plenty))


def invert(
    found: Distribution, probabilities: FloatArray, outcome: FloatArray, weight: FloatArray | None
) -> FloatArray:
    """Quantiles with their limits as a (3, p, q) array, from thresholds that span the outcome.

    Between two thresholds, the quantile follows the shape of the observed outcomes there, so
    that a point mass or a discrete outcome stays one.
    """
    order = np.argsort(outcome)
    ordered = outcome[order]
    mass = np.arange(1.0, len(order) + 1) if weight is None else np.cumsum(weight[order])
    ranks = np.r_[0, mass[np.searchsorted(ordered, found.thresholds, side="right") - 1]]
    quantiles = np.empty((3, len(found.reason), len(probabilities)))
    quantiles[:] = _UNKNOWN
    for dose in np.flatnonzero(found.reason == Reason.NONE):
        estimate, lower, upper = found.values[:, dose]
        # The distribution's upper limit gives the quantile's lower one.
        for part, distribution in enumerate((estimate, upper, lower)):
            curve = np.r_[0, distribution]
            above = np.searchsorted(curve, probabilities)
            share = (probabilities - curve[above - 1]) / (curve[above] - curve[above - 1])
            rank = ranks[above - 1] + share * (ranks[above] - ranks[above - 1])
            quantiles[part, dose] = ordered[np.searchsorted(mass, np.minimum(rank, ranks[above]))]
    return quantiles
