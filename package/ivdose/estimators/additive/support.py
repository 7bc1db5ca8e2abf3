"""Which doses the first stage supports: those with overlap and a relevant instrument."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.curves.constants import MIN_STRENGTH
from ivdose.curves.dose_axis import DoseAxis
from ivdose.curves.reasons import Reason, gravest
from ivdose.estimators.additive import constants
from ivdose.estimators.additive.local import BinnedScores, score_form


@dataclass(frozen=True)
class Support:
    """The first stage at the g nodes of an axis.

    Attributes
    ----------
    covariance : (g, g) array
        Of each node's weight with lying near each node, summed over rows.
    std_error : (g,) array
        Of the diagonal.
    unreached : (g,) array
        The share of the population that has next to no weight at each node: with their
        covariates, the dose hardly occurs or the instrument does not move it (Assumptions 2.5
        and 2.6).
    regions : (r, 2) array
        The ends of the regions that have a weight.
    """

    axis: DoseAxis
    covariance: FloatArray
    std_error: FloatArray
    unreached: FloatArray
    regions: FloatArray

    def strength(self, doses: FloatArray) -> FloatArray:
        """The t statistic for the relevance of each dose's own weight near that dose."""
        interpolation = self.axis.place(doses).matrix(len(self.axis))
        value = np.einsum("gp,gh,hp->p", interpolation, self.covariance, interpolation)
        return value / np.maximum(self.std_error @ interpolation, 1e-300)

    def unreached_at(self, doses: FloatArray) -> FloatArray:
        """The unreached share at each dose."""
        return self.axis.place(doses).read(self.unreached)

    def covers(self, doses: FloatArray) -> BoolArray:
        """Whether each dose is in a region that has a weight."""
        lower, upper = self.regions.T
        inside = (doses[:, None] >= lower) & (doses[:, None] <= upper)
        return np.asarray(inside.any(axis=1))

    def constant_weight(self, doses: FloatArray) -> BoolArray:
        """Whether a node next to each dose got a weight that does not vary at all."""
        constant = (self.std_error == 0).astype(float)
        return self.axis.place(doses).read(constant) > 0

    def beats_chance(self, scores: BinnedScores) -> bool:
        """Whether the instrument moves any dose at all, by a test of about 5% size.

        With so many doses, a useless instrument often has some that pass one by one. Out of fold
        the total of D then has mean zero, and it pools the evidence of all doses. An instrument
        that moves only a few may be lost in that total, so the greatest strength also counts,
        after Bonferroni's correction.
        """
        bins = scores.bins
        total = score_form(0, self.covers(bins.dose)[None].astype(float))
        variance = max(scores.moments.between(total, total)[0, 0], 0)
        if scores.moments.value(total)[0] > MIN_STRENGTH * np.sqrt(variance):
            return True
        nodes = self.axis.nodes
        rows = self.axis.windows() @ self.axis.place(bins.dose).totals(bins.count, len(nodes))
        strengths = self.strength(nodes)[self.covers(nodes) & (rows >= bins.least_rows)]
        size_of_each = constants.OVERALL_RELEVANCE_SIZE / max(len(strengths), 1)
        critical = -ndtri(size_of_each) * 2**0.5  # with the √2 of MIN_STRENGTH
        return bool((strengths > critical).any())

    def reasons(self, doses: FloatArray) -> IntArray:
        """What the first stage holds against each dose."""
        return gravest(
            {
                Reason.WEAK: self.strength(doses) < MIN_STRENGTH,
                Reason.UNREACHED: self.unreached_at(doses) > constants.MAX_UNREACHED,
                Reason.UNCOVERED: ~self.covers(doses),
            }
        )
