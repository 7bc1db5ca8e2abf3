"""Read CSV and its relatives.

The standard library splits the lines, and not pandas, which pads a short row in silence.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np
import pandas as pd

from ivdose import limits
from ivdose.errors import DataError
from ivdose.reading import layout
from ivdose.reading.layout import Row
from ivdose.reading.notation import Notation, assemble, type_columns, without_blank_columns
from ivdose.reading.remarks import Remark

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECLARATION = re.compile(rb'"?sep=([^\w"\r\n\x80-\xff])"?[ \t,;]*(?=[\r\n])', re.IGNORECASE)
_CELLS_PER_BLOCK = 20_000


def read_delimited(
    content: bytes, separator: str | None, notation: Notation, header_row: int | None
) -> tuple[pd.DataFrame, list[Remark]]:
    """Read UTF-8 text that has a row of column names."""
    _check_extent(content)
    if declared := _DECLARATION.match(content):
        separator, content = separator or declared[1].decode(), content[declared.end() :]
    first_line = header_row or 1
    separator = _sniff(content, first_line) if separator is None else _spelled(separator)
    rows = _rows(content, separator, first_line)
    head = _head(rows)
    position, remarks = layout.find_header(head, header_row)
    header, head = head[position][1], head[position + 1 :]
    if _has_row_names(header, head, separator):
        header = ["", *header]
        remarks.append(Remark("The header is one name short; the first column is R's row names."))
    while header and not header[-1].strip() and all(len(cells) < len(header) for _, cells in head):
        header = header[:-1]
    blocks, footnotes = _collect(chain(head, rows), len(header), separator)
    names = layout.column_names(header)
    cells = ("\0".join(blocks.pop(0)).split("\0") for _ in names)
    columns, more = type_columns(
        zip(names, cells, strict=True), notation, comma_separated=separator == ","
    )
    return without_blank_columns(assemble(names, columns), header), remarks + footnotes + more


def _check_extent(content: bytes) -> None:
    limits.check_shape(max(content.count(b"\n"), content.count(b"\r")) - 1, 0)
    step = limits.MAX_LINE_LENGTH
    for start in range(0, len(content) - step, step):
        if all(content.find(end, start, start + step) < 0 for end in (b"\n", b"\r")):
            raise DataError(
                f"A line is longer than the limit of {step:,} bytes. Give a table with one "
                "observation on each line."
            )


def _spelled(separator: str) -> str:
    separator = _SEPARATOR_NAMES.get(separator, separator)
    if len(separator) != 1 or separator in '"\r\n\0':
        raise DataError(
            f"separator= (--separator) must be one character or 'tab', not {separator!r}."
        )
    return separator


def _rows(content: bytes, separator: str, first_line: int) -> Iterator[Row]:
    """The rows that are not empty."""
    text = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline=None)
    lines = islice(text, min(first_line - 1, len(content)), None)
    source = (line.strip(" \n") + "\n" for line in lines) if separator == " " else lines
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            following = first_line + reader.line_num
            if following > line + 1:
                _check_quotes(line, cells, separator)
            if cells and (cells[0].strip() or "".join(cells).strip()):
                yield line, cells
            line = following
    except csv.Error as error:
        raise DataError(
            f"Line {line:,} cannot be split ({error}). Look there for a quotation mark that is "
            "never closed."
        ) from None


def _check_quotes(line: int, cells: list[str], separator: str) -> None:
    """A cell may span lines, but one that holds further rows has a stray quotation mark."""
    for cell in cells:
        for inner in cell.split("\n")[1:3]:
            pieces = inner.split(separator)
            if len(pieces) >= max(len(cells), 2) and layout.classify(pieces)[0].any():
                raise DataError(
                    f"A quotation mark on line {line:,} is not closed, and swallows the rows "
                    "below it. Close or remove it."
                )


def _head(rows: Iterator[Row]) -> list[Row]:
    head = []
    for row in islice(rows, layout.HEAD_ROWS):
        limits.check_shape(0, len(row[1]))
        head.append(row)
    return head


def _sniff(content: bytes, first_line: int) -> str:
    """The separator that leaves the most numbers; on a tie, the one that is rarer in prose."""

    def merit(separator: str) -> tuple[bool, int]:
        head: list[list[str]] = []
        try:
            for _, cells in islice(_rows(content, separator, first_line), layout.HEAD_ROWS):
                head.append(cells[:500])
        except DataError:
            # If this is the separator, the same error comes again when the file is read.
            pass
        body = head[len(head) // 2 :][:20]
        if 2 * sum(len(cells) > 1 for cells in body) <= len(body):
            return False, 0
        return True, int(layout.classify(list(chain.from_iterable(body)))[0].sum())

    merits = {separator: merit(separator) for separator in "\t;|,"}
    best = max(merits, key=lambda separator: merits[separator])
    return best if merits[best][0] else " " if merit(" ")[1] else ","


def _has_row_names(header: Sequence[str], head: Sequence[Row], separator: str) -> bool:
    """Whether the rows have an extra first cell, as R's write.table leaves them."""
    rows = [cells for _, cells in head if len(cells) == len(header) + 1]
    if 2 * len(rows) <= len(head) or not any(cells[-1].strip() for cells in rows):
        return False
    first = [cells[0].strip() for cells in rows]
    if max(Counter(first).values()) > 1:
        return False
    if separator != "," or layout.classify(first)[1].all():
        return True
    # Between commas, the extra cell could also be the front half of a number such as 12,5.
    counting = all(cell.isdecimal() and len(cell) < 16 for cell in first)
    return counting and bool((np.diff([int(cell) for cell in first]) > 0).all())


def _collect(
    rows: Iterator[Row], width: int, separator: str
) -> tuple[list[list[str]], list[Remark]]:
    """Each column as blocks of cells joined by NUL, which take a fraction of the memory."""
    blocks: list[list[str]] = [[] for _ in range(width)]

    def store(block: list[Row]) -> None:
        fitted = [
            cells if len(cells) == width else _fit(line, cells, width, separator)
            for line, cells in block
        ]
        for column, cells in zip(blocks, zip(*fitted, strict=True), strict=False):
            column.append("\0".join(map(str.strip, cells)))

    held: list[Row] = []
    while more := list(islice(rows, max(_CELLS_PER_BLOCK // width, 50))):
        held += more
        store(held[: -layout.HEAD_ROWS])
        held = held[-layout.HEAD_ROWS :]
    footnotes, remarks = layout.count_footnotes(held, width)
    store(held[: len(held) - footnotes])
    if not blocks[0]:
        raise DataError(
            "There are no rows below the column names. Check that it is the right file."
        )
    return blocks, remarks


def _fit(line: int, cells: list[str], width: int, separator: str) -> list[str]:
    if len(cells) > width and not "".join(cells[width:]).strip():
        # An empty extra cell is a trailing separator.
        return cells[:width]
    if len(cells) > width:
        remedy = f"Put quotation marks around any value that contains {separator!r}"
    else:
        remedy = "Complete or delete the line (the file may be cut short)"
    raise DataError(
        f"Line {line:,} has {len(cells):,} cells, but the header has {width:,}: "
        f"{separator.join(cells)!r:.80}. {remedy}, or give separator= (--separator) or "
        "header_row= (--header-row)."
    )
