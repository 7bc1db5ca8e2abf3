"""Decide how a file writes its numbers, and give each column of text its type."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ivdose.arrays import BoolArray
from ivdose.errors import DataError
from ivdose.reading.missing import gap_remarks
from ivdose.reading.negatives import bare_numbers
from ivdose.reading.numerals import (
    MISSING,
    SHORTENED_ID,
    Cells,
    Parsed,
    Unsettled,
    among,
    are_codes,
    has_marks,
    holds,
    matching,
    parse_numbers,
    probe,
    shows_decimal_point,
    without,
)
from ivdose.reading.remarks import Remark
from ivdose.reading.selection import Field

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

    def readings(self, cells: Cells) -> dict[str, Parsed]:
        """The cells under each decimal mark that fits them best. Plain words have none."""
        marks = [self.decimal] if self.decimal else [m for m in ".," if m != self.thousands]
        few = probe(cells)
        # The commonest case needs no trial of the other mark.
        if "." in marks and shows_decimal_point(few):
            parsed = self._parse(cells, ".")
            if not parsed.words.any():
                return {".": parsed}
        trial = {mark: self._parse(few, mark) for mark in marks}
        if all(found.words.any() and np.isnan(found.values).all() for found in trial.values()):
            return {}
        # Without marks, the numbers among words need no converting: the column is text as it is.
        if all(found.words.any() for found in trial.values()) and not has_marks(cells):
            return {}
        if not any(holds(part, mark) for part in (few, cells) for mark in ".,"):
            return dict.fromkeys(marks, self._parse(cells, marks[0]))
        misfits = {mark: found.words.sum() for mark, found in trial.items()}
        readings: dict[str, Parsed] = {}
        # Trying the likelier mark first spares most columns the slow reading with the other.
        for mark in sorted(marks, key=misfits.__getitem__):
            if not misfits[mark] or all(found.words.any() for found in readings.values()):
                readings[mark] = self._parse(cells, mark)
        fewest = min(found.words.sum() for found in readings.values())
        return {mark: found for mark, found in readings.items() if found.words.sum() == fewest}

    def _parse(self, cells: Cells, mark: str) -> Parsed:
        usual = ".,".replace(mark, "") + " '"
        return parse_numbers(cells, mark, usual if self.thousands is None else self.thousands)


class _Draft:
    """A column under each decimal mark that fits it."""

    def __init__(self, field: Field, cells: Cells, notation: Notation, units: bool) -> None:
        self.field, self.remarks = field, []
        if field.codes:
            coded = among(cells, field.codes)
            self.remarks += gap_remarks(field.name, cells.filter(coded).unique().to_pylist())
            cells = without(cells, coded, "")
        self.written = self.cells = cells
        self.readings = notation.readings(cells)
        if not self.numeric and (stripped := bare_numbers(cells, units)):
            readings = notation.readings(stripped.cells)
            if stripped.decimal in readings:
                readings = {stripped.decimal: readings[stripped.decimal]}
            if readings and not any(found.words.any() for found in readings.values()):
                self.cells, self.readings = stripped.cells, readings
                text = f"Column {field.name!r} {stripped.what}"
                self.remarks.append(Remark(text, field.name, stripped.doubtful))

    @property
    def numeric(self) -> bool:
        return any(not found.words.any() for found in self.readings.values())

    @property
    def mark(self) -> str | None:
        """The decimal mark, if the column's own numbers show it."""
        return next(iter(self.readings)) if len(self.readings) == 1 and self.numeric else None

    def doubts(self) -> BoolArray:
        """The rows that read differently with each mark."""
        if len(self.readings) < 2 or self.readings["."] is self.readings[","]:
            return np.zeros(0, dtype=bool)
        point, comma = self.readings["."].values, self.readings[","].values
        return (point != comma) & ~(np.isnan(point) & np.isnan(comma))

    def text(self, cells: Cells) -> pd.Series:
        return without(cells, among(cells, MISSING - self.field.kept)).to_pandas()

    def series(self, mark: str) -> pd.Series:
        """Numbers if the column is numbers with this decimal mark, and else text."""
        if not self.readings:
            return self.text(self.cells)
        cells, parsed = self.cells, self.readings[mark]
        values = parsed.values
        kept = self.field.kept and among(cells, self.field.kept).any()
        if not (parsed.words.any() or kept or are_codes(cells, values)):
            whole = all((v == np.floor(v)).all() for v in (values[:100], values))
            whole = whole and max(-values.min(initial=0), values.max(initial=0)) < 2.0**53
            return pd.Series(values.astype(np.int64) if whole else values, copy=False)
        # Numbers among words are converted now, so that later only the words look out of place.
        plain = parse_numbers(cells).values
        converted, misfits = ~np.isnan(values) & (plain != values), parsed.words & ~np.isnan(plain)
        if not (converted.any() or misfits.any()):
            return self.text(cells)
        text = self.text(cells).to_numpy(dtype=object, copy=True)
        text[converted] = values[converted]
        first = int(misfits.argmax())
        return _unsettled(text, misfits, _mixed(cells[first].as_py(), first))

    def merges_ids(self, typed: pd.Series) -> bool:
        """Whether cells that differ, and may identify something, became the same value."""
        if not (self.field.is_id or (self.mark == "." and _like_section_numbers(self.written))):
            return False
        if self.field.is_id and matching(probe(self.written), SHORTENED_ID).any():
            return True
        known = self.written.filter(typed.notna().to_numpy())
        return len(known.unique()) > typed.nunique() or bool(typed.isin([np.inf, -np.inf]).any())


