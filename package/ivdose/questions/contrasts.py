"""Doses set against one another: E[Y(a₁)] − E[Y(a₀)], or the ratio of those means or their odds.

The interval is Anderson and Rubin's (1949). `scales` holds the formula of each comparison.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.arrays import FloatArray
from ivdose.curves import risks
from ivdose.curves.curve import Curve
from ivdose.curves.estimates import Estimates, median_of
from ivdose.curves.reasons import Reason, identification_columns
from ivdose.data.doses import as_doses, dose_texts
from ivdose.errors import DataError
from ivdose.numerics.fieller import (
    band_critical,
    neighbour_correlations,
)
from ivdose.questions.doses import default_doses
from ivdose.questions.effects import Estimate, as_estimate, effect_table, level_of
from ivdose.questions.scales import Relative, Scale, ScaleName, scale_named

if TYPE_CHECKING:
    from ivdose.questions.answers import Answers, Fitted


@overload
def contrast(
    self: Answers, a1: float, a0: float, level: float = ..., *, scale: ScaleName = ...
) -> Estimate: ...


@overload
def contrast(
    self: Answers, a1: Sequence[float], a0: ArrayLike, level: float = ..., *, scale: ScaleName = ...
) -> pd.DataFrame: ...


def contrast(
    self: Answers,
    a1: ArrayLike,
    a0: ArrayLike,
    level: float = 0.95,
    *,
    scale: ScaleName = "difference",
) -> Estimate | pd.DataFrame:
    """Estimate E[Y(a1)] − E[Y(a0)], or their ratio. Both doses must be identified.

    On every scale the interval is an Anderson-Rubin set, which stays valid under a weak
    instrument. For a difference the weak additive condition is enough, if the effect does not
    vary with the unmeasured confounder (Theorem B.1). A ratio needs the curve's height too.

    Parameters
    ----------
    a1, a0 : float or sequence of float
        The dose and its reference. Sequences are paired in order, and a single dose goes with
        each of the other's.
    level : float
        The confidence level.
    scale : {"difference", "ratio", "odds"}
        A ratio needs positive means, and an odds ratio an outcome with two values. They compare
        the whole population under either dose, so the odds ratio is the marginal one.

    Returns
    -------
    Estimate, or DataFrame
        For several pairs, the table of `contrasts`.

    Examples
    --------
    >>> effect = fit.contrast(0.5, -0.5)
    >>> round(effect.estimate), effect.p_value < 0.001
    (1, True)
    >>> fit.contrast([0, 0.5], -0.5).reference.tolist()
    [-0.5, -0.5]
    """
    doses, references = as_doses(a1), as_doses(a0)
    if len(doses) != len(references) and min(len(doses), len(references)) > 1:
        raise DataError(
            f"There are {len(doses)} doses and {len(references)} references. Give as many of "
            "each, or one reference for all."
        )
    pairs = np.column_stack(np.broadcast_arrays(doses, references))
    table = contrasts(self, pairs, level, scale=scale)
    if len(pairs) > 1:
        return table
    comparison, row = scale_named(scale, self.record), table.iloc[0]
    note = risks.cut_note(table, comparison.bounds)
    if row["identified"] and row["upper"] == np.inf:
        note = "There is no upper limit, because the interval of a risk reaches 0 or 1."
    elif row["identified"] and isinstance(comparison, Relative) and row["lower"] == 0:
        note = "The lower limit was cut at 0, because the interval of a risk reaches 0 or 1."
    label = comparison.label(*dose_texts(*self.bins.snap(pairs[0])))
    return as_estimate(label, row, level, note)


def contrasts(
    self: Answers, pairs: ArrayLike, level: float = 0.95, *, scale: ScaleName = "difference"
) -> pd.DataFrame:
    """`contrast` for each of several pairs of doses.

    Each interval and p-value is for its own pair. For limits that hold over many doses at
    once, use the band of `curve` with ``reference``.

    Parameters
    ----------
    pairs : sequence of (dose, reference)
    level : float
        The confidence level.
    scale : {"difference", "ratio", "odds"}

    Returns
    -------
    DataFrame
        ``dose``, ``reference``, ``estimate``, ``lower``, ``upper``, ``std_error``,
        ``p_value``, ``identified``, ``reason`` and ``prior_share``; and for a difference of risks,
        ``cut``.

    Examples
    --------
    >>> fit.contrasts([(0.5, -0.5), (9, 0)]).identified.tolist()
    [True, False]
    """
    ask = partial(_contrast_table, as_pairs(pairs), scale)
    return self._answer(ask, level, null=0.0 if scale == "difference" else 1.0)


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


def _contrast_table(pairs: FloatArray, name: ScaleName, fit: Fitted, level: float) -> pd.DataFrame:
    scale = scale_named(name, fit.record)

    def estimate_at(dose: float, reference: float, level: float) -> Estimates:
        return median_of([scale.compare(curve, dose, reference, level) for curve in fit.curves])

    at_levels = [partial(estimate_at, *fit.bins.snap(pair)) for pair in pairs]
    table = effect_table(at_levels, level, scale.null, scale.reported)
    table.insert(0, "dose", pairs[:, 0])
    table.insert(1, "reference", pairs[:, 1])
    return risks.cut_table(table, scale.bounds)


def against_reference(
    fit: Fitted, table: pd.DataFrame, base: pd.Series, level: float, name: ScaleName
) -> pd.DataFrame:
    """A table of the curve as contrasts with a reference dose, whose own row is ``base``."""
    scale = scale_named(name, fit.record)
    *doses, reference = fit.bins.snap(np.r_[table["dose"], base["dose"]])
    repeats = [_against(curve, doses, reference, level, scale) for curve in fit.curves]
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
        prior_share=found.prior_share,
        **identification_columns(found.reason),
    )
    if not base["identified"] and not table["identified"].any():
        table["reason"] = f"the reference dose is not identified: {base['reason']}"
    return risks.cut_table(table.drop(columns="cut", errors="ignore"), scale.bounds)


def _against(
    curve: Curve, doses: Sequence[float], reference: float, level: float, scale: Scale
) -> Estimates:
    """One repeat's contrasts. The band is their intervals again, at a higher level."""
    band_level = level_of(_band_critical(curve, reference, level, scale))
    pointwise = Estimates.joined([scale.compare(curve, dose, reference, level) for dose in doses])
    band = Estimates.joined([scale.compare(curve, dose, reference, band_level) for dose in doses])
    limits = [(each.lower[0], each.upper[0]) for each in (pointwise, band)]
    return Estimates.of(
        pointwise.value,
        pointwise.std_error,
        limits,
        pointwise.reason,
        Reason.TOO_WIDE,
        pointwise.prior_share,
    )


def _band_critical(curve: Curve, reference: float, level: float, scale: Scale) -> float:
    """Hunter's bound along the contrasts of all identified doses, whichever were asked for."""
    doses = np.union1d(curve.bins.dose, default_doses(curve.bins))
    doses = np.r_[reference, doses[~np.isclose(doses, reference, 0, 1e-6 * np.ptp(doses))]]
    values = curve.values(doses, level)
    slopes = scale.gradient(values.value)
    ratio = curve.ratio(doses)
    errors = ratio.linearised() * slopes[:, None, None]
    path = errors[1:] - errors[0]
    path = path[(values.reason[1:] == Reason.NONE) & np.isfinite(path).all(axis=(1, 2))]
    correlations = neighbour_correlations(ratio.moments, path) if len(path) > 1 else np.empty(0)
    return band_critical(correlations, level)
