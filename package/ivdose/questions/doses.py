"""The doses that a question is about, when the caller names none or a range."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.arrays import BoolArray, FloatArray
from ivdose.curves.bins import Bins
from ivdose.data.doses import Over, as_doses, dose_texts, dose_weights

if TYPE_CHECKING:
    from ivdose.questions.answers import Answers

_POINTS_PER_BIN = 32


def default_doses(bins: Bins, count: int = 101) -> FloatArray:
    """Every level, and doses over the middle 98% of the smoothed ones, even once transformed.

    Whole-number doses stay whole, and none is skipped if they are under twice ``count``.
    """
    if bins.alone.all():
        return bins.dose
    smooth = ~bins.alone
    ends = bins.transform(bins.quantile([0.01, 0.99], smooth))
    doses = bins.transform.inverse(np.linspace(ends[0], ends[1], count))
    if bins.whole and (bins.low == bins.high).all():
        seen = bins.dose[smooth]
        nearest = np.abs(doses[:, None] - seen).argmin(axis=1)
        within = seen[nearest[0] : nearest[-1] + 1]
        doses = within if len(within) < 2 * count else seen[nearest]
    elif bins.whole:
        doses = doses.round()
    return np.union1d(bins.snap(doses), bins.dose[bins.alone])


def doses_asked(bins: Bins, at: ArrayLike | None) -> FloatArray:
    """Those of the argument ``at``, or else the default ones."""
    return default_doses(bins) if at is None else as_doses(at)


def identified(answers: Answers, doses: FloatArray, level: float) -> BoolArray:
    """Whether the curve has an answer at each dose."""
    return answers.curve(doses, level)["identified"].to_numpy()


def weights_over(bins: Bins, over: Over) -> tuple[str, FloatArray]:
    """The label of `Fit.average_effect`, and the weight of each bin."""
    steps = (np.arange(_POINTS_PER_BIN) + 0.5) / _POINTS_PER_BIN
    points = bins.low[:, None] + steps * (bins.high - bins.low)[:, None]
    weights = dose_weights(over, points.ravel()).reshape(points.shape).mean(axis=1)
    if callable(over):
        return "Weighted average of E[Y(a)]", weights
    low, high = np.clip(np.array(over, dtype=float), bins.low.min(), bins.high.max())
    return f"Average of E[Y(a)] over doses from {' to '.join(dose_texts(low, high))}", weights


def quartile_doses(
    answers: Answers, table: pd.DataFrame, level: float
) -> tuple[float, float] | None:
    """The upper and the lower quartile of the doses, or the identified doses nearest to them.

    ``table`` is the curve at its default doses. Where both quartiles are nearest to one dose, the
    10% and 90% points stand in for them, and then the ends. None if under two are identified.
    """
    bins = answers.bins
    known = table["dose"][table["identified"]].to_numpy()
    if len(known) < 2:
        return None
    rank = np.cumsum(bins.mass) / bins.mass.sum()
    for tail in 0.25, 0.1:
        quantiles = bins.dose[np.searchsorted(rank, [1 - tail, tail])]
        pair = known[np.abs(known - quantiles[:, None]).argmin(axis=1)]
        if pair[0] > pair[1]:
            break
    else:
        pair = known[[-1, 0]]
    # Round numbers read better, and are easier to ask for again.
    digits = 1 - int(np.floor(np.log10(pair[0] - pair[1])))
    rounded = np.where(np.isin(pair, bins.dose[bins.alone]), pair, pair.round(digits) + 0.0)
    pair = np.where(identified(answers, rounded, level), rounded, pair)
    return float(pair[0]), float(pair[1])
