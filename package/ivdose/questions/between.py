"""Differences between the curves of groups, which may share clusters.

Groups have no rows in common, so a covariance comes only from shared clusters. With s_c and
t_c the parts of cluster c in the errors of two groups' estimates, it is C = Σ_c s_c·t_c.
With two dimensions of clustering it is C₁ + C₂ − C₁₂, where C₁₂ clusters on the intersection.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import block_diag

from ivdose.arrays import FloatArray, IntArray
from ivdose.curves.curve import Curve
from ivdose.curves.estimates import Estimates
from ivdose.curves.reasons import Reason
from ivdose.estimators.record import Record
from ivdose.numerics.fieller import Ratio, difference_limits, normal_critical
from ivdose.numerics.linear_algebra import pseudo_inverse
from ivdose.numerics.moments import Moments

_SIGNS = (1, 1, -1)  # of C₁, C₂ and C₁₂, in the order of `Sample.clusters`
_DOSES_PER_CHUNK = 16


@dataclass(frozen=True)
class Member:
    """One group's curve. ``clusters`` numbers its clusters as the whole sample does."""

    curve: Curve
    record: Record
    clusters: Sequence[IntArray]

    def values(self, doses: FloatArray, level: float) -> Estimates:
        """In the outcome's units."""
        found = self.curve.values(self.curve.bins.snap(doses), level)
        return found.rescaled(self.record.spread, self.record.centre)

    def ratio(self, doses: FloatArray, standard: Record) -> Ratio:
        """Of the outcome standardised as in another fit, so that groups can be compared.

        In the outcome's own units, a large mean would leave variances as small differences.
        """
        ratio = self.curve.ratio(self.curve.bins.snap(doses))
        shift = self.record.centre - standard.centre
        top = (ratio.top * self.record.spread + ratio.bottom * shift) / standard.spread
        return Ratio(ratio.moments, top, ratio.bottom)


@dataclass(frozen=True)
class _Forms:
    """Some linear forms in one group's moments."""

    moments: Moments
    forms: FloatArray

    def by_cluster(self, dimension: int, clusters: IntArray) -> FloatArray:
        """The parts of some of the group's clusters in each form, as a (clusters, forms) array."""
        flat = self.forms.reshape(len(self.forms), -1)
        padded = np.pad(flat, ((0, 0), (0, self.moments.totals.size - flat.shape[1])))
        return np.asarray(self.moments.parts[dimension] @ padded.T)[clusters]


class _Overlap:
    """The clusters that two groups share."""

    def __init__(self, first: Member, second: Member) -> None:
        self._shared = [
            np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)[1:]
            for ours, theirs in zip(first.clusters, second.clusters, strict=True)
        ]

    def covariance(self, first: _Forms, second: _Forms) -> FloatArray:
        """Of each of the first group's forms with each of the second's."""
        total = np.zeros((len(first.forms), len(second.forms)))
        for dimension, (ours, theirs) in enumerate(self._shared):
            if len(ours):
                product = first.by_cluster(dimension, ours).T @ second.by_cluster(dimension, theirs)
                total += _SIGNS[dimension] * product
        return total


def difference(pair: Sequence[Member], doses: FloatArray, level: float) -> Estimates:
    """The first member's curve less the second's at each dose, with its Anderson-Rubin set."""
    first, second = (member.values(doses, level) for member in pair)
    reason = np.maximum(first.reason, second.reason)
    known = np.flatnonzero(reason == Reason.NONE)
    error, lower, upper = np.zeros((3, len(doses)))
    for place, both in zip(known, _joint_ratios(pair[0], pair[1], doses[known]), strict=True):
        lower[place], upper[place] = difference_limits(both, normal_critical(level))
        errors = both.linearised()
        gap = errors[:1] - errors[1:]
        error[place] = np.sqrt(max(both.moments.between(gap, gap)[0, 0], 0))
    unit = pair[0].record.spread
    limits = (lower * unit, upper * unit)
    variances = np.array([first.std_error, second.std_error]) ** 2 + 1e-300
    share = np.average([first.prior_share, second.prior_share], axis=0, weights=variances)
    gap = first.value - second.value
    return Estimates.of(gap, error * unit, [limits, limits], reason, prior_share=share)


