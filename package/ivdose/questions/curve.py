"""The curve E[Y(a)] and its slope.

Each estimator's page says what identifies them. With repeats, these are medians over the splits.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.arrays import FloatArray
from ivdose.curves import risks
from ivdose.curves.curve import Curve
from ivdose.curves.estimates import median_of
from ivdose.curves.reasons import Reason, identification_columns
from ivdose.data.doses import as_doses
from ivdose.errors import DataError
from ivdose.estimators.record import Record
from ivdose.numerics.fieller import (
    normal_critical,
)
from ivdose.questions.contrasts import against_reference
from ivdose.questions.doses import doses_asked
from ivdose.questions.scales import ScaleName, scale_named

if TYPE_CHECKING:
    from ivdose.questions.answers import Answers, Fitted

_DOSES_PER_CHUNK = 2_000


def curve(
    self: Answers,
    at: ArrayLike | None = None,
    level: float = 0.95,
    *,
    reference: float | None = None,
    scale: ScaleName = "difference",
) -> pd.DataFrame:
    """Estimate E[Y(a)], or its contrast with a reference dose: one row for each dose asked.

    Parameters
    ----------
    at : float or sequence of float, optional
        By default every level, and 101 doses across the middle 98% of the smoothed ones.
        They crowd where the rows do if the doses are skewed, and whole numbers stay whole.
    level : float
        The confidence level.
    reference : float, optional
        Give `contrast` of each dose with this one, and a band that holds for all of those
        contrasts at once. The confounded curve then has no limits.
    scale : {"difference", "ratio", "odds"}
        As in `contrast`. A ratio needs ``reference``.

    Returns
    -------
    DataFrame
        ``dose``, ``estimate``; ``lower`` and ``upper``, the Fieller interval;
        ``band_lower`` and ``band_upper``, which hold at all doses at once; ``identified``;
        ``std_error``; ``confounded``, the curve if there were no unmeasured confounding;
        ``strength``, the t statistic of the instrument; ``unreached``, the share
        of the population whose part rests on the fitted model; ``rows`` at or near the dose;
        ``effective_rows``; the ``reason`` why a dose is not identified, which leaves it a
        NaN estimate and unbounded limits; ``confounded_lower`` and ``confounded_upper``;
        and ``prior_share``, the share of the estimate's variance that a prior supplies.
        A two-valued outcome's estimates and limits are cut to their possible range, and one
        more column, ``cut``, says where.

    References
    ----------
    Fieller (1954) for the interval of a ratio, and Hunter (1976) for the uniform band.

    Examples
    --------
    >>> fit.curve([-0.5, 0.5]).identified.tolist()
    [True, True]
    >>> fit.curve([-0.5, 0.5], reference=-0.5).estimate.round().tolist()
    [0.0, 1.0]
    """
    scale_named(scale, self.record)
    if reference is None and scale != "difference":
        raise DataError(
            f'scale="{scale}" compares each dose with another. Name that one with `reference` '
            "(--reference)."
        )
    doses = doses_asked(self.bins, at)
    if reference is None:
        return self._answer(partial(curve_table, doses, 0), level)
    base = as_doses(reference)
    if len(base) != 1:
        raise DataError("`reference` takes one dose, such as reference=12.")

    def ask(fit: Fitted, level: float) -> pd.DataFrame:
        table, at_base = (curve_table(each, 0, fit, level) for each in (doses, base))
        return against_reference(fit, table, at_base.iloc[0], level, scale)

    return self._answer(ask, level)


def derivative(self: Answers, at: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
    """Estimate the curve's slope.

    The weak additive condition is enough if the slope does not vary with the unmeasured
    confounder (Corollary B.1). A level-by-level fit gives the step from each level to the
    next, per unit of dose. A point mass among continuous doses has no slope: use `contrast`.

    Parameters
    ----------
    at : float or sequence of float, optional
        As in `curve`.
    level : float
        The confidence level.

    Returns
    -------
    DataFrame
        With the columns of `curve`.

    Examples
    --------
    >>> fit.derivative([0.5, 9]).reason.tolist()
    ['', 'outside the observed doses']
    """
    return self._answer(partial(curve_table, doses_asked(self.bins, at), 1), level)


def curve_table(doses: FloatArray, derivative: int, fit: Fitted, level: float) -> pd.DataFrame:
    """One fit's table of `curve`, or of `derivative`."""
    parts = [
        _table(fit.record, fit.curves, doses[start : start + _DOSES_PER_CHUNK], level, derivative)
        for start in range(0, len(doses), _DOSES_PER_CHUNK)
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
            "prior_share": found.prior_share,
        }
    )
    return risks.cut_table(table, bounds)


def two_stage_line(
    answers: Answers,
    doses: FloatArray,
    reference: float | None = None,
    scale: ScaleName = "difference",
) -> FloatArray:
    """The line of two-stage least squares, as the same quantity as `curve` gives."""
    line = answers.two_stage()
    mean_dose, mean_outcome = line.centre
    means = mean_outcome + line.estimate * (doses - mean_dose)
    if reference is None:
        return means
    at_reference = mean_outcome + line.estimate * (as_doses(reference) - mean_dose)
    return scale_named(scale, answers.record).of_means(means, at_reference)
