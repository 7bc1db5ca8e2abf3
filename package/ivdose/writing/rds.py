"""A data frame in R's serialisation format, version 2 ("R Internals", Section 1.8).

It is written here, and not by R, so that exporting needs no R on this machine.
"""

import gzip
import struct
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api import types

from ivdose.errors import DataError

_SYMBOL, _PAIRS, _CHARACTERS, _LOGICAL, _INTEGER, _DOUBLE, _STRINGS, _LIST = (
    1, 2, 9, 10, 13, 14, 16, 19,
)  # fmt: skip
_NULL = 254
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _IS_UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 15
_NA_INTEGER, _NA_DOUBLE = -(2**31), 0x7FF00000000007A2
_LARGEST_EXACT_DOUBLE = 2**53
_VERSIONS = (2, 0x040000, 0x020300)  # of the format, of the writer, and the oldest R that reads it


def to_rds(frame: pd.DataFrame, engines: Mapping[str, str] | None = None) -> bytes:
    """The bytes of an .rds file, without the index. ``engines`` becomes an attribute."""
    attributes = {
        "names": _strings(frame.columns.map(str)),
        "class": _strings(["data.frame"]),
        "row.names": _integers([_NA_INTEGER, -len(frame)] if len(frame) else []),
    }
    if engines:
        attributes["engines"] = _strings(engines.values(), {"names": _strings(engines)})
    columns = b"".join(_column(column) for _, column in frame.items())
    body = _vector(_LIST, frame.shape[1], columns, attributes)
    return gzip.compress(b"X\n" + _words(*_VERSIONS) + body, compresslevel=6, mtime=0)


def _column(column: pd.Series) -> bytes:
    column = column.infer_objects()
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy(dtype=np.int64)
        kind = ["ordered", "factor"] if column.cat.ordered else ["factor"]
        attributes = {"levels": _strings(column.cat.categories), "class": _strings(kind)}
        return _integers(np.where(codes < 0, _NA_INTEGER, codes + 1), attributes)
    if types.infer_dtype(column) == "boolean":
        values = column.astype("boolean").astype("Int32").fillna(_NA_INTEGER)
        return _vector(_LOGICAL, len(column), values.to_numpy(dtype=">i4").tobytes())
    if types.is_integer_dtype(column):
        largest = max(
            (abs(int(end)) for end in column.dropna().agg(["min", "max"]).dropna()), default=0
        )
        if largest < -_NA_INTEGER:
            return _integers(column.astype("Int64").fillna(_NA_INTEGER))
        # R has no 64-bit integers, and a double would round a long identifier.
        return _doubles(column) if largest <= _LARGEST_EXACT_DOUBLE else _strings(column)
    return _doubles(column) if types.is_float_dtype(column) else _strings(column)


def _words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}i", *values)


def _vector(
    kind: int, length: int, content: bytes, attributes: Mapping[str, bytes] | None = None
) -> bytes:
    if not attributes:
        return _words(kind, length) + content
    flags = kind | _HAS_ATTRIBUTES | (_IS_OBJECT if "class" in attributes else 0)
    pairs = (
        _words(_PAIRS | _HAS_TAG, _SYMBOL) + _characters(name) + value
        for name, value in attributes.items()
    )
    return b"".join([_words(flags, length), content, *pairs, _words(_NULL)])


def _integers(values: ArrayLike, attributes: Mapping[str, bytes] | None = None) -> bytes:
    array = np.asarray(values).astype(">i4")
    return _vector(_INTEGER, len(array), array.tobytes(), attributes)


def _doubles(column: pd.Series) -> bytes:
    values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    bits = np.where(np.isnan(values), np.uint64(_NA_DOUBLE), values.view(np.uint64))
    return _vector(_DOUBLE, len(values), bits.astype(">u8").tobytes())


def _strings(values: Iterable[object], attributes: Mapping[str, bytes] | None = None) -> bytes:
    cells = [
        _words(_CHARACTERS, -1) if pd.isna(value) is True else _characters(str(value))
        for value in values
    ]
    return _vector(_STRINGS, len(cells), b"".join(cells), attributes)


def _characters(text: str) -> bytes:
    if "\0" in text:
        raise DataError(f"R cannot hold the NUL character in {text!r}. Remove it, or write a CSV.")
    encoded = text.encode("utf-8")
    return _words(_CHARACTERS | _IS_UTF8, len(encoded)) + encoded
