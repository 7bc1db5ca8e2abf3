"""Find rows of totals or means by their arithmetic, whatever they are called."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.data.columns import Column
from ivdose.errors import DataError
from ivdose.reading.names import describe_row, listing

# The first subtotal of a table lies within so many rows of an end, and a row of means within so.
_SUBTOTAL_REACH = 500
_MEAN_REACH = 4
_SIDES = ("other rows", "rows above it", "rows below it")
_COLUMNS = 5
_LEAST_TERMS = 3
# The chance that an ordinary table has a row which agrees as well with the sums.
_COINCIDENCE = 1e-6
_NEIGHBOURS = 5
_MOST_SUMMARIES = 4


def without_totals(
    columns: Sequence[Column], kept: IntArray, index: pd.Index
) -> tuple[IntArray, list[str]]:
    """Leave out the complete rows that sum up the whole table, and refuse subtotals."""
    numeric = [column for column in columns if column.labels is None][:_COLUMNS]
    found: dict[int, tuple[str, bool]] = {}
    while len(found) < _MOST_SUMMARIES and len(kept) > 2 * _MEAN_REACH and len(numeric) > 1:
        # Values near the largest float overflow here, and are refused later.
        with np.errstate(over="ignore", invalid="ignore"):
            summary = _find(numeric, kept, list(found))
        if summary is None:
            break
        found[summary[0]] = summary[1:]
        kept = kept[kept != summary[0]]
    cautions = []
    for row, (what, whole) in sorted(found.items()):
        place = describe_row(index, row)
        if not whole and kept[0] < row < kept[-1]:
            raise DataError(
                f"The table has subtotals: {place} holds the {what}. Remove every row that sums "
                "up other rows."
            )
        cautions.append(f"Left out {place} as a summary: it holds the {what}.")
    return kept, cautions


def _find(
    columns: Sequence[Column], kept: IntArray, gone: list[int]
) -> tuple[int, str, bool] | None:
    """A summary row, what it holds, and whether that covers all other rows."""
    largest = kept.searchsorted([np.nanargmax(column.values) for column in columns[:2]])
    near = np.r_[kept[:_SUBTOTAL_REACH], kept[-_SUBTOTAL_REACH:], kept[largest % len(kept)]]
    ends = np.r_[kept[:_MEAN_REACH], kept[-_MEAN_REACH:]]
    # The outcome or the dose must agree, which in most tables leaves no row to look at.
    hits = [_agreement(column.values, near, ends, gone)[0] < 1 for column in columns[:2]]
    rows = np.unique(near[np.any(hits, axis=(0, 1))])
    if not len(rows):
        return None
    chances, sums = zip(*(_agreement(c.values, rows, ends, gone) for c in columns), strict=True)
    agree = np.array(chances) < 1
    # Means agree with a row whose gaps were filled by them, so alone they must agree everywhere.
    enough = np.where(np.any(sums, axis=0), agree.sum(axis=0) > 1, agree.all(axis=0))
    chance = np.where(enough, np.prod(chances, axis=0), 1)
    side, at = np.unravel_index(chance.argmin(), chance.shape)
    if chance[side, at] * len(_SIDES) * len(near) > _COINCIDENCE:
        return None
    kinds = {"sums" if sums[j][side, at] else "means" for j in np.flatnonzero(agree[:, side, at])}
    names = listing(c.name for c, same in zip(columns, agree[:, side, at], strict=True) if same)
    what = f"{' and '.join(sorted(kinds))} of the {_SIDES[side]} in {names}"
    return int(rows[at]), what, side == 0


def _agreement(
    values: FloatArray, rows: IntArray, ends: IntArray, gone: list[int]
) -> tuple[FloatArray, BoolArray]:
    """For each side and row: the chance of its agreement, or 1; and whether it is with the sum."""
    known = np.isfinite(values)
    known[gone] = False
    own, complete = values[rows], known.all()
    running = np.cumsum(values if complete else np.where(known, values, 0))
    above = rows if complete else np.cumsum(known)[rows] - 1
    others = np.count_nonzero(known) - 1
    sums = np.array([running[-1] - own, running[rows] - own, running[-1] - running[rows]])
    terms = np.array([np.full(len(rows), others), above, others - above])
    usual = values[:: len(values) // 500 + 1]
    usual = usual[np.isfinite(usual)]
    # Totals are often taken before the cells are rounded, or in single precision.
    step = np.median(_steps(usual[:: len(usual) // 15 + 1])) if len(usual) else 0
    slack = step * (0.5 + np.sqrt(terms)) + 1e-7 * np.abs(own)
    is_sum = (np.abs(sums - own) <= slack) & (terms >= _LEAST_TERMS)
    at = np.flatnonzero((rows <= ends[_MEAN_REACH - 1]) | (rows >= ends[_MEAN_REACH]))
    count = np.maximum(terms[:, at], 1)
    near = _steps(own[at]) / 2 + slack[:, at] / count + 1e-7 * np.abs(own[at])
    is_mean = (np.abs(sums[:, at] / count - own[at]) <= near) & (count > _MEAN_REACH)
    slack[:, at] = np.where(is_sum[:, at], slack[:, at], near)
    hits, chance = is_sum.copy(), np.ones(sums.shape)
    hits[:, at] |= is_mean
    if hits.any() and len(usual) > _NEIGHBOURS:
        centres = np.broadcast_to(own, sums.shape)[hits]
        chance[hits] = _share_near(np.sort(usual), centres, slack[hits])
    return chance, is_sum


def _steps(values: FloatArray) -> FloatArray:
    """The last decimal place to which each value is written; 0 if it is past the eighth."""
    scaled = np.abs(values) * 10.0 ** np.arange(9)[:, None]
    whole = np.abs(scaled - np.round(scaled)) <= 1e-14 * scaled
    return np.where(whole.any(axis=0), 10.0 ** -whole.argmax(axis=0), 0)


def _share_near(usual: FloatArray, centres: FloatArray, slack: FloatArray) -> FloatArray:
    """The chance of a value this near each centre, by the count or the density of neighbours."""
    within = usual.searchsorted(centres + slack, "right") - usual.searchsorted(centres - slack)
    around = usual.searchsorted(centres) + np.array([[-_NEIGHBOURS], [_NEIGHBOURS]]) // 2
    reach = np.abs(usual.take(around, mode="clip") - centres).max(axis=0)
    sparse = _NEIGHBOURS * slack / np.maximum(reach, np.maximum(slack, 1e-300))
    return np.clip(np.maximum(within - 1, sparse) / len(usual), 1e-12, 0.999)
