"""Read one column of a frame as numbers or as categories."""

from __future__ import annotations

import numbers
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.data.roles import Assignment
from ivdose.data.words import FEW_VALUES, PREDICTORS, as_amounts, dated, refuse_words
from ivdose.errors import DataError
from ivdose.reading.dates import stored_days
from ivdose.reading.names import find_column
from ivdose.reading.numerals import (
    SHORTENED_ID,
    Parsed,
    Unsettled,
    among,
    are_codes,
    as_cells,
    matching,
    parse_numbers,
)

_R_INTEGER_NA = -(2**31)
_TRUTH = {"true": 1.0, "false": 0.0}
_FIRST_CELLS = 10  # a logical column has two values, and a few ways to write a gap
_NUMBER_TYPES: tuple[type[Any], ...] = (numbers.Real, Decimal, np.bool_)


@dataclass(frozen=True)
class Column:
    """A column in its role.

    Without ``labels``, ``values`` are floats, and may share memory with the caller's table.
    With them, ``values`` are positions in ``labels``, and −1 where missing.
    """

    name: str
    role: str
    values: np.ndarray
    labels: np.ndarray | None = None
    note: str = ""
    doubtful: bool = False  # whether the note deserves a warning
    marks: tuple[str, ...] = ()  # the text that was read as missing
    declared: frozenset[str] = frozenset()  # the codes that the caller gave for missing
    is_date: bool = False
    is_amount: bool = False  # whether it has labels only because its numbers are so few
    kept: frozenset[str] = frozenset()  # the words that the caller gave as real labels
    is_logical: bool = False  # whether its 1 and 0 were stored as true and false
    is_reordered: bool = False  # whether R may take another label than ours as the first
    sources: frozenset[str] = frozenset()  # the table's columns that a formula computed it from

    @property
    def title(self) -> str:
        """How a message refers to the column."""
        return f"{self.role} {self.name!r}"

    @cached_property
    def extreme_rows(self) -> IntArray:
        """Where the least and the greatest value are, or the first NaN. Many checks ask."""
        return np.array([self.values.argmin(), self.values.argmax()])

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value, or NaN if any is."""
        low, high = self.values[self.extreme_rows]
        return float(low), float(high)

    def gaps(self) -> BoolArray:
        """Which rows are missing or infinite."""
        return ~np.isfinite(self.values) if self.labels is None else self.values < 0

    def settle(self, rows: IntArray | slice) -> Column:
        """Keep these rows and their categories. A few-valued predictor becomes a factor."""
        values = self.values[rows]
        if self.labels is not None:
            present = np.bincount(values, minlength=len(self.labels)) > 0
            codes = values if present.all() else (np.cumsum(present) - 1)[values]
            return replace(self, values=codes, labels=self.labels[present])
        if self.role in PREDICTORS:
            few = _few_values(values)
            if few is not None:
                codes = np.zeros(len(values), dtype=np.int8)
                for value in few[1:]:
                    codes += values >= value
                return replace(self, values=codes, labels=few, is_amount=True)
        return replace(self, values=values)


def _few_values(values: FloatArray) -> FloatArray | None:
    """The sorted distinct values, if there are under five."""
    seen = set(values[:: len(values) // 64 + 1].tolist())
    while len(seen) < FEW_VALUES:
        other = np.ones(len(values), dtype=bool)
        for value in seen:
            other &= values != value
        if not other.any():
            return np.array(sorted(seen))
        seen.add(values[other.argmax()])
    return None


def numeric_column(frame: pd.DataFrame, name: Any, role: str) -> FloatArray:
    """A copy of any column as floats, NaN where missing. ``role`` names it in messages."""
    position = find_column(frame, name)
    assignment = Assignment(position, str(frame.columns[position]), role)
    return np.array(read_column(frame, assignment).values)


def read_column(frame: pd.DataFrame, assignment: Assignment) -> Column:
    """Convert a column of any dtype, leaving its gaps in place."""
    column = _converted(frame, assignment)
    values = column.values if column.labels is None else column.labels
    if (values == _R_INTEGER_NA).any():
        raise DataError(
            f"The {column.title} holds {_R_INTEGER_NA}, which is how R's integer NA arrives "
            "through reticulate. If it means missing, give it in missing_values= "
            "(--missing-value). Better, call ivdose through its R package: reticulate also turns "
            "a logical NA into TRUE, which cannot be seen from here."
        )
    return column


def _converted(frame: pd.DataFrame, assignment: Assignment) -> Column:
    series = frame.iloc[:, assignment.position]
    name, role = assignment.name, assignment.role
    as_labels = assignment.categorical or role == "cluster"
    kind = series.dtype.kind
    if kind in "fiub" and not as_labels:
        if isinstance(series.dtype, np.dtype):
            values = np.asarray(series.to_numpy(), dtype=float)
        else:
            values = series.to_numpy(dtype=float, na_value=np.nan)
        return Column(name, role, values, is_logical=kind == "b")
    if not as_labels and (days := stored_days(series)):
        return dated(Column(name, role, days.values), days)
    codes, distinct = _factorize(series, f"{role} {name!r}")
    if kind in "fiub":
        column = _labelled(name, role, codes, distinct, ~np.isfinite(distinct.astype(float)))
        return _doubt_rounded_ids(column, series) if kind == "f" else column
    as_labels |= role in PREDICTORS and isinstance(series.dtype, pd.CategoricalDtype)
    if not as_labels:
        _refuse_unsettled(distinct, f"{role} {name!r}")
    column = _interpret(replace(assignment, categorical=as_labels), series.index, codes, distinct)
    if column.labels is None:
        is_logical = any(str(value).strip().lower() in _TRUTH for value in distinct[:_FIRST_CELLS])
        return replace(column, is_logical=is_logical)
    return replace(column, is_reordered=not _starts_as_in_r(column, series, codes, distinct))


def _starts_as_in_r(
    column: Column, series: pd.Series, codes: IntArray, distinct: np.ndarray
) -> bool:
    """Whether the first label is first in a factor's own order, or in text without its case."""
    if column.role not in PREDICTORS or not len(distinct):
        return True
    if isinstance(series.dtype, pd.CategoricalDtype):
        first = series.dtype.categories.get_indexer(distinct).argmin()
    else:
        first = np.argmin([str(value).casefold() for value in distinct])
    return bool(column.values[(codes == first).argmax()] == 0)


