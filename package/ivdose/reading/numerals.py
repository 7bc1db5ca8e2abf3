"""Numbers that are written as text."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ivdose.arrays import BoolArray, FloatArray

# A column of stripped text, without nulls.
Cells: TypeAlias = pa.LargeStringArray | pa.ChunkedArray

# These mean "missing" in any column of a file. The World Bank writes "..", and Eurostat ":".
MISSING = frozenset({"", "NA", ".", "..", ":"})
# These do so among numbers only: among words, "None" may well be a category. A dash is not one,
# since accounts and German statistics write zero that way.
GAP = (
    r"|\.[a-z]?|\.\.\.?|…|:(?: ?[a-z]{1,3})?|na|n\.a\.?|[+-]?nan|#?n/a|<na>|null|none|\\n"
    r"|#(?:div/0|null|num|ref|value)!"
)
# Excel writes a number of twelve digits or more with six at most, as 1.23457E+11.
SHORTENED_ID = r"[1-9]\.\d{1,5}(?-i:E)\+[1-9]\d"
_ASCII = {"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'", "\u2212": "-", "．": "."}
_ASCII |= dict(zip("–－０１２３４５６７８９", "--0123456789", strict=True))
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
    is_arrow = isinstance(cells, pa.Array | pa.ChunkedArray)
    return cells if is_arrow else pa.array(cells, pa.large_string())


def _chunks(cells: Cells) -> list[pa.LargeStringArray]:
    return [chunk for chunk in getattr(cells, "chunks", [cells]) if len(chunk)]


def probe(cells: Cells) -> Cells:
    """A few cells from all over a column, on which to try a reading first."""
    step = len(cells) // _PROBED_CELLS + 1
    return cells if step == 1 else as_cells([cells[j].as_py() for j in range(0, len(cells), step)])


def _bytes(cells: Cells) -> Iterator[np.ndarray]:
    """The bytes of a column, which are much faster to scan than its cells."""
    for chunk in _chunks(cells):
        _, offsets, data = chunk.buffers()
        start, end = np.frombuffer(offsets, np.int64)[[chunk.offset, chunk.offset + len(chunk)]]
        if end > start:
            yield np.frombuffer(data, np.int8)[start:end]


def holds(cells: Cells, character: str) -> bool:
    """Whether any cell has this ASCII character."""
    return any((part == ord(character)).any() for part in _bytes(cells))


def greatest_byte(cells: Cells) -> int:
    """No text with a greater byte in its UTF-8 is among the cells."""
    return max((int(part.view(np.uint8).max()) for part in _bytes(cells)), default=0)


def has_marks(cells: Cells) -> bool:
    """Whether any cell has a possible decimal or thousands mark, or a character beyond ASCII."""
    return greatest_byte(cells) > 127 or any(holds(cells, mark) for mark in ".,' _")


def stripped(cells: Cells) -> Cells:
    """The cells without outer spaces."""
    # As signed bytes, all that is not ASCII is below the space too.
    spaced = any(part.min() <= ord(" ") for part in _bytes(cells))
    return pc.utf8_trim_whitespace(cells) if spaced else cells


def factorize(cells: Cells) -> tuple[Cells, np.ndarray]:
    """The distinct cells, and the position of each cell among them."""
    coded = pa.chunked_array(_chunks(cells), pa.large_string()).dictionary_encode().combine_chunks()
    return coded.dictionary, np.asarray(coded.indices)


def among(cells: Cells, tokens: Collection[str]) -> BoolArray:
    """Which cells are one of the tokens."""
    found = np.asarray(pc.binary_length(cells)) <= max(
        map(len, map(str.encode, tokens)), default=-1
    )
    if found.any():
        found[found] = np.asarray(pc.is_in(cells.filter(found), as_cells(list(tokens))))
    return found


def matching(cells: Cells, pattern: str) -> BoolArray:
    """Which cells a regular expression matches in full, in any letter case."""
    return np.asarray(pc.match_substring_regex(cells, f"(?i)^(?:{pattern})$"), dtype=bool)


def without(cells: Cells, rows: BoolArray, filler: str | None = None) -> Cells:
    """The cells, with these rows null or filled."""
    return pc.if_else(rows, pa.scalar(filler, cells.type), cells) if rows.any() else cells


def parse_numbers(cells: Sequence[str] | Cells, decimal: str = ".", thousands: str = "") -> Parsed:
    """Read stripped cells, correctly rounded. Each character of ``thousands`` may group digits."""
    cells = as_cells(cells)
    # A failed conversion is slow, so a few cells go first.
    few = probe(cells)
    expect_gaps = bool(among(few, MISSING).any())
    values = _plain(few, decimal, expect_gaps)
    if values is not None and few is not cells:
        values = _plain(cells, decimal, expect_gaps)
    if values is not None:
        return Parsed(values, np.zeros(len(cells), dtype=bool))
    distinct, rows = factorize(cells)
    thousands = "".join(_ASCII.get(mark, mark) for mark in thousands)
    distinct = with_ascii_numerals(distinct)
    numerals = matching(distinct, numeral_pattern(decimal, thousands))
    words = ~(numerals | matching(distinct, GAP))
    distinct = without(distinct, ~numerals)
    for mark in thousands:
        distinct = pc.replace_substring(distinct, mark, "")
    return Parsed(_floats(distinct, decimal)[rows], words[rows])


def with_ascii_numerals(cells: Cells) -> Cells:
    """The cells with ASCII in place of typographic digits, signs and marks."""
    if greatest_byte(cells) > 127:
        present = b"".join(part.tobytes() for part in _bytes(cells))
        for foreign, plain in _ASCII.items():
            if foreign.encode() in present:
                cells = pc.replace_substring(cells, foreign, plain)
    return cells


def shows_decimal_point(cells: Cells) -> bool:
    """Whether some cell has a point that cannot group thousands, as 1.5 has and 1.500 has not."""
    point = np.asarray(pc.find_substring(cells, "."))
    decimals = np.asarray(pc.binary_length(cells)) - point - 1
    unlike_a_group = (point > 0) & (decimals > 0) & (decimals != 3)
    return bool(unlike_a_group.any()) and not holds(cells, ",") and greatest_byte(cells) <= ord("9")


def _plain(cells: Cells, decimal: str, expect_gaps: bool) -> FloatArray | None:
    """The values, if every cell is a number without grouped digits, or a common gap."""
    if decimal != "." and holds(cells, "."):
        return None
    if not expect_gaps:
        with suppress(pa.ArrowInvalid):
            return _floats(cells, decimal)
    if (gaps := among(cells, MISSING)).any():
        with suppress(pa.ArrowInvalid):
            return _floats(without(cells, gaps), decimal)
    return None


def _floats(cells: Cells, decimal: str) -> FloatArray:
    values, start = np.empty(len(cells)), 0
    for chunk in _chunks(cells):
        if decimal != "." and chunk.buffers()[2] is not None:
            # Swapping one byte for another leaves each cell where it is.
            *layout, data = chunk.buffers()
            pointed = pa.py_buffer(data.to_pybytes().replace(decimal.encode(), b"."))
            chunk = pa.Array.from_buffers(
                chunk.type, len(chunk), [*layout, pointed], -1, chunk.offset
            )
        values[start : start + len(chunk)] = chunk.cast(pa.float64()).to_numpy(zero_copy_only=False)
        start += len(chunk)
    return values


def numeral_pattern(decimal: str, thousands: str) -> str:
    """A number with this decimal mark. Each character of ``thousands`` may group digits."""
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
    if not all(map(_whole, (values[:_PROBED_CELLS], values))):
        return False
    cells = as_cells(cells)
    length = np.asarray(pc.binary_length(cells))
    long = length > 15
    if (np.abs(values[long]) >= 2.0**53).any() and matching(cells.filter(long), r"-?\d+").all():
        return True
    return _padded(cells, length, values)


def _whole(values: FloatArray) -> bool:
    return not (np.floor(values) < values).any()


def _padded(cells: Cells, length: np.ndarray, values: FloatArray) -> bool:
    """Whether a cell is all digits, and more of them than its value has."""
    least = np.r_[0, 0, 10.0 ** np.arange(1, 20)]
    short = values < least.take(length, mode="clip")
    if not short.any():
        return False
    suspects = cells.filter(short)
    return bool(matching(suspects.filter(pc.starts_with(suspects, "0")), r"0\d+").any())
