"""Read a sheet of an Excel or OpenDocument workbook."""

import io
from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from ivdose import limits
from ivdose.errors import DataError
from ivdose.reading import layout
from ivdose.reading.names import fold_name, listing
from ivdose.reading.notation import Notation, assemble, type_columns
from ivdose.reading.numerals import as_cells
from ivdose.reading.remarks import Remark
from ivdose.reading.selection import Selection
from ivdose.reading.sheet_extent import check_sheets
from ivdose.reading.stacking import repeated_headers, telltale_column

# A row's number, from 1, and its cells with their own types.
_Row = tuple[int, list[Any]]


def read_workbook(
    content: bytes,
    selection: Selection,
    sheet: str | None,
    notation: Notation,
    header_row: int | None,
) -> tuple[pd.DataFrame, list[Remark]]:
    """Read the values that the cells hold, whatever format displays them."""
    chosen, remarks = _choose(content, sheet)
    rows = [
        (line, cells)
        for line, cells in enumerate(chosen.to_python(skip_empty_area=False), start=1)
        if line >= (header_row or 1) and cells.count("") < len(cells) and any(map(_shown, cells))
    ]
    head = _as_text(rows[: layout.END_ROWS])
    position, first, title = layout.find_header(head, header_row)
    header = head[position][1]
    subtitles = head[position + 1 : first]
    rows = rows[first:]
    count, footnotes = layout.count_footnotes(_as_text(rows[-layout.END_ROWS :]), len(header))
    if len(rows) == count:
        raise DataError("There are no rows below the column names. Check sheet= (--sheet).")
    rows = rows[: len(rows) - count]
    fields = selection.fields(layout.column_names(header))
    rows, repeats = _observations(rows, header, subtitles, [field.position for field in fields])
    columns = {field: [cells[field.position] for _, cells in rows] for field in fields}

    # Only cells stored as text have a notation to settle.
    mixed = [f for f, cells in columns.items() if not all(isinstance(c, str) for c in cells)]
    typed, more = type_columns(
        ((field, as_cells(_texts(cells))) for field, cells in columns.items()),
        notation,
        others=layout.unselected([(n, _texts(c)) for n, c in rows[: layout.END_ROWS]], fields),
        mixed=mixed,
    )
    merged = [
        _merge(columns[field], read, field.is_id) if field in mixed else read
        for field, read in zip(fields, typed, strict=True)
    ]
    frame = layout.without_blank_columns(assemble(fields, merged), fields, header)
    return frame, remarks + title + repeats + footnotes + more


def _observations(
    rows: list[_Row], header: Sequence[str], subtitles: Sequence[layout.Row], selected: list[int]
) -> tuple[list[_Row], list[Remark]]:
    """The rows that do not repeat the header."""
    telltale = telltale_column(header, _as_text(rows[: layout.END_ROWS]), selected)
    if telltale is None:
        return rows, []
    # Numbers cannot be names in the telltale column, so its text cells show the rows to compare.
    suspects = [j for j, (_, cells) in enumerate(rows) if isinstance(cells[telltale], str)]
    columns = {position: [""] * len(rows) for position in {*selected, telltale}}
    for position, texts in columns.items():
        for j in suspects:
            texts[j] = _shown(rows[j][1][position])
    repeats, remarks = repeated_headers(
        header,
        subtitles,
        {position: as_cells(texts) for position, texts in columns.items()},
        telltale,
    )
    skipped = set(repeats.tolist())
    return [row for j, row in enumerate(rows) if j not in skipped], remarks


def _choose(content: bytes, wanted: str | None) -> tuple[Any, list[Remark]]:
    from python_calamine import CalamineWorkbook

    check_sheets(content, None)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    read = partial(workbook.get_sheet_by_name, load_merged_cells=False)
    names = [sheet.name for sheet in workbook.sheets_metadata if "WorkSheet" in str(sheet.typ)]
    if wanted is not None:
        matches = [name for name in names if fold_name(name) == fold_name(wanted)]
        if not matches:
            raise DataError(
                f"There is no sheet {wanted!r}. Give sheet= (--sheet) one of {listing(names)}."
            )
        name = wanted if wanted in names else matches[0]
        check_sheets(content, [name])
        return read(name), []
    check_sheets(content, names)
    sheets = [sheet for sheet in map(read, names) if sheet.height]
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


def _as_text(rows: Sequence[_Row]) -> list[layout.Row]:
    return [(line, [_shown(cell) for cell in cells]) for line, cells in rows]


def _texts(cells: Sequence[Any]) -> list[str]:
    return [cell.strip() if isinstance(cell, str) else "" for cell in cells]


def _merge(cells: Sequence[Any], read: pd.Series, is_id: bool) -> pd.Series:
    """The cells that had a type of their own, with the text cells as they were read."""
    values = [
        value if isinstance(cell, str) and (not is_id or pd.isna(value)) else cell
        for cell, value in zip(cells, read.tolist(), strict=True)
    ]
    merged = pd.Series(values, dtype=object)
    return merged if read.dtype == object else merged.infer_objects()
