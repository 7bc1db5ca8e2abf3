"""Numbers that are written as text."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ivdose.arrays import BoolArray, FloatArray

# A column of stripped text, without nulls.
Cells: TypeAlias = pa.LargeStringArray

# These mean "missing" in any column of a file. The World Bank writes "..", and Eurostat ":".
MISSING = frozenset({"", "NA", ".", "..", ":"})
# These do so among numbers only: among words, "None" may well be a category. A dash is not one,
# since accounts and German statistics write zero that way.
GAP = (
    r"|\.[a-z]?|\.\.\.?|…|:(?: ?[a-z]{1,3})?|na|n\.a\.?|[+-]?nan|#?n/a|<na>|null|none|\\n"
    r"|#(?:div/0|null|num|ref|value)!"
)
_ASCII = {"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'", "\u2212": "-", "．": "."}
_ASCII |= dict(zip("－０１２３４５６７８９", "-0123456789", strict=True))
_PROBED_CELLS = 128


class Unsettled(str):
    """A cell of a file that could be either of two numbers.

    It carries the reason, so that the column is refused only if a fit uses it, however the
    frame was filtered, joined or renamed in between.
    """

    reason: str


@dataclass(frozen=True)
class Parsed:
    """Cells read as numbers. ``values`` is NaN for missing cells and for ``words``."""

    values: FloatArray
    words: BoolArray


def as_cells(cells: Sequence[str] | Cells) -> Cells:
    """Text as an Arrow array."""
    return cells if isinstance(cells, pa.Array) else pa.array(cells, pa.large_string())


def probe(cells: Cells) -> Cells:
    """A few cells from all over a column, on which to try a reading first."""
    return cells.take(np.arange(0, len(cells), len(cells) // _PROBED_CELLS + 1))


def holds(cells: Cells, character: str) -> bool:
    """Whether any cell has this character, from one scan of the column's bytes."""
    _, offsets, data = cells.buffers()
    if not len(cells) or data is None:
        return False
    start, end = np.frombuffer(offsets, np.int64)[[cells.offset, cells.offset + len(cells)]]
    return bool((np.frombuffer(data, np.uint8)[start:end] == ord(character)).any())


def among(cells: Cells, tokens: Collection[str]) -> BoolArray:
    """Which cells are one of the tokens."""
    return np.asarray(pc.is_in(cells, as_cells(list(tokens))))


def matching(cells: Cells, pattern: str) -> BoolArray:
    """Which cells a regular expression matches in full, in any letter case."""
    return np.asarray(pc.match_substring_regex(cells, f"(?i)^(?:{pattern})$"))


def without(cells: Cells, rows: BoolArray, filler: str | None = None) -> Cells:
    """The cells, with these rows null or filled."""
    return pc.if_else(rows, pa.scalar(filler, cells.type), cells) if rows.any() else cells


def parse_numbers(cells: Sequence[str] | Cells, decimal: str = ".", thousands: str = "") -> Parsed:
    """Read stripped cells, correctly rounded. Each character of ``thousands`` may group digits."""
    cells = as_cells(cells)
    # A failed conversion is slow, so a few cells go first.
    if _plain(probe(cells), decimal) is not None and (values := _plain(cells, decimal)) is not None:
        return Parsed(values, np.zeros(len(cells), dtype=bool))
    coded = cells.dictionary_encode()
    distinct, rows = coded.dictionary, np.asarray(coded.indices)
    thousands = "".join(_ASCII.get(mark, mark) for mark in thousands)
    if not pc.all(pc.string_is_ascii(distinct)).as_py():
        for foreign, plain in _ASCII.items():
            distinct = pc.replace_substring(distinct, foreign, plain)
    numerals = matching(distinct, _numeral(decimal, thousands))
    words = ~(numerals | matching(distinct, GAP))
    distinct = without(distinct, ~numerals)
    for mark in thousands:
        distinct = pc.replace_substring(distinct, mark, "")
    return Parsed(_floats(distinct, decimal)[rows], words[rows])


def _plain(cells: Cells, decimal: str) -> FloatArray | None:
    """The values, if every cell is a number without grouped digits, or a common gap."""
    short = np.asarray(pc.binary_length(cells)) <= max(map(len, MISSING))
    short[short] = among(cells.filter(short), MISSING)
    cells = without(cells, short)
    if decimal != "." and holds(cells, "."):
        return None
    try:
        return _floats(cells, decimal)
    except pa.ArrowInvalid:
        return None


def _floats(cells: Cells, decimal: str) -> FloatArray:
    pointed = cells if decimal == "." else pc.replace_substring(cells, decimal, ".")
    return pointed.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def _numeral(decimal: str, thousands: str) -> str:
    # Groups of three, or of two before the last, as in India.
    groups = [
        rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+|[1-9]\d?(?:[{mark}]\d{{2}})+[{mark}]\d{{3}}"
        for mark in thousands
    ]
    whole, point = "|".join([r"\d+", *groups]), re.escape(decimal)
    finite = rf"(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:e[+-]?\d+)?"
    return rf"[+-]?(?:{finite}|inf|infinity)"


def are_codes(cells: Sequence[str] | Cells, values: FloatArray) -> bool:
    """Whether whole numbers would lose something as floats: leading zeros, or digits."""
    known = values[np.isfinite(values)]
    if not len(known) or (known != np.floor(known)).any():
        return False
    cells = as_cells(cells)
    length = np.asarray(pc.binary_length(cells))
    if np.abs(known).max() >= 2.0**53 and matching(cells.filter(length > 15), r"-?\d+").all():
        return bool((length > 15).any())
    padded = cells.filter(np.asarray(pc.starts_with(cells, "0")) & (length > 1))
    return bool(matching(padded, r"\d+").any())
