"""Read a sheet of an Excel or OpenDocument workbook."""

import io
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ivdose import limits
from ivdose.errors import DataError
from ivdose.reading import layout
from ivdose.reading.names import fold_name, listing
from ivdose.reading.notation import Notation, assemble, type_columns, without_blank_columns
from ivdose.reading.remarks import Remark
from ivdose.reading.unpack import require

# The library lays a sheet out as a full rectangle, however few cells are filled.
_MAX_CELLS = 200_000_000


def read_workbook(
    content: bytes, sheet: str | None, notation: Notation, header_row: int | None
) -> tuple[pd.DataFrame, list[Remark]]:
    """Read the values that the cells hold, whatever format displays them."""
    calamine = require("python_calamine", "Excel files")
    chosen, remarks = _choose(calamine.CalamineWorkbook.from_filelike(io.BytesIO(content)), sheet)
    if chosen.height * chosen.width > _MAX_CELLS:
        raise DataError(
            f"The sheet spans more than the limit of {_MAX_CELLS:,} cells. Clear stray cells "
            "outside the table, or save it as CSV."
        )
    rows = [
        (line, cells)
        for line, cells in enumerate(chosen.to_python(skip_empty_area=False), start=1)
        if line >= (header_row or 1) and any(_shown(cell) for cell in cells)
    ]
    position, title = layout.find_header(_as_text(rows[: layout.HEAD_ROWS]), header_row)
    header, rows = [_shown(cell) for cell in rows[position][1]], rows[position + 1 :]
    count, footnotes = layout.count_footnotes(_as_text(rows[-layout.HEAD_ROWS :]), len(header))
    if len(rows) == count:
        raise DataError("There are no rows below the column names. Check sheet= (--sheet).")
    names = layout.column_names(header)
    columns = list(zip(*(cells for _, cells in rows[: len(rows) - count]), strict=True))

    # Only cells stored as text have a notation to settle.
    texts = ([cell.strip() if isinstance(cell, str) else "" for cell in c] for c in columns)
    typed, more = type_columns(zip(names, texts, strict=True), notation, comma_separated=False)
    merged = [_merge(cells, read) for cells, read in zip(columns, typed, strict=True)]
    frame = without_blank_columns(assemble(names, merged), header)
    return frame, remarks + title + footnotes + more


def _choose(workbook: Any, wanted: str | None) -> tuple[Any, list[Remark]]:
    names = [sheet.name for sheet in workbook.sheets_metadata if "WorkSheet" in str(sheet.typ)]
    if wanted is not None:
        matches = [name for name in names if fold_name(name) == fold_name(wanted)]
        if not matches:
            raise DataError(
                f"There is no sheet {wanted!r}. Give sheet= (--sheet) one of {listing(names)}."
            )
        return workbook.get_sheet_by_name(wanted if wanted in names else matches[0]), []
    sheets = [sheet for sheet in map(workbook.get_sheet_by_name, names) if sheet.height]
    long_enough = [sheet for sheet in sheets if sheet.height > limits.MIN_ROWS]
    if not sheets:
        raise DataError("The workbook is empty. Check that it is the right file.")
    if len(sheets) == 1:
        return sheets[0], []
    if len(long_enough) == 1:
        text = f"Sheet {long_enough[0].name!r} was read; the others have too few rows for a fit."
        return long_enough[0], [Remark(text)]
    raise DataError(
        f"The workbook has several sheets: {listing(sheet.name for sheet in sheets)}. Choose "
        "one with sheet= (--sheet)."
    )


def _shown(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def _as_text(rows: Sequence[tuple[int, list[Any]]]) -> list[layout.Row]:
    return [(line, [_shown(cell) for cell in cells]) for line, cells in rows]


def _merge(cells: Sequence[Any], read: pd.Series) -> pd.Series:
    """The cells that had a type of their own, with the text cells as they were read."""
    values = [
        value if isinstance(cell, str) else cell
        for cell, value in zip(cells, read.tolist(), strict=True)
    ]
    merged = pd.Series(values, dtype=object)
    return merged if read.dtype == object else merged.infer_objects()
