"""The effect of changing everyone's own dose from A to d(A): the mean of Ŷᵢ(d(Aᵢ)) − Ŷᵢ(Aᵢ).

On the triangular and separable routes that estimates E[Y(d(A))] − E[Y], the effect of a modified
treatment policy (Haneuse and Rotnitzky 2013). Additivity identifies μ(a, L) = E[Y(a) | L], and not
the effect on those who took a given dose, so there it estimates E[μ(d(A), L) − μ(A, L)].
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.arrays import BoolArray, FloatArray
from ivdose.curves import risks
from ivdose.curves.bins import Bins
from ivdose.data.settings import check_probability
from ivdose.errors import DataError
from ivdose.output.findings import scope
from ivdose.questions.answers import Fitted
from ivdose.questions.effects import Estimate, as_estimate, effect_table
from ivdose.tailoring.constants import MOST_SHIFTED_BEYOND
from ivdose.tailoring.imputation import Imputation, Totals, caveats, rows_and_settings
from ivdose.terminal import first_sentence
from ivdose.threads import single_blas_thread

if TYPE_CHECKING:
    from ivdose.api.row_answers import RowAnswers

_UNDER_ADDITIVITY = (
    "Additivity gives E[m(d(A), L) - m(A, L)], where m(a, L) = E[Y(a) | L]. That is this effect "
    "unless, given the covariates, those who take different doses respond differently."
)


@dataclass(frozen=True)
class Shift(Estimate):
    """The effect of changing everyone's dose, with the attributes of `Estimate`.

    Attributes
    ----------
    share_beyond : float
        The share of the rows that it moves to doses at which the curve is not identified.
    """

    share_beyond: float = 0.0


def shift(
    self: RowAnswers, change: float | Callable[[FloatArray], ArrayLike], level: float = 0.95
) -> Shift:
    """Estimate by how much the mean outcome would change if everyone's own dose were changed.

    This is a modified treatment policy (Haneuse and Rotnitzky 2013). A row that is moved to a dose
    at which the curve is not identified rests on the model, so the result gives the share of such
    rows, and has no answer if that is over a quarter. Its note says what additivity identifies.

    Parameters
    ----------
    change : float, or function
        What is added to each dose, or a function from an array of doses to the new ones.
    level : float
        The confidence level.

    Returns
    -------
    Shift

    Examples
    --------
    >>> fit = ivdose.fit(draw.frame, **draw.roles, assume="separable")
    >>> print(fit.shift(0.1))
    Effect of adding 0.1 to every dose: 0... (95% interval ...
    >>> fit.shift(lambda dose: dose.clip(max=0.5)).estimate < 0
    True
    """
    check_probability("level", level)
    fits = self._fits(level)
    sample, _ = rows_and_settings(fits[0], "shift")
    new = _snapped(self.bins, _new_doses(sample.dose, change))
    label = "Effect of the change in every dose" + scope(self.record)
    if not callable(change):
        label = f"Effect of adding {change:g} to every dose{scope(self.record)}"

    curve = self.curve(self.bins.dose, level)
    beyond = (new != sample.dose) & ~_supported(self.bins, curve["identified"].to_numpy(), new)
    share = float(np.average(beyond, weights=sample.weight))
    moves = f"moves {_percent(share)} of the rows beyond the doses at which the curve is identified"
    if share > MOST_SHIFTED_BEYOND:
        advice = "to a level" if self.bins.alone.all() else "within those"
        reason = f"it {moves}; give a function that keeps each dose {advice}"
        if not curve["identified"].any():
            reason = curve["reason"].mode()[0]
        return Shift(
            label, np.nan, -np.inf, np.inf, np.nan, level, False, reason, share_beyond=share
        )

    @cache
    def totals(fit: Fitted) -> Totals:
        return Imputation(*rows_and_settings(fit, "shift")).mean_difference(new, sample.dose)

    def ask(fit: Fitted, level: float) -> pd.DataFrame:
        return risks.cut_table(
            effect_table([totals(fit).effects], level), fit.record.difference_bounds
        )

    with single_blas_thread():
        table = self._answer(ask, level)
    notes = [
        f"It {moves}, where their part rests on the model." if share else "",
        _UNDER_ADDITIVITY if any(fit.assume == "additive" for fit in fits) else "",
        risks.cut_note(table, self.record.difference_bounds),
        *map(first_sentence, caveats(self, level)),
    ]
    found = as_estimate(label, table.iloc[0], level, " ".join(filter(None, notes)))
    return Shift(**vars(found), share_beyond=share)


def _new_doses(dose: FloatArray, change: object) -> FloatArray:
    if not callable(change):
        if (
            isinstance(change, bool)
            or not isinstance(change, Real)
            or not np.isfinite(float(change))
        ):
            raise DataError(
                "`shift` takes a finite number to add, or a function such as lambda a: 1.1 * a, "
                f"not {change!r:.80}."
            )
        return dose + float(change)
    try:
        new = np.broadcast_to(np.asarray(change(dose.copy()), dtype=float), dose.shape)
    except (AttributeError, TypeError, ValueError) as error:
        raise DataError(
            "The function must take an array of doses and give a new dose for each. For a cap, "
            f"write lambda a: numpy.minimum(a, 16). It failed with: {error}"
        ) from error
    for row in np.flatnonzero(~np.isfinite(new))[:1]:
        raise DataError(
            f"The function takes the dose {dose[row]:g} to {new[row]}, which is no dose."
        )
    return new


def _snapped(bins: Bins, doses: FloatArray) -> FloatArray:
    """Rounding error must not move a dose off a level. Without levels there is nothing to mend."""
    if not bins.alone.any():
        return doses
    levels = bins.dose[bins.alone]
    nearest = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, doses)]
    return np.where(np.isclose(doses, nearest, 0, 1e-6 * np.ptp(bins.dose)), nearest, doses)


def _supported(bins: Bins, identified: BoolArray, doses: FloatArray) -> BoolArray:
    """Whether each dose is an identified level, or lies among identified bins."""
    on_level = np.isin(doses, bins.dose[bins.alone & identified])
    smooth = ~bins.alone
    if not smooth.any():
        return on_level
    inside = (bins.low[smooth][0] <= doses) & (doses <= bins.high[smooth][-1])
    return on_level | inside & (np.interp(doses, bins.dose[smooth], identified[smooth]) > 0.5)


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"
