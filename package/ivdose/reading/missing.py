"""Blank the values that the caller declares missing."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ivdose.reading.numerals import parse_numbers
from ivdose.reading.remarks import Remark
from ivdose.reading.selection import Field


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
