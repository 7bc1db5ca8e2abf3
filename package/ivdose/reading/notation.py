"""Decide how a file writes its numbers, and give each column of text its type."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ivdose.arrays import BoolArray
from ivdose.errors import DataError
from ivdose.reading.numerals import Parsed, Unsettled, are_codes, parse_numbers
from ivdose.reading.remarks import Remark

MISSING = frozenset({"", "NA", "."})
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Notation:
    """What the caller says about the marks in numbers. None leaves a mark to the file."""

    decimal: str | None = None
    thousands: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"decimal= (--decimal) must be '.' or ',', not {self.decimal!r}.")
        allowed = (None, "", ".", ",", " ", "'", "_", "\u00a0", "\u202f", "\u2019")
        if self.thousands not in allowed or (self.decimal and self.thousands == self.decimal):
            raise DataError(
                "thousands= (--thousands) must be a point, a comma, a space, an apostrophe or "
                f"empty, and differ from the decimal mark; {self.thousands!r} will not do."
            )

    def readings(self, cells: Sequence[str]) -> dict[str, Parsed]:
        """The cells under each decimal mark that fits them best."""
        marks = [self.decimal] if self.decimal else [m for m in ".," if m != self.thousands]
        joined = "".join(cells)
        if "." not in joined and "," not in joined:
            return dict.fromkeys(marks, self._parse(cells, marks[0]))
        trial = {mark: self._parse(cells[:100], mark) for mark in marks}
        readings: dict[str, Parsed] = {}
        # Trying the likelier mark first spares most columns the slow reading with the other.
        for mark in sorted(marks, key=lambda mark: int(trial[mark].words.sum())):
            if (
                any(not found.words.any() for found in readings.values())
                and trial[mark].words.any()
            ):
                break
            readings[mark] = self._parse(cells, mark)
        fewest = min(found.words.sum() for found in readings.values())
        return {mark: found for mark, found in readings.items() if found.words.sum() == fewest}

    def _parse(self, cells: Sequence[str], mark: str) -> Parsed:
        usual = ".,".replace(mark, "") + " '"
        return parse_numbers(cells, mark, usual if self.thousands is None else self.thousands)


@dataclass
class _Pending:
    """A column that reads differently with each mark, until the other columns have spoken."""

    position: int
    name: str
    cells: Sequence[str]
    readings: dict[str, Parsed]
    differs: BoolArray = field(init=False)

    def __post_init__(self) -> None:
        point, comma = self.readings["."].values, self.readings[","].values
        self.differs = (point != comma) & ~(np.isnan(point) & np.isnan(comma))


def type_columns(
    columns: Iterable[tuple[str, Sequence[str]]], notation: Notation, *, comma_separated: bool
) -> tuple[list[pd.Series], list[Remark]]:
    """Turn named columns of stripped text into numbers where they are numbers.

    A value such as 1.234 is settled by its own column, or else by the rest of the file.
    Where neither tells, the cells stay text, marked `Unsettled`.
    """
    typed: list[Any] = []
    pending, marks_seen, remarks = [], set(), []
    for name, cells in columns:
        readings = notation.readings(cells)
        if len(readings) == 2:
            column = _Pending(len(typed), name, cells, readings)
            if column.differs.any():
                pending.append(column)
                typed.append(None)
                continue
        mark, parsed = next(iter(readings.items()))
        if len(readings) == 1 and not parsed.words.any():
            marks_seen.add(mark)
        typed.append(_series(cells, parsed, mark))

    for column in pending:
        first = int(column.differs.argmax())
        cell = column.cells[first]
        decided, why = _settle(column, marks_seen, comma_separated)
        if decided is None:
            either = " or ".join(f"{r.values[first]:.12g}" for r in column.readings.values())
            reason = (
                f"{cell!r} in row {first + 1} could be {either}, and the file does not show which. "
                "Give the decimal mark with decimal= (--decimal), or the mark that groups digits "
                "with thousands= (--thousands)."
            )
            if column.readings["."].words[first] or column.readings[","].words[first]:
                reason = _mixed(cell, first)
            typed[column.position] = _unsettled(_text(column.cells), column.differs, reason)
            continue
        parsed = column.readings[decided]
        typed[column.position] = _series(column.cells, parsed, decided)
        if why:
            text = (
                f"In column {column.name!r}, {cell!r} was read as {parsed.values[first]:.12g}, "
                f"because {why}. If that is wrong, give decimal= (--decimal)."
            )
            # Taking the mark for one that groups digits is the bolder of the two readings.
            remarks.append(Remark(text, column.name, warn=decided not in cell))
    return typed, remarks


def _settle(column: _Pending, seen: set[str], comma_separated: bool) -> tuple[str | None, str]:
    """The decimal mark of an ambiguous column, if there is evidence for one, and that evidence."""
    doubtful = {column.cells[j] for j in np.flatnonzero(column.differs).tolist()}
    written = {mark for mark in ".," for cell in doubtful if mark in cell}
    if len(written) > 1:
        return None, ""
    if comma_separated and written == {"."}:
        return (None if "," in seen else "."), ""
    if len(seen) == 1:
        (mark,) = seen
        return mark, f"other columns have decimal {_MARK_NAMES[mark]}s"
    # A program writes decimals either to a fixed length or without trailing zeros. Bare whole
    # numbers rule out the first, and many groups of three, some ending in 0, the second.
    bare = {cell for cell in column.cells if cell.isdigit()}
    many = min(len(bare), len(doubtful)) >= 20 and max(map(len, bare)) <= 3
    if not seen and many and any(cell.endswith("0") for cell in doubtful):
        return ("," if written == {"."} else "."), "its smaller values are whole numbers"
    return None, ""


def _mixed(cell: str, row: int) -> str:
    return (
        f"{cell!r} in row {row + 1} has another decimal mark than the one expected. Write all "
        "numbers of the column alike, and check decimal= (--decimal)."
    )


def _text(cells: Sequence[str]) -> np.ndarray:
    shared: dict[str, str | None] = dict.fromkeys(MISSING)
    return np.array([shared.setdefault(cell, cell) for cell in cells], dtype=object)


def _unsettled(values: np.ndarray, rows: BoolArray, reason: str) -> pd.Series:
    for row in np.flatnonzero(rows):
        values[row] = Unsettled(values[row])
        values[row].reason = reason
    return pd.Series(values, dtype=object)


def _series(cells: Sequence[str], parsed: Parsed, mark: str) -> pd.Series:
    values = parsed.values
    if not parsed.words.any() and not are_codes(cells, values):
        whole = (np.abs(values) < 2.0**53).all() and (values == np.floor(values)).all()
        return pd.Series(values.astype(np.int64) if whole else values)
    text, numbers = _text(cells), ~np.isnan(values)
    if not numbers.any() and mark == ".":
        return pd.Series(text)
    # Numbers among words are converted now, so that later only the words look out of place.
    plain = parse_numbers(cells).values
    text[numbers & (plain != values)] = values[numbers & (plain != values)]
    misfits = parsed.words & ~np.isnan(plain)
    if misfits.any():
        first = int(misfits.argmax())
        return _unsettled(text, misfits, _mixed(cells[first], first))
    return pd.Series(text)


def assemble(names: Sequence[str], columns: Sequence[Any]) -> pd.DataFrame:
    """Put columns side by side, even if names repeat."""
    frame = pd.DataFrame(dict(enumerate(columns)), copy=False)
    frame.columns = pd.Index(list(names))
    return frame


def without_blank_columns(frame: pd.DataFrame, header: Sequence[str]) -> pd.DataFrame:
    """Leave out columns with neither a name nor a value, which spreadsheets add at the edges."""
    used = [bool(cell.strip()) or frame.iloc[:, j].notna().any() for j, cell in enumerate(header)]
    return frame if all(used) else frame.loc[:, used]
