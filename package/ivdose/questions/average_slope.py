"""The curve's slope, averaged over the rows' doses.

With identified doses a₁ < … < a_k, and w_j the share of the rows between a_j and a_(j+1), it is

    β = Σ_j w_j · [θ(a_(j+1)) − θ(a_j)] / (a_(j+1) − a_j) = Σ_j c_j · θ(a_j).

The doses are narrow bins, so that is E[θ′(A)]. Between levels, and across doses that are not
identified, it takes the slope of the chord, which needs the curve only at its ends.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ivdose.arrays import BoolArray, FloatArray
from ivdose.curves.bins import Bins
from ivdose.curves.curve import Curve
from ivdose.curves.estimates import Estimates, median_of
from ivdose.data.doses import Over
from ivdose.data.groups import mid_ranks
from ivdose.numerics.fieller import (
    Ratio,
)
from ivdose.questions.doses import identified, weights_over
from ivdose.questions.effects import Estimate, as_estimate, effect_table

if TYPE_CHECKING:
    from ivdose.questions.answers import Answers, Fitted

_LABEL = "Average slope"


def average_slope(self: Answers, over: Over | None = None, level: float = 0.95) -> Estimate:
    """Estimate the mean of the curve's slope over the rows' doses, E[θ′(A)].

    This is the number to set beside the slope of `two_stage`. The two agree on a straight line.
    On a curve they weight the doses differently: this one by how many rows have each, and
    two-stage least squares by how much the instrument moves them. It is not the effect of giving
    everyone one more unit, if those who take different doses respond differently: that is `shift`.

    Between levels, and across doses that are not identified, the slope is the chord's. A point
    mass among continuous doses has no slope, and is left out.

    Parameters
    ----------
    over : (lower, upper), or a function of an array of doses, optional
        The doses to average over, or their weights. The least and the greatest must be
        identified. By default they are the outermost identified ones in the middle 90% of the
        rows, and the label names them.
    level : float
        The confidence level.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> round(fit.average_slope().estimate)
    1
    """
    bins = self.bins
    reasons = self.curve(bins.dose, level)["reason"].to_numpy()
    known = _sloped(bins) & (reasons == "")
    if over is None:
        dose_weights = _default_doses(bins, known).astype(float)
    else:
        dose_weights = weights_over(bins, over)[1] * _sloped(bins)
    inside = np.flatnonzero(dose_weights > 0)
    why = "it needs two doses that are identified"
    if len(inside) < 2 or (why := reasons[inside[-1]] or reasons[inside[0]]):
        return Estimate(_LABEL, np.nan, -np.inf, np.inf, np.nan, level, False, why)

    knots = known & (dose_weights > 0)
    between = np.diff(mid_ranks(dose_weights * bins.mass)[knots])
    units = (self.record.clusters or self.record.rows) * bins.count[inside].sum() / bins.count.sum()
    ask = partial(_slope_table, bins.dose[knots], between / between.sum(), units)
    row = self._answer(ask, level).iloc[0]

    first, last = bins.dose[knots][[0, -1]]
    ends = (_rounded(end, last - first) for end in (first, last))
    kind = "Weighted average slope" if callable(over) else _LABEL
    label = f"{kind} over doses from {' to '.join(ends)}"
    return as_estimate(label, row, level, _note(bins.mass, dose_weights, known, over))


def default_range(answers: Answers, level: float) -> tuple[float, float] | None:
    """The ``over`` that `average_slope` takes by default, to ask other fits the same question."""
    bins = answers.bins
    chosen = _default_doses(bins, _sloped(bins) & identified(answers, bins.dose, level))
    return (bins.low[chosen][0], bins.high[chosen][-1]) if chosen.any() else None


def _sloped(bins: Bins) -> BoolArray:
    """A point mass among continuous doses may lie off their curve, and has no slope."""
    return ~bins.alone | bins.alone.all()


def _slope_table(
    doses: FloatArray, shares: FloatArray, units: float, fit: Fitted, level: float
) -> pd.DataFrame:
    ratios = [_slope_ratio(curve, doses, shares, units) for curve in fit.curves]

    def at_level(level: float) -> Estimates:
        repeats = [Estimates.of_ratio(ratio, level, np.zeros(1, dtype=int)) for ratio in ratios]
        return median_of(repeats).rescaled(fit.record.spread)

    return effect_table([at_level], level)


def _rounded(dose: float, extent: float) -> str:
    """To three digits of the range's extent, and at least two of the dose itself."""
    resolution = min(extent / 100, abs(dose) / 10 or extent)
    return f"{round(dose, max(-int(np.floor(np.log10(resolution))), 0)):z.12g}"


def _default_doses(bins: Bins, known: BoolArray) -> BoolArray:
    """The bins from the first to the last identified one in the middle 90%, or else anywhere."""
    mass = bins.mass * _sloped(bins)
    first, last = np.searchsorted(np.cumsum(mass) / mass.sum(), [0.05, 0.95])
    places = np.arange(len(mass))
    middle = known & (first <= places) & (places <= last)
    chosen = places[middle if middle.sum() > 1 else known]
    if len(chosen) < 2:
        return np.zeros(len(mass), dtype=bool)
    return (chosen[0] <= places) & (places <= chosen[-1]) & (mass > 0)


def _note(mass: FloatArray, dose_weights: FloatArray, known: BoolArray, over: Over | None) -> str:
    inside = dose_weights > 0
    sentences = []
    share = mass @ inside / mass.sum()
    if over is None and share < 0.85:
        sentences.append(f"Those doses hold only {share:.0%} of the rows.")
    if (inside & ~known).any():
        sentences.append("Across doses that are not identified it takes the chord's slope.")
    return " ".join(sentences)


def _slope_ratio(curve: Curve, doses: FloatArray, shares: FloatArray, units: float) -> Ratio:
    """β as one ratio, so that its interval widens as the instrument weakens.

    Let b be the estimate, and θ_j = R_j/D_j. The likeliest curve with the average slope β is
    t_j = θ̂_j + (β − b)·g_j, where g_j = Cov(θ̂_j, b)/Var(b). The moment Σ_j c_j (R_j − t_j·D_j)/D̂_j
    has the value b − β, and the set holds each β that it does not reject. If all doses share one
    D, that is Fieller's exact set.
    """
    gaps = np.diff(doses)
    coefficients = -np.diff(np.r_[0, shares / gaps, 0])
    ratio = curve.ratio(doses)
    values, errors = ratio.estimate(), ratio.linearised()
    slope = coefficients @ values
    slope_error = np.tensordot(coefficients, errors, axes=1)[None]

    # The part of each dose in Var(b) is c_j·g_j. A curve without error is tilted like a line.
    parts = coefficients * ratio.moments.between(errors, slope_error)[:, 0]
    if not parts.sum() > 0:
        parts = coefficients * (doses - doses.mean())
    denominators = np.maximum(ratio.moments.value(ratio.bottom), 1e-100)
    bottom = np.tensordot(parts / parts.sum() / denominators, ratio.bottom, axes=1)[None]
    top = slope_error + slope * bottom
    # The rows' doses are a sample too. With clusters, this is the most that they can add.
    sampling = shares @ (np.diff(values) / gaps - slope) ** 2 / units
    return Ratio(ratio.moments, top, bottom).with_variance(sampling)
