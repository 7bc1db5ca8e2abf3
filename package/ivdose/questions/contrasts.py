"""Doses set against one another: single contrasts, and the whole curve against a reference."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.arrays import FloatArray
from ivdose.curves import risks
from ivdose.curves.constants import PRIOR_DECIDES
from ivdose.curves.curve import Curve
from ivdose.curves.estimates import Estimates, median_of
from ivdose.curves.reasons import Reason, identification_columns
from ivdose.data.doses import as_doses
from ivdose.errors import DataError
from ivdose.estimators.record import Record
from ivdose.numerics.fieller import band_critical, neighbour_correlations
from ivdose.questions import tables
from ivdose.questions.effects import Estimate, as_estimate
from ivdose.questions.p_values import inverted_p_value, level_of
from ivdose.questions.scales import Relative, Scale
from ivdose.threads import single_blas_thread


def as_pairs(pairs: Any) -> FloatArray:
    """One pair of doses, or a sequence of pairs, as a (p, 2) array."""
    try:
        listed = list(pairs)
        rows = [as_doses(pair) for pair in (listed if np.iterable(listed[0]) else [listed])]
    except (TypeError, IndexError):
        rows = []
    if isinstance(pairs, str | set | frozenset) or not rows or any(len(row) != 2 for row in rows):
        raise DataError(
            f"Give contrasts as pairs of a dose and its reference, such as [(16, 12), (14, 12)], "
            f"not {pairs!r:.80}."
        )
    return np.array(rows)


def contrast_table(
    curves: Sequence[Curve], pairs: FloatArray, level: float, scale: Scale
) -> pd.DataFrame:
    """The table of `Fit.contrasts`."""

    def estimate_at(dose: float, reference: float, level: float) -> Estimates:
        return median_of([scale.compare(curve, dose, reference, level) for curve in curves])

    estimates, p_values = [], []
    with single_blas_thread():
        for pair in pairs:
            dose, reference = curves[0].bins.snap(pair)
            at_level = partial(estimate_at, dose, reference)
            found = scale.reported(at_level(level))
            estimates.append(found)
            p_values.append(np.nan if found.reason[0] else inverted_p_value(at_level, scale.null))
    table = tables.estimate_table(concatenated(estimates))
    table.insert(0, "dose", pairs[:, 0])
    table.insert(1, "reference", pairs[:, 1])
    table.insert(table.columns.get_loc("identified"), "p_value", p_values)
    return risks.cut_table(table, scale.bounds)


def single_contrast(
    curves: Sequence[Curve], pair: FloatArray, level: float, scale: Scale
) -> Estimate:
    """`Fit.contrast` for one pair of doses."""
    table = contrast_table(curves, pair[None], level, scale)
    row = table.iloc[0]
    note = risks.cut_note(table, scale.bounds)
    if row["identified"] and row["upper"] == np.inf:
        note = "There is no upper limit, because the interval of a risk reaches 0 or 1."
    elif row["identified"] and isinstance(scale, Relative) and row["lower"] == 0:
        note = "The lower limit was cut at 0, because the interval of a risk reaches 0 or 1."
    doses = curves[0].bins.snap(pair)
    if row["identified"] and (share := curves[0].prior_share(*doses)) > PRIOR_DECIDES:
        note = f"A prior supplies {share:.0%} of its variance. {note}".strip()
    return as_estimate(scale.label(*doses), row, level, note)


def reference_table(
    record: Record,
    curves: Sequence[Curve],
    at: ArrayLike | None,
    reference: Any,
    level: float,
    scale: Scale,
) -> pd.DataFrame:
    """The table of `Fit.curve` against a reference dose."""
    reference = as_doses(reference)
    if len(reference) != 1:
        raise DataError("`reference` takes one dose, such as reference=12.")
    table = tables.curve_table(record, curves, at, level, derivative=0)
    base = tables.curve_table(record, curves, reference, level, derivative=0).iloc[0]
    doses, reference = curves[0].bins.snap(table["dose"].to_numpy()), curves[0].bins.snap(reference)
    with single_blas_thread():
        repeats = [_against(curve, doses, reference[0], level, scale) for curve in curves]
    found = scale.reported(median_of(repeats))
    table = table.assign(
        estimate=found.value,
        lower=found.lower[0],
        upper=found.upper[0],
        band_lower=found.lower[1],
        band_upper=found.upper[1],
        std_error=found.std_error,
        confounded=scale.of_means(table["confounded"].to_numpy(), np.array([base["confounded"]])),
        confounded_lower=np.nan,
        confounded_upper=np.nan,
        **identification_columns(found.reason),
    )
    if not base["identified"] and not table["identified"].any():
        table["reason"] = f"the reference dose is not identified: {base['reason']}"
    return risks.cut_table(table.drop(columns="cut", errors="ignore"), scale.bounds)


def concatenated(parts: Sequence[Estimates]) -> Estimates:
    """Several estimates, one after the other."""
    names = ("value", "std_error", "lower", "upper", "reason")
    return Estimates(*(np.concatenate([getattr(p, name) for p in parts], -1) for name in names))


def _against(
    curve: Curve, doses: FloatArray, reference: float, level: float, scale: Scale
) -> Estimates:
    """One repeat's contrasts. The band is their intervals again, at a higher level."""
    band_level = level_of(_band_critical(curve, reference, level, scale))
    pointwise = concatenated([scale.compare(curve, dose, reference, level) for dose in doses])
    band = concatenated([scale.compare(curve, dose, reference, band_level) for dose in doses])
    limits = [(each.lower[0], each.upper[0]) for each in (pointwise, band)]
    return Estimates.of(
        pointwise.value, pointwise.std_error, limits, pointwise.reason, Reason.TOO_WIDE
    )


def _band_critical(curve: Curve, reference: float, level: float, scale: Scale) -> float:
    """Hunter's bound along the contrasts of all identified doses, whichever were asked for."""
    doses = np.union1d(curve.bins.dose, tables.default_doses(curve.bins))
    doses = np.r_[reference, doses[~np.isclose(doses, reference, 0, 1e-6 * np.ptp(doses))]]
    slopes = scale.gradient(curve.values(doses, level).value)
    ratio = curve.ratio(doses)
    errors = ratio.linearised() * slopes[:, None, None]
    path = errors[1:] - errors[0]
    path = path[tables.identified([curve], doses[1:], level) & np.isfinite(path).all(axis=(1, 2))]
    correlations = neighbour_correlations(ratio.moments, path) if len(path) > 1 else np.empty(0)
    return band_critical(correlations, level)
