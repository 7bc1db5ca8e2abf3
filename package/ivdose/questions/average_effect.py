"""The curve's height, averaged over the rows' doses: ψ of Theorem 3.2."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ivdose.arrays import BoolArray, FloatArray
from ivdose.curves import risks
from ivdose.curves.bins import Bins
from ivdose.curves.estimates import median_of
from ivdose.curves.reasons import Reason
from ivdose.data.doses import Over
from ivdose.data.groups import runs
from ivdose.questions.doses import weights_over
from ivdose.questions.effects import Estimate, as_estimate, estimate_table

if TYPE_CHECKING:
    from ivdose.questions.answers import Answers, Fitted


def average_effect(self: Answers, over: Over | None = None, level: float = 0.95) -> Estimate:
    """Estimate ψ of Theorem 3.2: the curve's average height over the observed doses in a range.

    It is a mean outcome, and no effect of a change in the dose. For that, see `average_slope`.

    Parameters
    ----------
    over : (lower, upper), or a function of an array of doses, optional
        The doses to average over; or q itself, which is scaled to a mean of one. Every dose
        with any weight must be identified. By default they are the identified doses among
        the middle 90%, and the label names them.
    level : float
        The confidence level.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> fit.average_effect((0.2, 0.8)).label
    'Average of E[Y(a)] over doses from 0.2 to 0.8'
    """
    if over is None:
        known = self._answer(partial(_identified, self.bins), level)["identified"].to_numpy()
        label, weights = _default_weights(self.bins, known)
    else:
        label, weights = weights_over(self.bins, over)
    bounds = self.record.outcome_values

    def ask(fit: Fitted, level: float) -> pd.DataFrame:
        own = np.interp(fit.bins.dose, self.bins.dose, weights)
        found = median_of([curve.average(own, level) for curve in fit.curves])
        found = risks.possible(found.rescaled(fit.record.spread, fit.record.centre), bounds)
        return risks.cut_table(estimate_table(found), bounds)

    table = self._answer(ask, level)
    return as_estimate(label, table.iloc[0], level, risks.cut_note(table, bounds))


def _identified(bins: Bins, fit: Fitted, level: float) -> pd.DataFrame:
    """An average needs more than half of the repeats, each of them at all of its doses."""
    known = np.array([curve.values(bins.dose, level).reason == Reason.NONE for curve in fit.curves])
    widest = np.argsort(-(known @ bins.mass))[: len(known) // 2 + 1]
    return pd.DataFrame({"identified": known[widest].all(axis=0)})


def _default_weights(bins: Bins, known: BoolArray) -> tuple[str, FloatArray]:
    """As `weights_over`, for the identified doses among the middle 90%, or else all identified."""
    first, last = np.searchsorted(np.cumsum(bins.mass) / bins.mass.sum(), [0.05, 0.95])
    middle = (bins.low >= bins.low[first]) & (bins.high <= bins.high[last])
    if bins.legacy or not known.any() or known[middle].all():
        return weights_over(bins, (bins.low[first], bins.high[last]))
    chosen = known & middle if (known & middle).any() else known
    ranges = [
        dict.fromkeys(f"{end:g}" for end in (bins.low[start], bins.high[stop - 1]))
        for start, stop in runs(chosen)
    ]
    named = ", ".join(" to ".join(ends) for ends in ranges)
    share = bins.mass @ chosen / bins.mass.sum()
    label = f"Average of E[Y(a)] over the identified doses {named} ({share:.0%} of the rows)"
    return label, chosen.astype(float)
