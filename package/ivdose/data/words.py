"""A column with words where numbers are expected: dates, amounts with a unit, or a fault."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ivdose.arrays import BoolArray, IntArray
from ivdose.errors import DataError
from ivdose.reading.dates import Days, written_days
from ivdose.reading.names import describe_row
from ivdose.reading.negatives import bare_numbers
from ivdose.reading.notation import Notation, type_columns
from ivdose.reading.numerals import (
    GAP,
    as_cells,
    matching,
    parse_numbers,
)
from ivdose.reading.selection import Field
from ivdose.reading.units import common_unit

if TYPE_CHECKING:
    from ivdose.data.columns import Column

FEW_VALUES = 5
PREDICTORS = ("instrument", "covariate")
_DECLARE = "give it in missing_values= (--missing-value) if it means that the value is missing"
_IF_CATEGORY = " If the column is a category, name it in categorical= (--categorical)."


def dated(column: Column, days: Days) -> Column:
    """Mark a column of days as such."""
    note = f"The {column.title} holds dates or times, and is used as a number of {days.unit}."
    if column.role in PREDICTORS:
        note += " To make each a category, name it in categorical= (--categorical)."
    return replace(column, note=note, is_date=True)


def as_amounts(
    column: Column, index: pd.Index, codes: IntArray, cells: list[str], words: BoolArray
) -> Column | None:
    """The column as numbers, if its words are dates, or numbers with a unit or in brackets."""
    if days := written_days(cells, words):
        strays = np.isnan(days.values) & ~matching(as_cells(cells), GAP)
        if not days.doubt and not strays.any():
            return dated(replace(column, values=np.append(days.values, np.nan)[codes]), days)
        if column.role in PREDICTORS and len(cells) < FEW_VALUES:
            return None  # so few are categories in any case
        cause, remedy = days.doubt, "Write the dates as 2020-03-31, or convert them in pandas."
        if strays.any():
            first = int(np.append(strays, False)[codes].argmax())
            cause = f"{cells[codes[first]]!r:.60} in {describe_row(index, first)} is none"
            remedy = f"Correct it, or {_DECLARE}."
        advice = _IF_CATEGORY * (column.role in PREDICTORS)
        raise DataError(f"The {column.title} holds dates, but {cause}. {remedy}{advice}")
    if bare_numbers(as_cells(cells)) is None:
        return None
    rows = as_cells([*cells, ""]).take(codes % (len(cells) + 1))
    (typed,), remarks = type_columns([(Field(0, column.name), rows)], Notation())
    if typed.dtype.kind not in "fi":
        return None
    return replace(
        column,
        values=typed.to_numpy(dtype=float),
        note=" ".join(remark.text for remark in remarks if remark.about == "amounts"),
        doubtful=any(remark.warn for remark in remarks),
    )


def refuse_words(
    column: Column,
    index: pd.Index,
    codes: IntArray,
    cells: list[str],
    words: BoolArray,
) -> None:
    """Raise, unless the column is a predictor that is plainly made of labels."""
    predictor = column.role in PREDICTORS
    word_rows = np.flatnonzero(np.append(words, False)[codes])
    numeric = column.values[~np.isnan(column.values)]
    marked = sum(
        not parse_numbers([cell.strip("$€£¥%()- ")], mark, others).words[0]
        for cell in [cells[j] for j in np.flatnonzero(words)[:50]]
        for mark, others in ((",", ". '"), (".", ", '"))
        if any(map(str.isdigit, cell))
    )
    mostly_numbers = len(numeric) >= len(word_rows) or len(pd.unique(numeric)) > words.sum()
    unit = common_unit([cells[j] for j in np.flatnonzero(words)])
    if predictor and not (mostly_numbers or unit) and 2 * marked <= min(words.sum(), 50):
        return
    if unit:
        # The cell to show is the one that lacks the unit.
        odd = words & ~np.array([unit in cell for cell in cells])
        odd = odd if odd.any() else ~words & ~matching(as_cells(cells), GAP)
        word_rows = np.flatnonzero(np.append(odd, False)[codes]) if odd.any() else word_rows
    first = word_rows[0]
    found = f"{cells[codes[first]]!r:.60} in {describe_row(index, first)}"
    if unit and odd.any():
        remedy = f"Others are in {unit!r}. Write them all in one unit, or {_DECLARE}."
    elif marked or unit:
        remedy = (
            "Write its numbers plainly, without units or brackets. For a text file or a sheet, "
            "decimal= and thousands= (--decimal, --thousands) say how they are written."
        )
    elif mostly_numbers:
        remedy = f"Put the number that it stands for in its place, or {_DECLARE}."
    else:
        remedy = "Recode it as numbers, such as 0 and 1 for two categories."
    if predictor:
        remedy += _IF_CATEGORY
    others = f", and the like in {len(word_rows) - 1:,} more" if len(word_rows) > 1 else ""
    raise DataError(f"The {column.title} must be numeric, but has {found}{others}. {remedy}")
