"""Codes for missing values: blank those that the caller declares, and know the usual ones."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ivdose.reading.numerals import parse_numbers
from ivdose.reading.remarks import Remark
from ivdose.reading.selection import Field

# Such as 9, 98, 997, 99.9, 9999999, 77, 888 and −99, or a small negative number.
_USUAL_CODE = re.compile(r"-?(9+[5-9](\.9+)?|9\.9+|7{2,}|8{2,}|6{3,})|-[1-9]|[789]")


def looks_like_code(value: float) -> bool:
    """Whether surveys often write this number for a missing value."""
    # Single precision holds seven digits: it makes 99.9 into 99.90000153.
    return bool(_USUAL_CODE.fullmatch(f"{value:.0f}" if value % 1 == 0 else f"{value:.7g}"))


def blank_codes(column: pd.Series, field: Field) -> tuple[pd.Series, list[Remark]]:
    """Make a column's declared codes missing, however they are stored: -9, -9.0 or "-9"."""
    if not field.codes or column.dtype.kind == "b":
        return column, []
    codes = sorted(field.codes)
    numbers = parse_numbers(codes).values
    if column.dtype.kind in "fiu":
        values = column.to_numpy(dtype=float, na_value=np.nan)
        if getattr(column.dtype, "itemsize", 8) == 4 and column.dtype.kind == "f":
            with np.errstate(over="ignore"):
                numbers = numbers.astype(np.float32)
        hits = [values == number for number in numbers]
    else:
        try:
            rows, distinct = pd.factorize(column)
        except (TypeError, NotImplementedError):  # compound values, which a fit refuses
            return column, []
        cells = [str(value).strip().removesuffix(" 00:00:00") for value in distinct]
        values, text = parse_numbers(cells).values, np.array(cells, dtype=object)
        hits = [
            np.append((text == code) | (values == number), False)[rows]
            for code, number in zip(codes, numbers, strict=True)
        ]
    seen = [code for code, hit in zip(codes, hits, strict=True) if hit.any()]
    if not seen:
        return column, []
    if column.dtype.kind in "iu" and np.nanmax(np.abs(values)) >= 2.0**53:
        column = column.convert_dtypes()  # as floats, long ids would merge
    return column.mask(np.any(hits, axis=0)), gap_remarks(field.name, seen)


def gap_remarks(name: str, marks: Collection[str]) -> list[Remark]:
    """Record how a column marked its missing values, for the message that counts them."""
    return [Remark(mark, name, about="gaps") for mark in sorted(marks) if mark]


def blank_all(frame: pd.DataFrame, fields: Sequence[Field]) -> list[Remark]:
    """Replace each of these columns of ``frame`` by a copy without its codes."""
    remarks = []
    for field in fields:
        if field.codes:
            column, seen = blank_codes(frame.iloc[:, field.position], field)
            frame.isetitem(field.position, column.array)
            remarks += seen
    return remarks