def type_columns(
    columns: Iterable[tuple[Field, Cells]],
    notation: Notation,
    *,
    comma_separated: bool = False,
    others: Iterable[Cells] = (),
    mixed: Iterable[Field] = (),
) -> tuple[list[pd.Series], list[Remark]]:
    """Turn columns of stripped text into numbers where they are numbers.

    A value such as 1.234 is settled by its own column, or else by the rest of the file.
    Where neither tells, the cells stay text, marked `Unsettled`.

    Parameters
    ----------
    others : columns
        The first cells of the columns that were not selected, looked at only in a doubt.
    mixed : fields
        Those with further numbers, stored as such, whose unit may not be that of the text.
    """
    mixed = set(mixed)
    drafts = [_Draft(field, cells, notation, field not in mixed) for field, cells in columns]
    seen = {draft.mark for draft in drafts}
    if any(draft.doubts().any() for draft in drafts):
        seen |= {_Draft(Field(0, ""), cells, notation, True).mark for cells in others}
    typed, remarks = [], []
    while drafts:
        draft = drafts.pop(0)
        if draft.doubts().any():
            column = _settled(draft, {mark for mark in seen if mark}, comma_separated)
        else:
            column = draft.series(next(iter(draft.readings), "."))
        if draft.merges_ids(column):
            column = draft.text(draft.written)
        gaps = column.isna().to_numpy()
        marks = draft.written.filter(gaps).unique().to_pylist() if gaps.any() else []
        typed.append(column)
        remarks += draft.remarks + gap_remarks(draft.field.name, marks)
    return typed, remarks


def _like_section_numbers(cells: Cells) -> bool:
    """Whether there are values like both 1.1 and 1.10, which no program writes for amounts."""
    if not matching(probe(cells), r"\d+\.[1-9]\d*|\D*").all():
        return False
    point = np.asarray(pc.find_substring(cells, "."))
    decimals = (np.asarray(pc.binary_length(cells)) - point)[point > 0]
    return bool(len(decimals) and np.ptp(decimals) and pc.any(pc.ends_with(cells, "0")).as_py())


def _settled(draft: _Draft, seen: set[str], comma_separated: bool) -> pd.Series:
    """A column that reads differently with each mark, once the other columns have spoken."""
    doubts, name = draft.doubts(), draft.field.name
    first = int(doubts.argmax())
    cell = draft.cells[first].as_py()
    decided, why = _evidence(draft.cells, doubts, seen, comma_separated)
    if decided is None:
        either = " or ".join(f"{r.values[first]:.12g}" for r in draft.readings.values())
        reason = (
            f"{cell!r} in row {first + 1} could be {either}, and the file does not show which. "
            "Give the decimal mark with decimal= (--decimal), or the mark that groups digits "
            "with thousands= (--thousands)."
        )
        if any(found.words[first] for found in draft.readings.values()):
            reason = _mixed(cell, first)
        return _unsettled(draft.text(draft.cells).to_numpy(dtype=object, copy=True), doubts, reason)
    if why:
        text = (
            f"In column {name!r}, {cell!r} was read as {draft.readings[decided].values[first]:.12g}"
            f", because {why}. If that is wrong, give decimal= (--decimal)."
        )
        # Taking the mark for one that groups digits is the bolder of the two readings.
        draft.remarks.append(Remark(text, name, warn=decided not in cell))
    return draft.series(decided)


def _evidence(
    cells: Cells, doubts: BoolArray, seen: set[str], comma_separated: bool
) -> tuple[str | None, str]:
    """The decimal mark of an ambiguous column, if there is evidence for one, and that evidence."""
    doubtful = cells.filter(doubts).unique()
    written = {mark for mark in ".," if holds(doubtful, mark)}
    if len(written) > 1:
        return None, ""
    if comma_separated and written == {"."}:
        return (None if "," in seen else "."), ""
    if len(seen) == 1:
        (mark,) = seen
        return mark, f"other columns have decimal {_MARK_NAMES[mark]}s"
    # A program writes decimals either to a fixed length or without trailing zeros. Bare whole
    # numbers rule out the first, and many groups of three, some ending in 0, the second.
    bare = cells.filter(matching(cells, r"\d+")).unique()
    many = min(len(bare), len(doubtful)) >= 20 and matching(bare, r"\d{1,3}").all()
    if not seen and many and matching(doubtful, ".*0").any():
        return ("," if written == {"."} else "."), "its smaller values are whole numbers"
    return None, ""


def _mixed(cell: str, row: int) -> str:
    return (
        f"{cell!r} in row {row + 1} has another decimal mark than the one expected. Write all "
        "numbers of the column alike, and check decimal= (--decimal)."
    )


def _unsettled(values: np.ndarray, rows: BoolArray, reason: str) -> pd.Series:
    for row in np.flatnonzero(rows):
        values[row] = Unsettled(values[row])
        values[row].reason = reason
    return pd.Series(values, dtype=object)


def assemble(fields: Sequence[Field], columns: Sequence[Any]) -> pd.DataFrame:
    """Put columns side by side, even if names repeat."""
    frame = pd.DataFrame(dict(enumerate(columns)), copy=False)
    frame.columns = pd.Index([field.name for field in fields])
    return frame
