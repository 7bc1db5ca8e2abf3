"""Differences between the curves of groups, which may share clusters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.estimators.curve import Curve
from ivdose.estimators.estimates import Estimates
from ivdose.estimators.record import Record
from ivdose.numerics.controls import pseudo_inverse
from ivdose.numerics.fieller import Ratio, difference_limits, normal_critical
from ivdose.numerics.moments import Moments

_SIGNS = (1, 1, -1)  # of the ways in `Sample.clusters`


@dataclass(frozen=True)
class Member:
    """One group's curve. ``clusters`` numbers its clusters of each way as the whole sample does."""

    curve: Curve
    record: Record
    clusters: Sequence[IntArray]

    def ratio(self, doses: FloatArray) -> Ratio:
        """In the outcome's units."""
        ratio = self.curve.ratio(self.curve.bins.snap(doses))
        top = ratio.top * self.record.spread + ratio.bottom * self.record.centre
        return Ratio(ratio.moments, top, ratio.bottom)


def _covariance(
    members: Sequence[Member], moments: Sequence[Moments], forms: Sequence[FloatArray]
) -> FloatArray:
    """Of the rows of one form for each member, in order."""

    def block(i: int, j: int) -> FloatArray:
        if i == j:
            return moments[i].between(forms[i], forms[i])
        total = np.zeros((len(forms[i]), len(forms[j])))
        for way, sign in enumerate(_SIGNS[: len(members[i].clusters)]):
            ours, theirs = members[i].clusters[way], members[j].clusters[way]
            shared = np.intersect1d(ours, theirs, return_indices=True)[1:]
            first, second = (
                moments[k].parts[way][rows, : forms[k][0].size]
                @ forms[k].reshape(len(forms[k]), -1).T
                for k, rows in zip((i, j), shared, strict=True)
            )
            total += sign * first.T @ second
        return total

    return np.block([[block(i, j) for j in range(len(forms))] for i in range(len(forms))])


def difference(pair: Sequence[Member], doses: FloatArray, level: float) -> Estimates:
    """The first member's curve less the second's, at each dose."""
    values = [
        each.curve.values(each.curve.bins.snap(doses), level).rescaled(
            each.record.spread, each.record.centre
        )
        for each in pair
    ]
    reason, (error, lower, upper) = (
        np.maximum(values[0].reason, values[1].reason),
        np.zeros((3, len(doses))),
    )
    # Large means would leave the variances to be found as small differences.
    origin, unit = pair[0].record.centre, pair[0].record.spread
    for j in np.flatnonzero(reason == 0):
        ratios = [member.ratio(doses[[j]]) for member in pair]
        forms = [np.vstack([r.residual(np.array([origin])) / unit, r.bottom]) for r in ratios]
        moments = [ratio.moments for ratio in ratios]
        totals = np.concatenate([m.value(form) for m, form in zip(moments, forms, strict=True)])
        picks = np.eye(4)[:, None]
        both = Ratio(
            Moments(totals[None], _covariance(pair, moments, forms)), picks[::2], picks[1::2]
        )
        lower[j], upper[j] = difference_limits(both, normal_critical(level))
        form = -np.diff(both.linearised(), axis=0)
        error[j] = np.sqrt(max(both.moments.between(form, form)[0, 0], 0))
    limits = (lower * unit, upper * unit)
    return Estimates.of(values[0].value - values[1].value, error * unit, [limits, limits], reason)


def equality(members: Sequence[Member], doses: FloatArray, parallel: bool) -> tuple[float, int]:
    """The Wald statistic for equal values at some doses, or equal steps between them."""
    ratios = [member.ratio(doses) for member in members]
    covariance = _covariance(members, [r.moments for r in ratios], [r.linearised() for r in ratios])
    within = np.diff(np.eye(len(doses)), axis=0) if parallel else np.eye(len(doses))
    contrasts = np.kron(np.diff(np.eye(len(members)), axis=0), within)
    gaps = contrasts @ np.concatenate([ratio.estimate() for ratio in ratios])
    if not np.isfinite(gaps).all():
        return np.nan, 0
    return float(gaps @ pseudo_inverse(contrasts @ covariance @ contrasts.T) @ gaps), len(gaps)
