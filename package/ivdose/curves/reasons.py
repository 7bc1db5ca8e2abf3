"""Why a dose gets no answer, and what the spread of the doses alone holds against one."""

from collections.abc import Mapping
from enum import IntEnum, auto

import numpy as np
from numpy.typing import ArrayLike

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.curves.bins import Bins


class Reason(IntEnum):
    """Why a dose is not identified. Where several apply, the greatest is reported."""

    NONE = 0
    TOO_WIDE = auto()
    NOT_POSITIVE = auto()
    IMPOSSIBLE = auto()
    UNBOUNDED = auto()
    CHANCE = auto()
    UNREACHED = auto()
    WEAK = auto()
    OVERLAP = auto()
    NO_WEIGHT = auto()
    FEW_EVENTS = auto()
    UNCOVERED = auto()
    NO_SLOPE = auto()
    FEW_ROWS = auto()
    LAST_LEVEL = auto()
    NOT_A_LEVEL = auto()
    OUTSIDE = auto()


REASONS = {
    Reason.NONE: "",
    Reason.TOO_WIDE: "the interval is too wide to inform",
    Reason.NOT_POSITIVE: "a ratio needs means, or odds, that are clearly positive and finite",
    Reason.IMPOSSIBLE: "the whole interval is outside the outcome's range: doubt the model",
    Reason.UNBOUNDED: "too little information here to bound the interval",
    Reason.CHANCE: "may be chance: the instrument fails the test over all doses",
    Reason.OVERLAP: "poor overlap: the covariates all but fix the dose",
    Reason.NO_WEIGHT: "the learner fitted nothing from the instruments",
    Reason.LAST_LEVEL: "the highest level has no step to a next one",
    Reason.WEAK: "the instrument is too weak",
    Reason.UNREACHED: "the instrument reaches too few covariate values",
    Reason.FEW_EVENTS: "the outcome hardly varies here",
    Reason.UNCOVERED: "no region of the cover holds this dose",
    Reason.NO_SLOPE: "a level estimated by itself has no slope",
    Reason.FEW_ROWS: "too few rows",
    Reason.NOT_A_LEVEL: "not a level of the treatment",
    Reason.OUTSIDE: "outside the observed doses",
}


def gravest(conditions: Mapping[Reason, BoolArray | bool], *others: IntArray) -> IntArray:
    """At each dose, the greatest `Reason` whose condition holds, or that ``others`` give."""
    codes = [np.where(holds, reason, Reason.NONE) for reason, holds in conditions.items()]
    return np.max(np.broadcast_arrays(*codes, *others), axis=0)


def rows_near(bins: Bins, doses: FloatArray, bandwidth: float) -> FloatArray:
    """The rows at a level, or those within a radius that a wide bandwidth does not stretch."""
    smooth = ~bins.alone
    on_level = (doses[:, None] == bins.dose) & bins.alone
    if not smooth.any():
        return on_level @ bins.count
    # Just over half of the spacing, so that a dose between two others is near one of them.
    radius = min(bandwidth, max(bins.reference_bandwidth() / 2, 0.55 * bins.spacing()))
    near = (np.abs(doses[:, None] - bins.dose) <= radius) & smooth
    return np.where(on_level.any(axis=1)[:, None], on_level, near) @ bins.count


def data_reasons(bins: Bins, doses: FloatArray, bandwidth: float, degree: int) -> IntArray:
    """What the spread of the doses holds against a local polynomial at each dose."""
    smooth = ~bins.alone
    on_level = np.isin(doses, bins.dose[bins.alone])
    # A bin at the very edge of a window has next to no kernel weight.
    in_window = np.abs(doses[:, None] - bins.dose[smooth]) < 0.995 * bandwidth
    too_few_doses = ~on_level & (in_window.sum(axis=1) <= degree)
    # A point mass apart from the other doses does not extend the range that can be smoothed.
    among = smooth if smooth.any() else bins.alone
    beyond = (doses < bins.low[among].min()) | (doses > bins.high[among].max())
    too_few_rows = rows_near(bins, doses, bandwidth) < bins.least_rows
    return gravest(
        {
            Reason.FEW_ROWS: too_few_rows | too_few_doses,
            Reason.NOT_A_LEVEL: ~on_level & ~smooth.any(),
            Reason.OUTSIDE: ~on_level & beyond,
        }
    )


def identification_columns(reason: IntArray) -> dict[str, ArrayLike]:
    """The ``identified`` and ``reason`` columns."""
    return {"identified": reason == Reason.NONE, "reason": [REASONS[code] for code in reason]}
