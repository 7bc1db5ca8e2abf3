"""Direct effects of the instruments on the outcome, within bounds.

Conley, Hansen and Rossi let Y = θ(A) + γ'Z + u, with each |γⱼ| at most a bound. For the true γ, the
instruments are valid for the outcome Y − γ'Z. So the union of the intervals over all allowed γ
covers the truth. An estimate is all but linear in γ, so the corners of that box are enough.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from numbers import Real

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.columns import Column
from ivdose.data.predictors import as_numbers
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.linear.constants import MOST_CORNERED_EFFECTS
from ivdose.linear.fitting import linear_controls
from ivdose.linear.regressions import Regressions
from ivdose.numerics.controls import Controls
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
    """

    sample: Sample
    instruments: list[Column]
    shares: list[float]
    leverages: FloatArray

    @classmethod
    def of(cls, sample: Sample, bounds: Mapping[str, float]) -> DirectEffects:
        """The bias of that slope is Σwâ·γ'Z / Σwâ·A, where â is the fitted first stage."""
        greatest = max(bounds.values())
        shares = {name: bound / greatest if greatest else 1.0 for name, bound in bounds.items()}
        columns = [
            as_numbers(each) for each in sample.instrument_columns() if shares.get(each.name)
        ]
        controls = linear_controls(Controls(sample))
        weighted = controls.weighted(Regressions.of(controls).fitted_dose)
        weighted = weighted / (weighted @ sample.dose)
        leverages = [
            shares[column.name] * np.bincount(column.values, weighted) / 2
            if _has_many_categories(column)
            else [shares[column.name] * weighted @ column.values]
            for column in columns
        ]
        own_shares = [shares[column.name] for column in columns]
        return cls(sample, columns, own_shares, np.concatenate(leverages))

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
