"""Find rows of totals or means by their arithmetic, whatever they are called."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.data.columns import Column, describe_row
from ivdose.errors import DataError
from ivdose.reading.names import listing

# The first subtotal of a table lies within so many rows of an end, and a row of means within so.
_SUBTOTAL_REACH = 1_000
_MEAN_REACH = 4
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
    size = len(columns[0].values)
    largest = [np.nanargmax(column.values) for column in columns[:2]]
    places = np.minimum(kept.searchsorted(largest), len(kept) - 1)
    rows = np.unique(np.r_[kept[:_SUBTOTAL_REACH], kept[-_SUBTOTAL_REACH:], kept[places]])
    ends = (rows <= kept[_MEAN_REACH - 1]) | (rows >= kept[-_MEAN_REACH])
    sides = {"other rows": np.full(len(rows), size - 1), "rows above it": rows}
    sides["rows below it"] = size - 1 - rows
    terms = np.array(list(sides.values()))
    chances, sums = zip(
        *(_agreement(c.values, rows, ends, terms, gone) for c in columns), strict=True
    )
    agree = np.array(chances) < 1
    # Means agree with a row whose gaps were filled by them, so alone they must agree everywhere.
    enough = np.where(np.any(sums, axis=0), agree.sum(axis=0) > 1, agree.all(axis=0))
    chance = np.where(enough & (terms >= _LEAST_TERMS), np.prod(chances, axis=0), 1)
    side, at = np.unravel_index(chance.argmin(), chance.shape)
    if chance[side, at] * chance.size > _COINCIDENCE:
        return None
    kinds = {"sums" if sums[j][side, at] else "means" for j in np.flatnonzero(agree[:, side, at])}
    names = listing(c.name for c, same in zip(columns, agree[:, side, at], strict=True) if same)
    what = f"{' and '.join(sorted(kinds))} of the {list(sides)[side]} in {names}"
    return int(rows[at]), what, side == 0


def _agreement(
    values: FloatArray, rows: IntArray, ends: BoolArray, terms: IntArray, gone: list[int]
) -> tuple[FloatArray, BoolArray]:
    """For each side and row: the chance of its agreement, or 1; and whether it is with the sum."""
    known = np.isfinite(values)
    known[gone] = False
    running = np.cumsum(values if known.all() else np.where(known, values, 0))
    own, total = values[rows], running[-1]
    sums = np.array([total - own, running[rows] - own, total - running[rows]])
    usual = values[:: len(values) // 500 + 1]
    usual = np.sort(usual[np.isfinite(usual)])
    # Totals are often taken before the cells are rounded, or in single precision.
    step = _step(usual[:: len(usual) // 16 + 1], agreed=0.7)
    slack = step * (0.5 + np.sqrt(terms)) + 1e-7 * np.abs(own)
    is_sum = np.abs(sums - own) <= slack
    hits = is_sum.copy()
    for at in np.flatnonzero(ends):
        row = rows[at]
        above, below = np.count_nonzero(known[:row]), np.count_nonzero(known[row + 1 :])
        counts = np.maximum([above + below, above, below], 1)
        gap = np.abs(sums[:, at] / counts - own[at])
        if (gap[counts > _MEAN_REACH] <= 0.5 + slack[0, at]).any():
            near = _step(own[at : at + 1]) / 2 + slack[:, at] / counts + 1e-7 * abs(own[at])
            is_mean = (gap <= near) & (counts > _MEAN_REACH) & ~is_sum[:, at]
            slack[is_mean, at], hits[is_mean, at] = near[is_mean], True
    chance = np.ones(sums.shape)
    if len(usual) > _NEIGHBOURS:
        chance[hits] = _share_near(usual, np.broadcast_to(own, sums.shape)[hits], slack[hits])
    return chance, is_sum


def _step(values: FloatArray, agreed: float = 1) -> float:
    """The last decimal place to which this share of the values is written; 0 if it is past 8."""
    scaled = np.abs(values) * 10.0 ** np.arange(9)[:, None]
    whole = (np.abs(scaled - np.round(scaled)) <= 1e-12 * scaled).sum(axis=1) >= agreed * len(
        values
    )
    return float(10.0 ** -whole.argmax()) if whole.any() else 0.0


def _share_near(usual: FloatArray, centres: FloatArray, slack: FloatArray) -> FloatArray:
    """The chance of a value this near each centre, by the count or the density of neighbours."""
    within = usual.searchsorted(centres + slack, "right") - usual.searchsorted(centres - slack)
    reach = np.partition(np.abs(usual - centres[:, None]), _NEIGHBOURS, axis=1)[:, _NEIGHBOURS]
    sparse = _NEIGHBOURS * slack / np.maximum(reach, np.maximum(slack, 1e-300))
    return np.clip(np.maximum(within - 1, sparse) / len(usual), 1e-12, 0.999)
