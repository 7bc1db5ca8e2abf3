"""Find the table among the rows of a text file or a sheet: its header, body and footnotes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ivdose.arrays import BoolArray
from ivdose.errors import DataError
from ivdose.reading.numerals import (
    GAP,
    Cells,
    among,
    as_cells,
    matching,
    numeral_pattern,
    stripped,
    with_ascii_numerals,
)
from ivdose.reading.remarks import Remark
from ivdose.reading.selection import Field
from ivdose.reading.units import SIGNED_AMOUNT

# A row that is not empty: its line number, from 1, and its cells.
Row = tuple[int, list[str]]

# The rows at each end of a table that show its layout.
END_ROWS = 200
# The first columns tell as much about the layout as all of a very wide table.
SHOWN_COLUMNS = 50
_TOTAL = re.compile(
    r"(grand )?(total[ei]?s?|sum|summe|(ins)?gesamt|totaal|mean|average|итого|合计|合計):?", re.I
)
_NOTE = re.compile(r"[*#†©]|\(?\w\) |[^\W\d][^:]*:( |$)|(sources?|notes?|quelle|fuente)\b", re.I)
_ANY_NUMBER = "|".join([numeral_pattern(".", ", '"), numeral_pattern(",", ". '"), SIGNED_AMOUNT])
_NOTE_CELLS = 10
_QUALTRICS = '{"ImportId"'


def classify(cells: Sequence[str]) -> tuple[BoolArray, BoolArray]:
    """Which cells are numbers with either decimal mark, and which are words."""
    text = with_ascii_numerals(stripped(as_cells(cells)))
    numbers = matching(text, _ANY_NUMBER)
    return numbers, ~(numbers | matching(text, GAP))


@dataclass(frozen=True)
class _Grid:
    """What the cells of some rows hold, and which columns are numeric."""

    filled: BoolArray
    numbers: BoolArray
    words: BoolArray

    @classmethod
    def of(cls, rows: Sequence[Row], width: int) -> "_Grid":
        shown = min(width, SHOWN_COLUMNS)
        flat = [cell for _, cells in rows for cell in (cells[:shown] + [""] * shown)[:shown]]
        filled = ~among(stripped(as_cells(flat)), {""})
        return cls(*(flags.reshape(-1, shown) for flags in (filled, *classify(flat))))

    def numeric(self, rows: slice) -> BoolArray:
        return self.numbers[rows].sum(axis=0) > self.words[rows].sum(axis=0)


def find_header(head: Sequence[Row], header_row: int | None) -> tuple[int, int, list[Remark]]:
    """The positions in ``head`` of the row of column names, and of the first row of data.

    Unless ``header_row`` gives its line, the header is the fullest row above the first row of
    numbers.
    """
    if not head:
        raise DataError("It is empty, or header_row= (--header-row) is past its end. Check both.")
    if header_row is not None and head[0][0] != header_row:
        raise DataError(
            f"Line {header_row} is empty. Give header_row= (--header-row) the line that "
            "holds the column names, counting from 1."
        )
    grid = _Grid.of(head, max(len(cells) for _, cells in head))
    numeric = grid.numeric(slice(len(head) // 2, None))
    best = 0 if header_row else _likeliest_header(head, grid, numeric)
    title = Remark(f"The column names are on line {head[best][0]}; the text above was skipped.")
    first = best + 1
    while first < len(head) - 1 and _describes_columns(head, first, grid, numeric):
        first += 1
    lines = " and ".join(str(line) for line, _ in head[best + 1 : first])
    subtitle = Remark(f"The text under the column names, on line {lines}, was skipped.")
    return best, first, [title] * (best > 0) + [subtitle] * bool(lines)


def _likeliest_header(head: Sequence[Row], grid: _Grid, numeric: BoolArray) -> int:
    filled, words = grid.filled, grid.words
    is_data = 2 * (filled & ~words)[:, numeric].sum(axis=1) > numeric.sum()
    start = int(is_data.argmax()) if is_data.any() else len(head)

    def merit(row: int) -> tuple[int, bool]:
        # The corner cell is empty above row names. A title has spaces after its commas.
        cells = head[row][1]
        prose = cells[0].startswith("#") or any(" " in cell.strip() for cell in cells)
        return int(filled[row, 1:].sum()), not (prose and _is_plain_header(head, row + 1, start))

    best = max(range(start), key=merit, default=None)
    fullest = filled[start:].sum(axis=1).max(initial=0)
    if best is not None and 2 * (filled[best, 1:].sum() + 1) > fullest:
        return best
    line, cells = head[min(start, len(head) - 1)]
    positions = [cell for cell in cells if cell] == list(map(str, range(sum(map(bool, cells)))))
    if start < len(head) and (positions or words[start, numeric].any()):
        return start
    raise DataError(
        f"There is no row of column names above line {line}, which looks like data. Add "
        "one, or give its line as header_row= (--header-row). If numbers have decimal "
        "commas, check separator= (--separator)."
    )


def _is_plain_header(head: Sequence[Row], row: int, start: int) -> bool:
    """Whether a row above the data, from ``row`` on, reads as names and not as units."""
    return any(
        all(re.fullmatch(r"[^\W\d][\w.]*|", cell.strip()) for cell in cells)
        for _, cells in head[row:start]
    )


def _describes_columns(head: Sequence[Row], row: int, grid: _Grid, numeric: BoolArray) -> bool:
    """Whether a row under the names holds questions or units, as survey tools add them."""
    if any(cells[-1].startswith(_QUALTRICS) for _, cells in head[row : row + 2]):
        return True
    return _is_text(head, row, grid, numeric)


def _is_text(rows: Sequence[Row], row: int, grid: _Grid, numeric: BoolArray) -> bool:
    """Whether a row has words for numbers. One throughout, such as "refused", is an observation."""
    said = {rows[row][1][j] for j in np.flatnonzero(grid.words[row] & numeric)}
    mostly_words = 2 * grid.words[row, numeric].sum() >= numeric.sum()
    return bool(len(said) > 1 and mostly_words and not grid.numbers[row].any())


def count_footnotes(foot: Sequence[Row], width: int) -> tuple[int, list[Remark]]:
    """How many of the last rows are notes, or a row labelled as a total."""
    if not foot:
        return 0, []
    grid = _Grid.of(foot, width)
    numeric = grid.numeric(slice(len(foot) // 2 + 1))
    end = len(foot)
    for row in reversed(range(1, len(foot))):
        answers = (grid.filled & ~grid.words)[row, numeric].sum()
        if answers > 1 or (answers and len(foot[row][1]) == width and numeric.sum() < 3):
            break
        if _is_text(foot, row, grid, numeric) or _is_note(foot, row, grid, numeric, width):
            end = row
    remarks = []
    if end < len(foot):
        line, cells = foot[end]
        start = next(cell for cell in cells if cell.strip())
        text = f"From line {line:,} on ({start!r:.60}), the file was skipped as a footnote."
        remarks.append(Remark(text, warn=True))
    while end > 2 and (label := _total_label(foot[:end])):
        end -= 1
        text = (
            f"Line {foot[end][0]:,} is labelled {label!r}, and was skipped as a summary. If it is "
            "an observation, change the label."
        )
        remarks.append(Remark(text, warn=True))
    return len(foot) - end, remarks


def _is_note(foot: Sequence[Row], row: int, grid: _Grid, numeric: BoolArray, width: int) -> bool:
    cells = foot[row][1]
    filled = [cell.strip() for cell in cells if cell.strip()]
    start = filled[0]
    # A row of many cells may have its answers past the columns that are shown.
    if len(filled) > _NOTE_CELLS or grid.numbers[row, 0] or not re.search(r"[^\W\d]", start):
        return False
    if _NOTE.match(start) and not _NOTE.match(foot[0][1][0]):
        return True
    if len(filled) == 1 and cells[0].strip():
        return width > 2 or " " in start
    answered = (grid.filled & ~grid.words)[row, numeric].any()
    misplaced = len(cells) != width or grid.words[row, numeric].any() or not cells[0].strip()
    return bool(numeric.any() and not answered and misplaced and (len(filled) == 1 or " " in start))


def _total_label(rows: Sequence[Row]) -> str | None:
    for j, cell in enumerate(rows[-1][1]):
        if _TOTAL.fullmatch(cell.strip()) and all(cell not in c[j : j + 1] for _, c in rows[:-1]):
            return cell
    return None


def column_names(header: Sequence[str]) -> list[str]:
    """Trim the names, and call a column without one by its place. Duplicates stay as they are."""
    return [cell.strip("\ufeff").strip() or f"column {j + 1}" for j, cell in enumerate(header)]


def unselected(rows: Sequence[Row], fields: Sequence[Field]) -> Iterator[Cells]:
    """The cells of these rows in the columns that are not among ``fields``."""
    chosen = {field.position for field in fields}
    for j, cells in enumerate(zip(*(cells for _, cells in rows), strict=False)):
        if j not in chosen:
            yield as_cells([cell.strip() for cell in cells])


def without_blank_columns(
    frame: pd.DataFrame, fields: Sequence[Field], header: Sequence[str]
) -> pd.DataFrame:
    """Leave out columns with neither a name nor a value, which spreadsheets add at the edges."""
    used = [
        bool(header[field.position].strip()) or frame.iloc[:, j].notna().any()
        for j, field in enumerate(fields)
    ]
    return frame if all(used) else frame.loc[:, used]