def _joint_ratios(first: Member, second: Member, doses: FloatArray) -> Iterator[Ratio]:
    """At each dose, both groups' values as two ratios of their four joint moments."""
    overlap = _Overlap(first, second)
    first_top, first_bottom, second_top, second_bottom = np.eye(4)[:, None]
    tops, bottoms = np.array([first_top, second_top]), np.array([first_bottom, second_bottom])
    for start in range(0, len(doses), _DOSES_PER_CHUNK):
        chunk = doses[start : start + _DOSES_PER_CHUNK]
        ratios = [member.ratio(chunk, first.record) for member in (first, second)]
        groups = [_Forms(each.moments, np.vstack([each.top, each.bottom])) for each in ratios]
        totals = np.concatenate([each.moments.value(each.forms) for each in groups])
        covariance = _joint_covariance(groups, {(0, 1): overlap})
        degrees = min(each.moments.degrees_of_freedom for each in ratios)
        for place in range(len(chunk)):
            four = place + len(chunk) * np.arange(4)
            joint = _admissible(covariance[np.ix_(four, four)], groups=2)
            moments = Moments(totals[None, four], joint, degrees_of_freedom=degrees)
            yield Ratio(moments, tops, bottoms)


def equality(members: Sequence[Member], doses: FloatArray, parallel: bool) -> tuple[float, int]:
    """The Wald statistic for equal values at some doses, or equal steps between them."""
    ratios = [member.ratio(doses, members[0].record) for member in members]
    within = np.diff(np.eye(len(doses)), axis=0) if parallel else np.eye(len(doses))
    contrasts = np.kron(np.diff(np.eye(len(members)), axis=0), within)
    gaps = contrasts @ np.concatenate([ratio.estimate() for ratio in ratios])
    if not np.isfinite(gaps).all():
        return np.nan, 0
    pairs = combinations(range(len(members)), 2)
    overlaps = {(i, j): _Overlap(members[i], members[j]) for i, j in pairs}
    errors = [_Forms(ratio.moments, ratio.linearised()) for ratio in ratios]
    covariance = _admissible(_joint_covariance(errors, overlaps), len(members))
    variance = contrasts @ covariance @ contrasts.T
    precision = pseudo_inverse(variance)
    # Curves that were assumed to be lines differ in fewer ways than there are doses.
    return float(gaps @ precision @ gaps), round(float(np.vdot(precision, variance)))


def _joint_covariance(
    groups: Sequence[_Forms], overlaps: dict[tuple[int, int], _Overlap]
) -> FloatArray:
    """Of the forms of all groups, in order. Each group has as many."""
    count = len(groups[0].forms)
    spans = [slice(j * count, (j + 1) * count) for j in range(len(groups))]
    covariance = block_diag(*(each.moments.between(each.forms, each.forms) for each in groups))
    for (i, j), overlap in overlaps.items():
        block = overlap.covariance(groups[i], groups[j])
        covariance[spans[i], spans[j]] = block
        covariance[spans[j], spans[i]] = block.T
    return covariance


def _admissible(covariance: FloatArray, groups: int) -> FloatArray:
    """The covariance, or that of independent groups if it gives some contrast a negative variance.

    C₁ + C₂ − C₁₂ can do so by chance, when shared shocks all but cancel. Taking the groups as
    independent then errs on the wide side.
    """
    scale = np.sqrt(np.diag(covariance)) + 1e-150
    if np.linalg.eigvalsh(covariance / np.outer(scale, scale)).min() > -1e-8:
        return covariance
    size = len(covariance) // groups
    return covariance * np.kron(np.eye(groups), np.ones((size, size)))
