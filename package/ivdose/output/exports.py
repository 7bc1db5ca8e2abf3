"""Scores, splits and curves as files for other programs."""

import os
from pathlib import Path

import pandas as pd

from ivdose.crossfit.splits import Splits, splits_table
from ivdose.errors import DataError
from ivdose.writing.atomic import atomic_path
from ivdose.writing.csv_file import write_csv
from ivdose.writing.rds import to_rds


def export(table: pd.DataFrame | Splits, path: str | os.PathLike[str]) -> None:
    """Write scores, splits, a curve or any other table to CSV or to R's .rds. Needs no R.

    Parameters
    ----------
    table : DataFrame or Splits
        An index that is named, or is not 0, 1, 2, …, is written as the first columns, so that
        scores can be matched to their rows. Splits become a column ``fold``, and a column
        ``integral_k`` of 0 and 1 for each fold k that has a mask.
    path : path ending in .csv or .rds
        In a CSV file, text that a spreadsheet would run as a formula gets a leading apostrophe.

    Raises
    ------
    DataError
        If the table or the suffix is of another kind, or the file cannot be written.

    Examples
    --------
    >>> ivdose.export(fit.curve([-0.5, 0.5]), "curve.rds")
    >>> ivdose.read_table("curve.rds")["dose"].tolist()
    [-0.5, 0.5]
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".rds"):
        raise DataError(f"Cannot tell what format {path} should have. End it in .csv or .rds.")
    frame = _as_frame(table)
    if suffix == ".csv":
        write_csv(frame, path)
    else:
        with atomic_path(path) as draft:
            draft.write_bytes(to_rds(frame, frame.attrs.get("engines")))


def _as_frame(table: object) -> pd.DataFrame:
    if isinstance(table, Splits):
        return splits_table(table)
    if not isinstance(table, pd.DataFrame):
        raise DataError(
            f"Cannot export a {type(table).__name__}. Pass a table or splits, such as "
            "fit.curve(), fit.scores() or fit.splits."
        )
    if table.index.names == [None] and table.index.equals(pd.RangeIndex(len(table))):
        return table
    return table.reset_index(allow_duplicates=True)
