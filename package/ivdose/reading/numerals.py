"""Numbers that are written as text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ivdose.arrays import BoolArray, FloatArray

# These mean "missing" among numbers only: among words, "None" may well be a category.
_GAP = re.compile(r"|\.[a-z]?|na|[+-]?nan|#?n/a|<na>|null|none", re.IGNORECASE)
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE | re.ASCII)
_PADDED = re.compile(r"0[0-9]+")
_TO_ASCII = str.maketrans(
    "\u00a0\u202f\u2009\u2019\u2212０１２３４５６７８９．－", "   '-0123456789.-"
)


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


@cache
def _numeral(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of three, or of two before the last, as in India.
    groups = [
        rf"[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{3}})+|[1-9][0-9]?(?:{mark}[0-9]{{2}})+{mark}[0-9]{{3}}"
        for mark in map(re.escape, thousands)
    ]
    whole, point = "|".join(["[0-9]+", *groups]), re.escape(decimal)
    return re.compile(rf"[+-]?(?:(?:{whole})(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][+-]?[0-9]+)?")


def parse_numbers(cells: Sequence[str], decimal: str = ".", thousands: str = "") -> Parsed:
    """Read stripped cells, correctly rounded. Each character of ``thousands`` may group digits."""
    joined = "\0".join(cells)
    plain = f"0123456789eE+-\0{decimal}".encode()
    if joined.isascii() and not joined.encode().translate(None, plain):
        try:
            pointed = cells if decimal == "." else joined.replace(decimal, ".").split("\0")
            values = np.array([float(cell or "nan") for cell in pointed])
            if len(values) == len(cells):
                return Parsed(values, np.zeros(len(cells), dtype=bool))
        except ValueError:
            pass
    thousands = thousands.translate(_TO_ASCII)
    is_numeral = _numeral(decimal, thousands).fullmatch
    to_plain = str.maketrans(decimal, ".", thousands)
    values, words = np.full(len(cells), np.nan), np.zeros(len(cells), dtype=bool)
    for row, cell in enumerate(cells):
        text = cell if cell.isascii() else cell.translate(_TO_ASCII)
        if is_numeral(text):
            values[row] = float(text.translate(to_plain))
        elif _INFINITY.fullmatch(text):
            values[row] = float(text)
        else:
            words[row] = not _GAP.fullmatch(text)
    return Parsed(values, words)


def are_codes(cells: Sequence[str], values: FloatArray) -> bool:
    """Whether whole numbers would lose something as floats: leading zeros, or digits."""
    known = values[np.isfinite(values)]
    if not len(known) or (known != np.floor(known)).any():
        return False
    if np.abs(known).max() >= 2.0**53 and all(cell.isdigit() for cell in cells if len(cell) > 15):
        return any(len(cell) > 15 for cell in cells)
    return any(map(_PADDED.fullmatch, cells))
