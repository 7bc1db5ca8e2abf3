"""Where the data can speak: enough rows, enough overlap, and an instrument that bites."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.curves.bins import Bins
from ivdose.scoring.dose_axis import DoseAxis

MIN_ROWS = 30
MIN_EVENTS = 10
# The one-sided 5% point, times √2: folds learn their weights from one another, which can
# double the variance of a first-stage statistic when the instrument is useless.
MIN_STRENGTH = 1.645 * 2**0.5
MODEST_STRENGTH = 5.0
_MAX_UNREACHED = 0.5


class Reason(IntEnum):
    """Why a dose is not identified. Where several apply, the greatest is reported."""

    NONE = 0
    UNREACHED = 1
    WEAK = 2
    FEW_EVENTS = 3
    UNCOVERED = 4
    NO_SLOPE = 5
    FEW_ROWS = 6
    NOT_A_LEVEL = 7
    OUTSIDE = 8


REASONS = {
    Reason.NONE: "",
    Reason.WEAK: "the instrument is too weak",
    Reason.UNREACHED: "the instrument reaches too few covariate values",
    Reason.FEW_EVENTS: "the outcome hardly varies here",
    Reason.UNCOVERED: "no region of the cover holds this dose",
    Reason.NO_SLOPE: "a level estimated by itself has no slope",
    Reason.FEW_ROWS: "too few rows",
    Reason.NOT_A_LEVEL: "not a level of the treatment",
    Reason.OUTSIDE: "outside the observed doses",
}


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
        The share of the population that has next to no say at each node: with their covariates,
        the dose hardly occurs or the instrument does not move it (Assumptions 2.5 and 2.6).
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
        shares = self.axis.place(doses).matrix(len(self.axis))
        value = np.einsum("gp,gh,hp->p", shares, self.covariance, shares)
        return value / np.maximum(self.std_error @ shares, 1e-300)

    def unreached_at(self, doses: FloatArray) -> FloatArray:
        """The unreached share at each dose."""
        return self.axis.place(doses).read(self.unreached)

    def reasons(self, doses: FloatArray) -> IntArray:
        """What the first stage holds against each dose."""
        covered = (doses[:, None] >= self.regions[:, 0]) & (doses[:, None] <= self.regions[:, 1])
        faults = [
            Reason.WEAK * (self.strength(doses) < MIN_STRENGTH),
            Reason.UNREACHED * (self.unreached_at(doses) > _MAX_UNREACHED),
            Reason.UNCOVERED * ~covered.any(axis=1),
        ]
        return np.max(faults, axis=0)


def rows_near(bins: Bins, doses: FloatArray, bandwidth: float) -> FloatArray:
    """The rows at a level, or those within a radius that a wide bandwidth does not stretch."""
    smooth = ~bins.alone
    on_level = (doses[:, None] == bins.dose) & bins.alone
    if not smooth.any():
        return on_level @ bins.count
    radius = min(bandwidth, max(bins.reference_bandwidth() / 2, 0.55 * bins.spacing()))
    near = (np.abs(doses[:, None] - bins.dose) <= radius) & smooth
    return np.where(on_level.any(axis=1)[:, None], on_level, near) @ bins.count


def data_reasons(bins: Bins, doses: FloatArray, bandwidth: float, degree: int) -> IntArray:
    """What the spread of the doses holds against a local polynomial at each dose."""
    smooth, on_level = ~bins.alone, np.isin(doses, bins.dose[bins.alone])
    distinct = (np.abs(doses[:, None] - bins.dose[smooth]) < 0.995 * bandwidth).sum(axis=1)
    few = (rows_near(bins, doses, bandwidth) < MIN_ROWS) | (~on_level & (distinct <= degree))
    # A point mass apart from the other doses does not extend the range that can be smoothed.
    among = smooth if smooth.any() else bins.alone
    beyond = (doses < bins.low[among].min()) | (doses > bins.high[among].max())
    faults = [
        Reason.FEW_ROWS * few,
        Reason.NOT_A_LEVEL * (~on_level & ~smooth.any()),
        Reason.OUTSIDE * (~on_level & beyond),
    ]
    return np.max(faults, axis=0)
