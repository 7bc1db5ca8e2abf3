"""Numbers that carry a unit, a currency or a flag: 53 kg, 34.8%, ($1,200), 7.1 p."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ivdose.reading.numerals import GAP, Cells, as_cells, factorize, matching, probe

_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪₦₱฿]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|Rs\.?|kr\.?)"
_SPACE = "[ \u00a0\u202f]*"
_DIGITS = "[.,]?[0-9](?:[0-9.,'’ \u00a0\u202f]*[0-9])?"
_AMOUNT = re.compile(
    rf"(?P<sign>[-+−]?)(?:(?P<before>{_CURRENCY}){_SPACE})?(?P<open>\()?"
    rf"(?P<number>[-+−]?{_DIGITS})(?(open)\))(?P<space>{_SPACE})"
    rf"(?P<after>{_CURRENCY}|[%‰]|(?:°|[^\W\d_])(?:[^\W\d_]|[./^]){{0,15}}[23]?)?"
)
# What counts as a number when looking for the table in a file. A row of (1), (2), (3) under the
# header only numbers the columns.
SIGNED_AMOUNT = (
    rf"[-+(]?(?:{_CURRENCY}{_SPACE}-?{_DIGITS}|{_DIGITS}{_SPACE}(?:%|{_CURRENCY}))[-)]?"
    rf"|{_DIGITS}-|\((?:\d*[.,]|\d\d){_DIGITS}\)"
)
# Eurostat's marks for a break, a differing definition, an estimate, a provisional value and so on.
_FLAGS = re.compile(r"[bdefprsu]{1,3}")
# So many different numbers with one unit are amounts, whatever else the column holds.
_MANY_AMOUNTS = 5


@dataclass(frozen=True)
class Stripped:
    """Cells without their unit. ``what`` completes "Column 'x' …", and ``doubtful`` warns."""

    cells: Cells
    what: str
    doubtful: bool = False
    decimal: str | None = None


def split_amount(cell: str) -> tuple[str, str] | None:
    """The number in a cell and its unit, which may be empty."""
    bracketed = cell.startswith("(") and cell.endswith(")")
    found = _AMOUNT.fullmatch(cell[1:-1].strip() if bracketed else cell)
    if found is None:
        return None
    before, after = found["before"] or "", found["after"] or ""
    # A letter stuck to a number, as in class 3b, or a quarter, as in 2020Q3, makes a label.
    if not found["space"] and re.fullmatch(r"[a-fA-F]|[^\W\dm][23]", after):
        return None
    if bracketed or found["open"]:
        # Accounts put a loss in brackets; elsewhere they mark a doubt or a standard error.
        money = before or re.fullmatch(_CURRENCY, after)
        return ("-" + found["number"], before + after) if money else None
    return found["sign"] + found["number"], before + after


def _singular(unit: str) -> str:
    return unit.lower().removesuffix("s") if len(unit) > 3 else unit


def strip_unit(cells: Cells) -> Stripped | None:
    """The bare numbers, if all cells that are not missing are numbers in one unit."""
    few = probe(cells)
    if not all(map(split_amount, few.filter(~matching(few, GAP)).to_pylist())):
        return None
    distinct, rows = factorize(cells)
    numbers, units = distinct.to_pylist(), Counter[str]()
    for j in np.flatnonzero(~matching(distinct, GAP)).tolist():
        if (parts := split_amount(numbers[j])) is None:
            return None
        numbers[j], unit = parts
        # Zero is the same in any unit.
        if unit or numbers[j].strip("0.,"):
            units[unit] += 1
    bare, named = units.pop("", 0), sorted(units, key=lambda unit: -units[unit])
    if not named:
        return None
    stripped = as_cells(numbers).take(rows)
    if 3 * bare >= units.total() and all(map(_FLAGS.fullmatch, named)):
        what = f"has flags after some numbers ({', '.join(named[:8])}), which were ignored."
        return Stripped(stripped, what, doubtful=True)
    if len(set(map(_singular, named))) > 1 or (bare and not re.fullmatch(_CURRENCY, named[0])):
        return None
    what = f"is written with the unit {named[0]!r}, and is used as a number in that unit"
    what += ": 50% is 50, not 0.5." if named[0] == "%" else "."
    return Stripped(stripped, what, decimal="." if named[0] in ("$", "£", "¥", "₹") else None)


def common_unit(cells: list[str]) -> str | None:
    """A unit that many of these distinct cells share."""
    units = Counter(parts[1] for parts in map(split_amount, cells[:1000]) if parts and parts[1])
    unit, count = units.most_common(1)[0] if units else (None, 0)
    return unit if count >= _MANY_AMOUNTS and 4 * count >= len(cells[:1000]) else None
