"""CSV files that are safe to open in a spreadsheet."""

import os
import re

import numpy as np
import pandas as pd

from ivdose.writing.atomic import atomic_path

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r\n]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as UTF-8, without its index, and with numbers at full precision.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, in the header too.
    Booleans are ``TRUE`` and ``FALSE``, which R and pandas both read as logical.
    """
    safe = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if pd.api.types.is_bool_dtype(dtype) or not pd.api.types.is_numeric_dtype(dtype):
            cells = [_as_text(cell) for cell in frame.iloc[:, position]]
            safe.isetitem(position, pd.Series(cells, index=frame.index, dtype=object))
    safe.columns = pd.Index([_as_text(name) for name in frame.columns])
    with atomic_path(path) as draft:
        # RFC 4180's line end. With it, a carriage return inside a cell is quoted too.
        safe.to_csv(draft, index=False, encoding="utf-8", lineterminator="\r\n")


def _as_text(cell: object) -> object:
    if isinstance(cell, bool | np.bool_):
        return "TRUE" if cell else "FALSE"
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell
