"""Read a table from a file of any supported format."""

import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ivdose.errors import DataError, IvdoseWarning
from ivdose.reading.columnar import read_columnar
from ivdose.reading.delimited import read_delimited
from ivdose.reading.missing import blank_all
from ivdose.reading.notation import Notation
from ivdose.reading.r_objects import read_r
from ivdose.reading.remarks import Remark, attach
from ivdose.reading.selection import Selection
from ivdose.reading.spss_sas import read_spss_or_sas
from ivdose.reading.stata import read_stata
from ivdose.reading.unpack import check_encoding, read_bytes, to_utf8
from ivdose.reading.workbooks import read_workbook

_SIGNATURES = {
    "Excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "Feather": rb"ARROW1\0\0|FEA1\0",
    "SAS": rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]",
    "R": rb"[XB]\n\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n",
    "R workspace": rb"RD[XAB][23]\r?\n",
}
_OPTIONS = {
    "text": {"encoding", "separator", "decimal", "thousands", "header_row"},
    "Excel": {"sheet", "decimal", "thousands", "header_row"},
    "Stata": {"encoding"},
    "SPSS": {"encoding"},
    "SAS": {"encoding"},
    "R": {"encoding"},
    "R workspace": {"sheet", "encoding"},
}


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    header_row: int | None = None,
    columns: Sequence[str] | None = None,
    ids: Sequence[str] = (),
    missing_values: Any = (),
    keep_labels: Any = (),
) -> pd.DataFrame:
    """Read a CSV, Excel, Parquet, Feather, Stata, SPSS, SAS or R file, compressed or not.

    The format is told from the content. The options are needed only where the file leaves a
    doubt, and a message then names the one to give. A column that cannot be read as numbers
    with certainty stays text, and is refused only if a fit uses it.

    Parameters
    ----------
    path : str or path
        A local file.
    sheet : str, optional
        The name of a sheet in a workbook, or of a data frame in an R workspace.
    encoding : str, optional
        Such as ``"cp1250"`` or ``"shift_jis"``.
    separator : str, optional
        One character, or ``"tab"``.
    decimal : {".", ","}, optional
    thousands : str, optional
        The mark between groups of digits; ``""`` for none.
    header_row : int, optional
        The line that holds the column names, counting from 1 as an editor does.
    columns : list of str, optional
        Read only these.
    ids : list of str
        Columns that identify. They stay text if numbers would merge two ids, as 1.1 and 1.10.
    missing_values : value, list, or dict by column
        Numbers or words that mean missing, such as ``-999`` or ``{"income": [98, 99]}``.
    keep_labels : word, list, or dict by column
        Words such as ``"NA"`` or ``"None"`` that are labels here, and do not mean missing.

    Returns
    -------
    DataFrame
        The rows in the file's order, indexed from 0.

    Raises
    ------
    DataError
        With the file, the cause and the remedy.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("study.csv").write_text("dose;income\\n1,5;200\\n2,5;-999\\n")
    >>> ivdose.read_table("study.csv", missing_values=-999)
       dose  income
    0   1.5   200.0
    1   2.5     NaN
    """
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise DataError(f"Expected the path of a file, but got {path!r:.80}.")
    if re.match(r"\w{2,}://", str(path)):
        raise DataError(f"{path} is a web address. Download the file, and give its path.")
    if header_row is not None and (not pd.api.types.is_integer(header_row) or header_row < 1):
        raise DataError(
            f"header_row= (--header-row) is a line number, counting from 1, not {header_row!r}."
        )
    notation = Notation(decimal, thousands)
    selection = Selection(columns, ids, missing_values, keep_labels)
    options = {
        "sheet": sheet,
        "encoding": encoding,
        "separator": separator,
        "decimal": decimal,
        "thousands": thousands,
        "header_row": header_row,
    }
    try:
        content = read_bytes(Path(os.path.expanduser(path)))
        kind = next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, content)), "text")
        for option, value in options.items():
            if value is not None and option not in _OPTIONS.get(kind, ()):
                flag = option.replace("_", "-")
                raise DataError(
                    f"{option}= (--{flag}) does not apply to {kind} files. Leave it out."
                )
        if encoding and kind not in ("SPSS", "SAS"):  # whose library has its own names for them
            check_encoding(encoding)
        if kind == "text":
            content, remarks = to_utf8(content, encoding)
            frame, more = read_delimited(content, selection, separator, notation, header_row)
            remarks += more
        else:
            frame, remarks = _read_binary(kind, content[:], selection, notation, options)
        remarks += blank_all(
            frame, replace(selection, columns=None, ids=()).fields(list(frame.columns))
        )
    except DataError as error:
        raise DataError(f"Cannot read {os.fspath(path)}. {error}") from error.__cause__
    except MemoryError:
        raise DataError(
            f"Cannot read {os.fspath(path)}. It does not fit in the memory that is free. Save only "
            "the columns that the fit uses, or a sample of the rows, preferably as Parquet."
        ) from None
    # A remark about one column waits until a fit uses that column.
    for remark in remarks:
        if remark.warn and remark.column is None:
            warnings.warn(remark.text, IvdoseWarning, stacklevel=2)
    attach(frame, remarks)
    return frame


def _read_binary(
    kind: str, content: bytes, selection: Selection, notation: Notation, options: dict[str, Any]
) -> tuple[pd.DataFrame, list[Remark]]:
    sheet, encoding = options["sheet"], options["encoding"]
    try:
        match kind:
            case "Excel":
                return read_workbook(content, selection, sheet, notation, options["header_row"])
            case "Parquet" | "Feather":
                return read_columnar(content, selection)
            case "Stata":
                return read_stata(content, selection, encoding)
            case "SPSS" | "SAS":
                return read_spss_or_sas(content, kind, selection, encoding)
            case _:
                return read_r(content, selection, sheet, encoding)
    except (DataError, MemoryError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    # Each library fails in its own ways, and a panic in one written in Rust is no Exception.
    except BaseException as error:
        raise DataError(
            f"The {kind} file is damaged, cut short, encrypted or of an unknown version "
            f"({type(error).__name__}: {error!s:.200}). Save it again, or export it as CSV."
        ) from error
