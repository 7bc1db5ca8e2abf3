"""Find the table among the rows of a text file or a sheet: its header, body and footnotes."""

import re
from collections.abc import Sequence

import numpy as np

from ivdose.arrays import BoolArray
from ivdose.errors import DataError
from ivdose.reading.numerals import parse_numbers
from ivdose.reading.remarks import Remark

# A row that is not empty: its line number, from 1, and its cells.
Row = tuple[int, list[str]]

HEAD_ROWS = 200
FOOT_ROWS = 20
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


def classify(cells: Sequence[str]) -> tuple[BoolArray, BoolArray]:
    """Which cells are numbers with either decimal mark, and which are words."""
    stripped = [cell.strip() for cell in cells]
    point, comma = parse_numbers(stripped, ".", ", '"), parse_numbers(stripped, ",", ". '")
    return ~(np.isnan(point.values) & np.isnan(comma.values)), point.words & comma.words


def find_header(head: Sequence[Row], header_row: int | None) -> tuple[int, list[Remark]]:
    """The position in ``head`` of the row of column names.

    Unless ``header_row`` gives its line, it is the fullest row above the first row of numbers.
    """
    if not head:
        raise DataError("It is empty, or header_row= (--header-row) is past its end. Check both.")
    if header_row is not None:
        if head[0][0] != header_row:
            raise DataError(
                f"Line {header_row} is empty. Give header_row= (--header-row) the line that "
                "holds the column names, counting from 1."
            )
        return 0, []
    width = max(len(cells) for _, cells in head)
    # The first columns tell as much as all of a very wide table.
    shown = min(width, 500)
    flat = [cell.strip() for _, cells in head for cell in (cells + [""] * shown)[:shown]]
    numbers, words = (flags.reshape(-1, shown) for flags in classify(flat))
    filled = np.array([bool(cell) for cell in flat]).reshape(-1, shown)
    body = slice(len(head) // 2, None)
    numeric = numbers[body].sum(axis=0) > words[body].sum(axis=0)
    is_data = 2 * (filled & ~words)[:, numeric].sum(axis=1) > numeric.sum()
    start = int(is_data.argmax()) if is_data.any() else len(head)

    def merit(row: int) -> tuple[int, bool]:
        # The corner cell is empty above row names. A title has spaces after its commas.
        cells = head[row][1]
        prose = cells[0].startswith("#") or any(" " in cell.strip() for cell in cells)
        return int(filled[row, 1:].sum()), not (prose and _is_plain_header(head, row + 1, start))

    best = max(range(start), key=merit, default=None)
    if best is None or 2 * (filled[best, 1:].sum() + 1) <= filled[start:].sum(axis=1).max(
        initial=0
    ):
        line, cells = head[min(start, len(head) - 1)]
        positions = [cell for cell in cells if cell] == list(map(str, range(sum(map(bool, cells)))))
        if start < len(head) and (positions or words[start, numeric].any()):
            best = start
        else:
            raise DataError(
                f"There is no row of column names above line {line}, which looks like data. Add "
                "one, or give its line as header_row= (--header-row). If numbers have decimal "
                "commas, check separator= (--separator)."
            )
    title = Remark(f"The column names are on line {head[best][0]}; the text above was skipped.")
    return best, [title] if best else []


def _is_plain_header(head: Sequence[Row], row: int, start: int) -> bool:
    """Whether a row above the data, from ``row`` on, reads as names and not as units."""
    return any(
        all(re.fullmatch(r"[^\W\d][\w.]*|", cell.strip()) for cell in cells)
        for _, cells in head[row:start]
    )


def count_footnotes(foot: Sequence[Row], width: int) -> tuple[int, list[Remark]]:
    """How many of the last rows hold nothing but one piece of text. A row of totals is refused."""
    count = 0
    for _, cells in reversed(foot[-FOOT_ROWS:] if width > 2 else []):
        if any(cell.strip() for cell in cells[1:]) or not classify(cells[:1])[1][0]:
            break
        if not re.search(r"[^\W\d]", cells[0]):
            break
        count += 1
    body = foot[: len(foot) - count]
    if len(body) > 2:
        line, cells = body[-1]
        for j, cell in enumerate(cells):
            if _TOTAL.fullmatch(cell.strip()) and all(
                cell not in c[j : j + 1] for _, c in body[:-1]
            ):
                raise DataError(
                    f"Line {line:,} is labelled {cell!r}, so it looks like a summary and not an "
                    "observation. Delete it, or change the label."
                )
    if not count:
        return 0, []
    line, cells = foot[-count]
    text = f"From line {line:,} on ({cells[0]!r:.60}), the file was skipped as a footnote."
    return count, [Remark(text, warn=True)]


def column_names(header: Sequence[str]) -> list[str]:
    """Trim the names, and call a column without one by its place. Duplicates stay as they are."""
    return [cell.strip("\ufeff").strip() or f"column {j + 1}" for j, cell in enumerate(header)]
