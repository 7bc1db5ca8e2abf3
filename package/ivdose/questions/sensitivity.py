"""Bounds for an instrument that is not additive (Remark 3.4)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.curves import risks
from ivdose.errors import DataError
from ivdose.paper.testing.sensitivity import Breakdown, bias_bound
from ivdose.paper.testing.sensitivity import breakdown as overturning
from ivdose.questions.effects import Estimate

if TYPE_CHECKING:
    from ivdose.questions.answers import Fitted


def sensitivity(
    self: Fitted,
    at: ArrayLike | None = None,
    *,
    outcome_variance: float,
    omega_variance: float,
    level: float = 0.95,
) -> pd.DataFrame:
    """Bound the curve when the instrument is not additive (Remark 3.4).

    Parameters
    ----------
    at : float or sequence of float, optional
        As in `curve`.
    outcome_variance : float
        E Var{E[Y(a) | U, L] | L}: how much of the outcome's variance U explains.
    omega_variance : float
        E Var{ω | L}: how much the instrument's pull varies with U. It is 0 under additivity.
    level : float
        The confidence level.

    Returns
    -------
    DataFrame
        ``dose``, ``estimate``, ``identified``; ``bound_lower`` and ``bound_upper``, the
        estimate give or take the largest bias; and `curve`'s limits, widened by as much.

    Examples
    --------
    >>> table = fit.sensitivity(0.5, outcome_variance=1, omega_variance=0.04)
    >>> (table.bound_upper - table.estimate).round(3).tolist()
    [0.2]
    """
    self._check_supported("sensitivity")
    bias, curve = bias_bound(outcome_variance, omega_variance), self.curve(at, level)
    table = curve[["dose", "estimate"]].copy()
    table["bound_lower"] = (curve["estimate"] - bias).fillna(-np.inf)
    table["bound_upper"] = (curve["estimate"] + bias).fillna(np.inf)
    for name in ("lower", "upper", "band_lower", "band_upper"):
        table[name] = curve[name] + (bias if name.endswith("upper") else -bias)
    table = table.assign(identified=curve["identified"], reason=curve["reason"])
    return risks.cut_table(table, self.record.outcome_values)


def breakdown(self: Fitted, a1: float, a0: float, level: float = 0.95) -> Breakdown:
    """How large the two variance terms of `sensitivity` must be to overturn a contrast.

    Parameters
    ----------
    a1, a0 : float
        The dose and its reference.
    level : float
        The confidence level.

    Returns
    -------
    Breakdown

    Examples
    --------
    >>> fit.breakdown(0.5, -0.5).interval_product > 0
    True
    """
    self._check_supported("breakdown")
    effect = self.contrast(a1, a0, level)
    if not isinstance(effect, Estimate):
        raise DataError("`breakdown` takes two single doses, such as breakdown(12, 10).")
    return overturning(effect.estimate, effect.lower, effect.upper)