def _refuse_unsettled(values: Iterable[Any], title: str) -> None:
    for value in values:
        if isinstance(value, Unsettled):
            raise DataError(f"The {title} is ambiguous. {value.reason}")


def _doubt_rounded_ids(column: Column, series: pd.Series) -> Column:
    exact = 2.0**24 if getattr(series.dtype, "itemsize", 8) == 4 else 2.0**53
    if column.labels is None or np.abs(column.labels).max(initial=0) <= exact:
        return column
    note = (
        f"The {column.title} holds ids too long for its floating-point type, so different ones "
        "may have merged before they were read. Store them as text or as integers."
    )
    return replace(column, note=note, doubtful=True)


def _interpret(
    assignment: Assignment, index: pd.Index, codes: IntArray, distinct: np.ndarray
) -> Column:
    """Decide whether values of any Python type, text included, are numbers, dates or labels."""
    name, role, as_labels = assignment.name, assignment.role, assignment.categorical
    cells = [_as_text(value) for value in distinct]
    parsed = _with_truth_values(cells, parse_numbers(cells))
    values, labels = parsed.values, np.array(cells, dtype=object)
    words = parsed.words | (among(as_cells(cells), assignment.kept) & np.isnan(values))
    marks = tuple(sorted(set(labels[np.isnan(values) & ~words]) - {"", "nan"}))
    column = Column(name, role, np.append(values, np.nan)[codes], marks=marks)
    if words.any():
        if not as_labels:
            if (words == parsed.words).all() and (
                amounts := as_amounts(column, index, codes, cells, words)
            ):
                return amounts
            refuse_words(column, index, codes, cells, words)
        return _labelled(name, role, codes, labels, labels == "")
    # An id such as 12e345 is not infinite.
    gaps = np.isnan(values) | (np.isinf(values) & ~matching(as_cells(cells), r".*\d"))
    is_text = any(isinstance(value, str | bytes) for value in distinct)
    if as_labels:
        # Text that identifies, such as "1.1" and "1.10", must stay apart.
        spellings = {cell.lower() if cell.isalpha() else cell for cell in labels[~gaps]}
        verbatim = are_codes(cells, values) or len(set(values[~gaps])) < len(spellings)
        verbatim |= bool(matching(as_cells(cells), SHORTENED_ID).any())
        labelled = _labelled(name, role, codes, labels if verbatim else values, gaps)
        return replace(labelled, marks=marks)
    if not (role in PREDICTORS and is_text):
        return column
    if are_codes(cells, values):
        note = f"The {column.title} holds padded or very long codes, and is used as a category."
        return replace(_labelled(name, role, codes, labels, gaps), note=note, marks=marks)
    if len(set(values[~gaps])) < FEW_VALUES:
        return column
    note = f"The {column.title} is stored as text, and is used as a number."
    repeated_whole = (values[np.isfinite(values)] % 1 == 0).all() and 2 * len(values) <= len(codes)
    if repeated_whole:
        note += " If its values are codes, declare it with categorical= (--categorical)."
    return replace(column, note=note, doubtful=bool(repeated_whole))


