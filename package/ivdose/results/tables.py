"""From the curves of a fit to the tables that users read."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.arrays import FloatArray
from ivdose.data.doses import as_doses
from ivdose.data.settings import check_probability
from ivdose.estimators.bins import Bins
from ivdose.estimators.curve import Curve
from ivdose.estimators.estimates import median_of
from ivdose.estimators.reasons import Reason, verdicts
from ivdose.paper.scoring.average import Over, dose_weights
from ivdose.results.record import Record
from ivdose.shared.fieller import normal_critical
from ivdose.threads import single_blas_thread

_DOSES_PER_CHUNK = 2_000
_POINTS_PER_BIN = 32


def default_doses(bins: Bins, count: int = 101) -> FloatArray:
    """Every level, and evenly spaced doses over the middle 98% of the smoothed ones."""
    if bins.alone.all():
        return bins.dose
    ends = bins.quantile([0.01, 0.99], ~bins.alone)
    return np.union1d(bins.snap(np.linspace(ends[0], ends[1], count)), bins.dose[bins.alone])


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
    found = found.rescaled(record.spread, shift)
    observed = found.reason < Reason.NOT_A_LEVEL
    evidence = [c.evidence(doses) for c in curves]
    confounded, error = np.median([c.confounded(doses, derivative) for c in curves], axis=0)
    confounded = confounded * record.spread + shift
    reach = normal_critical(level) * error * record.spread
    median = {name: np.median([each[name] for each in evidence], axis=0) for name in evidence[0]}
    verdict = verdicts(found.reason)
    return pd.DataFrame(
        {
            "dose": asked,
            "estimate": found.value,
            "lower": found.lower[0],
            "upper": found.upper[0],
            "band_lower": found.lower[1],
            "band_upper": found.upper[1],
            "identified": verdict["identified"],
            "std_error": found.std_error,
            "confounded": confounded,
            "strength": np.where(observed, median["strength"], np.nan),
            "unreached": np.where(observed, median["unreached"], np.nan),
            "rows": median["rows"].astype(int),
            "effective_rows": observed * median["effective_rows"],
            "reason": verdict["reason"],
            "confounded_lower": confounded - reach,
            "confounded_upper": confounded + reach,
        }
    )


def widened(curve: pd.DataFrame, bias: float) -> pd.DataFrame:
    """The table of `Fit.sensitivity`."""
    table = curve[["dose", "estimate"]].copy()
    table["bound_lower"] = (curve["estimate"] - bias).fillna(-np.inf)
    table["bound_upper"] = (curve["estimate"] + bias).fillna(np.inf)
    for name in ("lower", "upper", "band_lower", "band_upper"):
        table[name] = curve[name] + (bias if name.endswith("upper") else -bias)
    return table.assign(identified=curve["identified"], reason=curve["reason"])


def emphasis(bins: Bins, over: Over | None) -> tuple[str, FloatArray]:
    """The label of `Fit.average_effect`, and the weight of each bin."""
    if over is None:
        middle = np.searchsorted(np.cumsum(bins.mass) / bins.mass.sum(), [0.05, 0.95])
        over = (bins.low[middle[0]], bins.high[middle[1]])
    steps = (np.arange(_POINTS_PER_BIN) + 0.5) / _POINTS_PER_BIN
    points = bins.low[:, None] + steps * (bins.high - bins.low)[:, None]
    weights = dose_weights(over, points.ravel()).reshape(points.shape).mean(axis=1)
    if callable(over):
        return "Weighted average of E[Y(a)]", weights
    low, high = np.clip(np.array(over, dtype=float), bins.low.min(), bins.high.max())
    return f"Average of E[Y(a)] over doses from {low:g} to {high:g}", weights
