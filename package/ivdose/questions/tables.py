"""From the curves of a fit to the tables that users read."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.arrays import BoolArray, FloatArray
from ivdose.curves import risks
from ivdose.curves.bins import Bins
from ivdose.curves.curve import Curve
from ivdose.curves.estimates import Estimates, median_of
from ivdose.curves.reasons import Reason, identification_columns
from ivdose.data.doses import Over, as_doses, dose_weights
from ivdose.data.groups import runs
from ivdose.data.settings import check_probability
from ivdose.estimators.record import Record
from ivdose.numerics.fieller import normal_critical
from ivdose.threads import single_blas_thread

_DOSES_PER_CHUNK = 2_000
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


def curve_table(
    record: Record,
    curves: Sequence[Curve],
    at: ArrayLike | None,
    level: float,
    derivative: int,
) -> pd.DataFrame:
    """The table of `Fit.curve`, or of `Fit.derivative`."""
    check_probability("level", level)
    asked = default_doses(curves[0].bins) if at is None else as_doses(at)
    with single_blas_thread():
        parts = [
            _table(record, curves, asked[start : start + _DOSES_PER_CHUNK], level, derivative)
            for start in range(0, len(asked), _DOSES_PER_CHUNK)
        ]
    return parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True)


def _table(
    record: Record, curves: Sequence[Curve], asked: FloatArray, level: float, derivative: int
) -> pd.DataFrame:
    bins, shift = curves[0].bins, 0.0 if derivative else record.centre
    doses = bins.snap(asked)
    found = median_of([(c.slopes if derivative else c.values)(doses, level) for c in curves])
    bounds = None if derivative else record.outcome_values
    found = risks.possible(found.rescaled(record.spread, shift), bounds)
    observed = found.reason < Reason.NOT_A_LEVEL
    evidence = [c.evidence(doses) for c in curves]
    confounded, error = np.median([c.confounded(doses, derivative) for c in curves], axis=0)
    confounded = confounded * record.spread + shift
    reach = normal_critical(level) * error * record.spread
    median = {name: np.median([each[name] for each in evidence], axis=0) for name in evidence[0]}
    identification = identification_columns(found.reason)
    table = pd.DataFrame(
        {
            "dose": asked,
            "estimate": found.value,
            "lower": found.lower[0],
            "upper": found.upper[0],
            "band_lower": found.lower[1],
            "band_upper": found.upper[1],
            "identified": identification["identified"],
            "std_error": found.std_error,
            "confounded": confounded,
            "strength": np.where(observed, median["strength"], np.nan),
            "unreached": np.where(observed, median["unreached"], np.nan),
            "rows": median["rows"].astype(int),
            "effective_rows": observed * median["effective_rows"],
            "reason": identification["reason"],
            "confounded_lower": confounded - reach,
            "confounded_upper": confounded + reach,
        }
    )
    return risks.cut_table(table, bounds)


def estimate_table(found: Estimates) -> pd.DataFrame:
    """The columns of estimates that have no band."""
    numbers = {"estimate": found.value, "lower": found.lower[0], "upper": found.upper[0]}
    return pd.DataFrame(
        {**numbers, "std_error": found.std_error, **identification_columns(found.reason)}
    )


def identified(curves: Sequence[Curve], doses: FloatArray, level: float) -> BoolArray:
    """Whether each dose is identified, in most of the repeats."""
    return median_of([curve.values(doses, level) for curve in curves]).reason == Reason.NONE


def widened(curve: pd.DataFrame, bias: float, bounds: risks.Bounds) -> pd.DataFrame:
    """The table of `Fit.sensitivity`."""
    table = curve[["dose", "estimate"]].copy()
    table["bound_lower"] = (curve["estimate"] - bias).fillna(-np.inf)
    table["bound_upper"] = (curve["estimate"] + bias).fillna(np.inf)
    for name in ("lower", "upper", "band_lower", "band_upper"):
        table[name] = curve[name] + (bias if name.endswith("upper") else -bias)
    table = table.assign(identified=curve["identified"], reason=curve["reason"])
    return risks.cut_table(table, bounds)


def default_dose_weights(curves: Sequence[Curve], level: float) -> tuple[str, FloatArray]:
    """As `weights_over`, for the identified doses among the middle 90%, or else all identified."""
    bins = curves[0].bins
    first, last = np.searchsorted(np.cumsum(bins.mass) / bins.mass.sum(), [0.05, 0.95])
    middle = (bins.low >= bins.low[first]) & (bins.high <= bins.high[last])
    known = np.array([curve.values(bins.dose, level).reason == Reason.NONE for curve in curves])
    # An average needs more than half of the repeats, each of them at all of its doses.
    widest = np.argsort(-(known @ bins.mass))[: len(curves) // 2 + 1]
    chosen = np.logical_and.reduce(known[widest])
    if bins.legacy or not chosen.any() or chosen[middle].all():
        return weights_over(bins, (bins.low[first], bins.high[last]))
    if (chosen & middle).any():
        chosen &= middle
    ranges = [
        dict.fromkeys(f"{end:g}" for end in (bins.low[start], bins.high[stop - 1]))
        for start, stop in runs(chosen)
    ]
    named = ", ".join(" to ".join(ends) for ends in ranges)
    share = bins.mass @ chosen / bins.mass.sum()
    label = f"Average of E[Y(a)] over the identified doses {named} ({share:.0%} of the rows)"
    return label, chosen.astype(float)


def weights_over(bins: Bins, over: Over) -> tuple[str, FloatArray]:
    """The label of `Fit.average_effect`, and the weight of each bin."""
    steps = (np.arange(_POINTS_PER_BIN) + 0.5) / _POINTS_PER_BIN
    points = bins.low[:, None] + steps * (bins.high - bins.low)[:, None]
    weights = dose_weights(over, points.ravel()).reshape(points.shape).mean(axis=1)
    if callable(over):
        return "Weighted average of E[Y(a)]", weights
    low, high = np.clip(np.array(over, dtype=float), bins.low.min(), bins.high.max())
    return f"Average of E[Y(a)] over doses from {low:g} to {high:g}", weights
