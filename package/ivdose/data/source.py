"""The table that a sample came from, for the columns that had no role in the fit."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ivdose.errors import DataError
from ivdose.reading.files import read_table


@dataclass(frozen=True)
class Source:
    """The caller's table, or where to read it again. A pickle leaves the table behind.

    Attributes
    ----------
    rows : int
    table : DataFrame or None
        It shares the memory of the caller's own.
    path : Path or None
    stamp : pair of int, or None
        The file's size and time of last change, when it was read.
    """

    rows: int
    table: pd.DataFrame | None = None
    path: Path | None = None
    stamp: tuple[int, int] | None = None

    @classmethod
    def of(cls, data: Any, frame: pd.DataFrame) -> Source:
        """From what the caller gave, and the frame that was made of it."""
        if not isinstance(data, str | os.PathLike):
            return cls(len(frame), frame)
        path = Path(data).expanduser().absolute()
        return cls(len(frame), None, path, _stamp(path))

    def holding(self, columns: list[Any], **options: Any) -> pd.DataFrame:
        """All the rows, with at least these columns. The options are those of `read_table`."""
        if self.table is not None:
            return self.table.copy(deep=False)
        if self.path is None:
            raise DataError(
                "A pickled fit holds only the columns that it used. Fit the table again, to use "
                "its other columns."
            )
        if _stamp(self.path) == self.stamp:
            table = read_table(self.path, columns=columns, **options)
            if len(table) == self.rows:
                return table
        raise DataError(
            f"{self.path} no longer gives the rows that were fitted: it has changed, or is gone. "
            "Read it with ivdose.read_table, and fit that table."
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(self, table=None))


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