def _with_truth_values(cells: list[str], parsed: Parsed) -> Parsed:
    """Read TRUE and FALSE as 1 and 0, unless they are strays among other values."""
    known = parsed.values[~np.isnan(parsed.values)]
    rows = np.flatnonzero(parsed.words).tolist()
    if not all(cells[j].lower() in _TRUTH for j in rows) or not np.isin(known, (0, 1)).all():
        return parsed
    values = parsed.values.copy()
    values[rows] = [_TRUTH[cells[j].lower()] for j in rows]
    return Parsed(values, np.zeros_like(parsed.words))


def _factorize(series: pd.Series, title: str) -> tuple[IntArray, np.ndarray]:
    """Number the distinct values; −1 marks a missing one."""
    if series.dtype.kind in "fiub" and isinstance(series.dtype, np.dtype):
        return pd.factorize(series.to_numpy(dtype=float if series.dtype.kind == "f" else np.int64))
    try:
        codes, distinct = pd.factorize(series.to_numpy() if series.dtype == object else series)
    except (TypeError, ValueError, NotImplementedError, ArithmeticError):
        raise DataError(
            f"The {title} holds lists or other compound values. Give it one number or label "
            "in each row."
        ) from None
    return codes, np.asarray(distinct, dtype=object)


def _as_text(value: Any) -> str:
    """Spell a cell so that reading it back as a number loses nothing."""
    if isinstance(value, str):
        text = value.strip()
        if text.isascii():
            return text
        text = unicodedata.normalize("NFC", text).replace("\u00a0", " ")
        return text.encode(errors="backslashreplace").decode()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace").strip()
    if isinstance(value, _NUMBER_TYPES):
        try:
            number = float(value)
            return str(int(value)) if number.is_integer() and value == int(value) else repr(number)
        except (OverflowError, TypeError):
            return "inf"
    return str(value)


def _labelled(
    name: str, role: str, codes: IntArray, labels: np.ndarray, missing: BoolArray
) -> Column:
    """Sort the labels and merge equal ones, so that the storage type cannot change the codes."""
    merged, ranks = np.unique(labels[~missing], return_inverse=True)
    lookup = np.full(len(labels) + 1, -1, dtype=np.int32)
    lookup[:-1][~missing] = ranks
    return Column(name, role, lookup[codes], merged)
