"""The elasticity of the mean outcome with respect to the dose,

    e(a) = d log θ(a) / d log a = a · θ′(a) / θ(a).

Its interval is the range of that function over the joint Anderson-Rubin region of θ′(a) and θ(a).
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.arrays import FloatArray
from ivdose.curves.curve import Curve
from ivdose.curves.estimates import Estimates, median_of
from ivdose.curves.reasons import Reason
from ivdose.curves.steps import next_levels
from ivdose.estimators.record import Record
from ivdose.numerics.fieller import (
    Ratio,
)
from ivdose.questions.doses import doses_asked
from ivdose.questions.effects import estimate_table

if TYPE_CHECKING:
    from ivdose.questions.answers import Answers, Fitted

_STEP = 1e-5  # of a central difference in the standardised outcome, or in its link


def elasticity(self: Answers, at: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
    """Estimate by how many percent the mean outcome changes when the dose rises by one percent.

    The mean must be clearly positive. If the outcome and the dose are logarithms already, the
    elasticity is `derivative`. Between levels, the slope is the step to the next level.

    Parameters
    ----------
    at : float or sequence of float, optional
        As in `curve`.
    level : float
        The confidence level.

    Returns
    -------
    DataFrame
        ``dose``, ``estimate``, pointwise ``lower`` and ``upper``, ``std_error``, ``identified``,
        ``reason`` and ``prior_share``.

    Examples
    --------
    >>> frame = draw.frame.assign(A=draw.frame.A + 5, Y=draw.frame.Y + 5)  # E[Y(a)] = a
    >>> ivdose.fit(frame, **draw.roles, pooled=True).elasticity(5.5).estimate.round().tolist()
    [1.0]
    """
    doses = doses_asked(self.bins, at)

    def ask(fit: Fitted, level: float) -> pd.DataFrame:
        repeats = [
            Estimates.joined([_at(curve, fit.record, dose, level) for dose in fit.bins.snap(doses)])
            for curve in fit.curves
        ]
        return pd.concat(
            [pd.DataFrame({"dose": doses}), estimate_table(median_of(repeats))], axis=1
        )

    return self._answer(ask, level)


def _at(curve: Curve, record: Record, dose: float, level: float) -> Estimates:
    """One repeat's elasticity at one dose."""
    here = np.array([dose])
    following = next_levels(curve.bins.dose, here)

    def mean(linked: FloatArray) -> FloatArray:
        value = record.centre + record.spread * curve.inverse_link(linked)
        return np.where(value > 0, value, np.nan)

    def from_step(other: FloatArray, linked: FloatArray) -> FloatArray:
        return dose * (mean(other) / mean(linked) - 1) / (following[0] - dose)

    def from_slope(other: FloatArray, linked: FloatArray) -> FloatArray:
        change = curve.inverse_link(linked + _STEP) - curve.inverse_link(linked - _STEP)
        return dose * other * record.spread * change / (2 * _STEP) / mean(linked)

    if curve.bins.alone.all():
        pair, function = curve.link_ratio(np.r_[following, here]), from_step
    else:
        rise, value = curve.link_ratio(here, derivative=1), curve.link_ratio(here)
        top, bottom = np.vstack([rise.top, value.top]), np.vstack([rise.bottom, value.bottom])
        pair, function = Ratio(value.moments, top, bottom), from_slope
    reason = np.maximum(curve.slopes(here, level).reason, curve.values(here, level).reason)
    return Estimates.of_pairs([pair], function, level, reason, unbounded=Reason.NOT_POSITIVE)
