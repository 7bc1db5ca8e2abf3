"""Negative numbers as accounts write them: (0.65), or 0.65- with the sign last."""

import pyarrow.compute as pc

from ivdose.reading.numerals import GAP, Cells, factorize, greatest_byte, holds, matching, probe
from ivdose.reading.units import Stripped, strip_unit

_BRACKETED = r"\( *([^()+\-−]*\d(?:[eE][+-]\d+)?[^()+\-−]*?) *\)"
# In "100,-" the dash stands for no cents.
_SIGN_LAST = r"([^()+\-−]*\d(?:[eE][+-]\d+| ?[^\d\s.,()+\-−]+)?) ?[-−]"
_NEGATIVE = f"(?:{_BRACKETED}|{_SIGN_LAST})"
_ROUGHLY_AN_AMOUNT = GAP + r"|\D{0,4}\d[\d.,'’\pZ]*\D*\d{0,3}[-−)]?"
# With fewer distinct values than this, (1) may well point to a footnote, and 65- be a range.
_MANY_NEGATIVES = 5


def bare_numbers(cells: Cells, units: bool = True) -> Stripped | None:
    """The cells with ordinary minus signs and, if ``units`` are allowed, without their unit.

    None if there is nothing to take off. The caller checks that numbers are what remains.
    """
    if units and (stripped := strip_unit(cells)):
        return stripped
    signed = _with_minus_signs(cells)
    if signed and units and (stripped := strip_unit(signed.cells)):
        what = f"{signed.what} It {stripped.what}"
        return Stripped(
            stripped.cells, what, signed.doubtful or stripped.doubtful, stripped.decimal
        )
    return signed


def _with_minus_signs(cells: Cells) -> Stripped | None:
    if not matching(probe(cells), _ROUGHLY_AN_AMOUNT).all():
        return None
    if not (holds(cells, "(") or holds(cells, "-") or greatest_byte(cells) > 127):
        return None
    distinct, rows = factorize(cells)
    negative = matching(distinct, _NEGATIVE)
    # Beside ordinary minus signs, brackets mean something else, such as a standard error.
    if not negative.any() or matching(distinct, r"\D{0,4}[-−]\D{0,4}\d.*").any():
        return None
    positive = ~negative & ~matching(distinct, GAP)
    doubtful = negative.sum() < _MANY_NEGATIVES or not positive.any()
    example = distinct[int(negative.argmax())].as_py()
    what = f"has values such as {example!r}, which were read as negative numbers."
    if doubtful:
        what += " If they mean something else, correct them in the table."
    signed = pc.replace_substring_regex(distinct, f"^{_NEGATIVE}$", r"-\1\2")
    return Stripped(signed.take(rows), what, bool(doubtful))
