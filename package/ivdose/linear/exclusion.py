"""Direct effects of the instruments on the outcome, within bounds.

Conley, Hansen and Rossi let Y = θ(A) + γ'Z + u, with each |γⱼ| at most a bound. For the true γ, the
instruments are valid for the outcome Y − γ'Z. So the union of the intervals over all allowed γ
covers the truth. An estimate is all but linear in γ, so the corners of that box are enough for an
interval about it. They are not for the Anderson-Rubin set of several instruments. That is widest
where they agree, which may be inside the box, so its test searches the whole box.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from numbers import Real

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.columns import Column
from ivdose.data.predictors import as_numbers
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.linear.anderson_rubin import AndersonRubin
from ivdose.linear.constants import MOST_CORNERED_EFFECTS
from ivdose.linear.fitting import anderson_rubin, linear_controls, soundly_clustered
from ivdose.linear.regressions import Regressions
from ivdose.numerics.controls import Controls
from ivdose.numerics.instruments import InstrumentBasis
from ivdose.reading.names import listing

Corner = tuple[int, ...]  # the sign of each γⱼ


@dataclass(frozen=True)
class DirectEffects:
    """The box of allowed direct effects.

    A numeric instrument has one γ, per unit, and so has one of two categories. With more, each
    category has its own, within half of the bound, so that no two differ by more than the bound.

    Attributes
    ----------
    sample : Sample
    instruments : list of Column
        Those that may have a direct effect.
    shares : list of float
        The bound of each, over the greatest bound.
    leverages : (p,) array
        How far the slope of two-stage least squares moves with each γⱼ, at a greatest bound of one.
    test : AndersonRubin
        That of the slope, which allows for every γ in the box.
    """

    sample: Sample
    instruments: list[Column]
    shares: list[float]
    leverages: FloatArray
    test: AndersonRubin

    @classmethod
    def of(cls, sample: Sample, bounds: Mapping[str, float]) -> DirectEffects:
        """A direct effect that shifts the reduced form by s biases that slope by π's / π'π."""
        greatest = max(bounds.values())
        shares = {name: bound / greatest if greatest else 1.0 for name, bound in bounds.items()}
        columns = [
            as_numbers(each) for each in sample.instrument_columns() if shares.get(each.name)
        ]
        own_shares = [shares[column.name] for column in columns]
        regressions, _ = soundly_clustered(Regressions.of(linear_controls(Controls(sample))))
        shifts = np.hstack(
            [shares[column.name] * _reduced_form(regressions.basis, column) for column in columns]
        )
        first_stage = regressions.first_stage
        leverages = first_stage @ shifts / (first_stage @ first_stage) / regressions.dose_unit
        test, _ = anderson_rubin(regressions)
        test = replace(test, direct_effects=greatest * shifts / regressions.outcome_unit)
        return cls(sample, columns, own_shares, leverages, test)

    @property
    def is_searched_in_full(self) -> bool:
        """Whether `corners` gives them all."""
        return len(self.leverages) <= MOST_CORNERED_EFFECTS

    def corners(self) -> list[Corner]:
        """All corners, or if there are too many, the two that move a straight line the most."""
        if self.is_searched_in_full:
            return list(product((1, -1), repeat=len(self.leverages)))
        worst = np.where(self.leverages < 0, -1, 1)
        return [tuple(worst.tolist()), tuple((-worst).tolist())]

    def effect(self, corner: Corner, size: float) -> FloatArray:
        """γ'(Z − Z̄) in each row, at a corner of the box whose greatest bound is ``size``.

        It is centred because the curve is a mean over everyone, each with their own instrument.
        """
        total, start = np.zeros(len(self.sample)), 0
        for column, share in zip(self.instruments, self.shares, strict=True):
            if _has_many_categories(column):
                count = int(column.values.max()) + 1
                total += share / 2 * np.array(corner[start : start + count])[column.values]
                start += count
            else:
                total += share * corner[start] * (column.values - column.values.mean())
                start += 1
        return size * (total - np.average(total, weights=self.sample.weight))


def _reduced_form(basis: InstrumentBasis, column: Column) -> FloatArray:
    """The (k, p) shifts of the reduced form by each of a column's p effects, at a bound of one."""
    if not _has_many_categories(column):
        return basis.coefficients(column.values[None]).T
    weights = basis.controls.weight / len(column.values)
    return basis.columns.group_sums(weights / 2, column.values)(slice(None))


def _has_many_categories(column: Column) -> bool:
    return column.labels is not None and len(column.labels) > 2


def checked_bounds(sample: Sample, bound: float | Mapping[str, float]) -> dict[str, float]:
    """The bound of each instrument that has one."""
    names = [each.name for each in sample.instrument_names]
    if isinstance(bound, Mapping):
        given = {str(name): size for name, size in bound.items()}
    else:
        given = dict.fromkeys(names, bound)
    if not given or not set(given) <= set(names):
        raise DataError(
            f"`bound` must be a number, or a dict of numbers for some of the instruments: "
            f"{listing(names)}."
        )
    for size in given.values():
        if isinstance(size, bool) or not isinstance(size, Real) or not 0 <= float(size) < np.inf:
            raise DataError(
                "`bound` is the greatest direct effect on the outcome of one unit of the "
                f"instrument, in either direction. It must be 0 or more, not {size!r:.60}."
            )
    return {name: float(size) for name, size in given.items()}
