"""The curve's slope, averaged over the rows' doses.

With identified doses a₁ < … < a_k, and w_j the share of the rows between a_j and a_(j+1), it is

    β = Σ_j w_j · [θ(a_(j+1)) − θ(a_j)] / (a_(j+1) − a_j) = Σ_j c_j · θ(a_j).

The doses are narrow bins, so that is E[θ′(A)]. Between levels, and across doses that are not
identified, it takes the slope of the chord, which needs the curve only at its ends.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.curves.curve import Curve
from ivdose.curves.estimates import Estimates, median_of
from ivdose.curves.reasons import REASONS, Reason
from ivdose.data.doses import Over
from ivdose.data.groups import mid_ranks
from ivdose.estimators.record import Record
from ivdose.numerics.fieller import Fieller, Ratio, normal_critical
from ivdose.questions import tables
from ivdose.questions.effects import Estimate, as_estimate
from ivdose.questions.p_values import inverted_p_value

_LABEL = "Average slope"


def average_slope(
    record: Record, curves: Sequence[Curve], over: Over | None, level: float
) -> Estimate:
    """See `Fit.average_slope`."""
    bins = curves[0].bins
    reasons = median_of([curve.values(bins.dose, level) for curve in curves]).reason
    # A point mass among continuous doses may lie off their curve, and has no slope.
    sloped = ~bins.alone | bins.alone.all()
    known = sloped & (reasons == Reason.NONE)
    if over is None:
        dose_weights = _default_doses(bins.mass * sloped, known).astype(float)
    else:
        dose_weights = tables.weights_over(bins, over)[1] * sloped
    if why := _obstacle(dose_weights, reasons):
        return Estimate(_LABEL, np.nan, -np.inf, np.inf, np.nan, level, False, why)

    knots = known & (dose_weights > 0)
    between = np.diff(mid_ranks(dose_weights * bins.mass)[knots])
    units = (record.clusters or record.rows) * (bins.count @ (dose_weights > 0)) / bins.count.sum()
    sets = [_slope_set(c, bins.dose[knots], between / between.sum(), units) for c in curves]
    at_level = partial(_estimate, sets, record.spread)
    table = tables.estimate_table(at_level(level))
    if table["identified"].all():
        table["p_value"] = inverted_p_value(at_level, 0.0)

    first, last = bins.dose[knots][[0, -1]]
    ends = (_rounded(end, last - first) for end in (first, last))
    kind = "Weighted average slope" if callable(over) else _LABEL
    label = f"{kind} over doses from {' to '.join(ends)}"
    return as_estimate(label, table.iloc[0], level, _note(bins.mass, dose_weights, known, over))


def _rounded(dose: float, extent: float) -> str:
    """To three digits of the range's extent, and at least two of the dose itself."""
    resolution = min(extent / 100, abs(dose) / 10 or extent)
    return f"{round(dose, max(-int(np.floor(np.log10(resolution))), 0)):z.12g}"


def _default_doses(mass: FloatArray, known: BoolArray) -> BoolArray:
    """The bins from the first to the last identified one in the middle 90%, or else anywhere."""
    first, last = np.searchsorted(np.cumsum(mass) / mass.sum(), [0.05, 0.95])
    places = np.arange(len(mass))
    middle = known & (first <= places) & (places <= last)
    chosen = places[middle if middle.sum() > 1 else known]
    if len(chosen) < 2:
        return np.zeros(len(mass), dtype=bool)
    return (chosen[0] <= places) & (places <= chosen[-1]) & (mass > 0)


def _obstacle(dose_weights: FloatArray, reasons: IntArray) -> str:
    """Why there is no answer, or nothing. Both ends of the range must be identified."""
    inside = np.flatnonzero(dose_weights > 0)
    if len(inside) < 2:
        return "it needs two doses that are identified"
    return REASONS[Reason(reasons[inside[[0, -1]]].max())]


def _note(mass: FloatArray, dose_weights: FloatArray, known: BoolArray, over: Over | None) -> str:
    inside = dose_weights > 0
    sentences = []
    share = mass @ inside / mass.sum()
    if over is None and share < 0.85:
        sentences.append(f"Those doses hold only {share:.0%} of the rows.")
    if (inside & ~known).any():
        sentences.append("Across doses that are not identified it takes the chord's slope.")
    return " ".join(sentences)


def _slope_set(curve: Curve, doses: FloatArray, shares: FloatArray, units: float) -> Fieller:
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
    found = Ratio(ratio.moments, top, bottom).fieller()
    # The rows' doses are a sample too. With clusters, this is the most that they can add.
    sampling = shares @ (np.diff(values) / gaps - slope) ** 2 / units
    return Fieller(found.a, found.b, found.aa + sampling, found.ab, found.bb)


def _estimate(sets: Sequence[Fieller], spread: float, level: float) -> Estimates:
    repeats = []
    for each in sets:
        limits = each.limits(normal_critical(level))
        no_reason = np.zeros(1, dtype=int)
        repeats.append(Estimates.of(each.estimate(), each.std_error(), [limits] * 2, no_reason))
    return median_of(repeats).rescaled(spread)
