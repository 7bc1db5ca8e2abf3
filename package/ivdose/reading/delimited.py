"""Read CSV and its relatives.

The two ends of the file show where the table lies, and Arrow splits what is between them. Unlike
pandas, it does not pad a short row in silence.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, takewhile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ivdose import limits
from ivdose.errors import DataError
from ivdose.reading import layout
from ivdose.reading.layout import Row
from ivdose.reading.lines import count_bytes, regular, skip_lines, split_rows
from ivdose.reading.notation import Notation, assemble, type_columns
from ivdose.reading.numerals import Cells, holds, stripped
from ivdose.reading.remarks import Remark
from ivdose.reading.selection import Selection
from ivdose.reading.stacking import repeated_headers, telltale_column
from ivdose.reading.unpack import Text

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECLARATION = re.compile(rb'"?sep=([^\w"\r\n\x80-\xff])"?[ \t,;]*(?=\r?\n)', re.IGNORECASE)
# Small blocks stay in the processor's cache, but each should hold some hundreds of rows.
_BLOCK_BYTES, _BLOCK_BYTES_PER_COLUMN = 2**20, 2**12
# Of a wide table, fewer rows are split one by one.
_END_CELLS, _FEWEST_END_ROWS = 10_000, 20


@dataclass(frozen=True)
class _Body:
    """The rows of data: the bytes from ``start`` to ``end``, or lines ``first`` to ``last``."""

    content: Text
    separator: str
    start: int
    end: int
    first: int
    last: int


def read_delimited(
    content: Text,
    selection: Selection,
    separator: str | None,
    notation: Notation,
    header_row: int | None,
) -> tuple[pd.DataFrame, list[Remark]]:
    """Read UTF-8 text that has a row of column names."""
    if content.find(b"\r") >= 0 and count_bytes(content, b"\r") > count_bytes(content, b"\r\n"):
        content = content[:].replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    _check_line_length(content)
    if declared := _DECLARATION.match(content):
        separator, content = separator or declared[1].decode(), content[declared.end() :]
    line = header_row or 1
    offset = skip_lines(content, line - 1)
    separator = _sniff(content, offset) if separator is None else _spelled(separator)
    head = []
    for row in _first_rows(content, separator, line, offset):
        limits.check_shape(0, len(row[1]))
        head.append(row)
    position, first, remarks = layout.find_header(head, header_row)
    header = head[position][1]
    subtitles = head[position + 1 : first]
    head = head[first:]
    if not head:
        raise DataError(
            "There are no rows below the column names. Check that it is the right file."
        )
    if _has_row_names(header, head, separator):
        header = ["", *header]
        remarks.append(Remark("The header is one name short; the first column is R's row names."))
    while header and not header[-1].strip() and all(len(cells) < len(header) for _, cells in head):
        header = header[:-1]
    fields = selection.fields(layout.column_names(header))
    body, footnotes = _find_body(content, separator, head[0][0], len(header))
    cells, repeats = _observations(
        body, header, subtitles, head, [field.position for field in fields]
    )
    first_rows = [(line, row) for line, row in head if line <= body.last and row != header]
    columns, more = type_columns(
        zip(fields, cells, strict=True),
        notation,
        comma_separated=separator == ",",
        others=layout.unselected(first_rows, fields),
    )
    frame = layout.without_blank_columns(assemble(fields, columns), fields, header)
    return frame, remarks + repeats + footnotes + more


def _first_rows(content: Text, separator: str, line: int, offset: int) -> Iterator[Row]:
    cells = 0
    for count, row in enumerate(split_rows(content, separator, line, offset), start=1):
        yield row
        cells += len(row[1])
        if _enough(count, cells):
            return


def _enough(rows: int, cells: int) -> bool:
    """Whether this much of one end of the file shows its layout."""
    return rows >= layout.END_ROWS or (rows >= _FEWEST_END_ROWS and cells >= _END_CELLS)


def _check_line_length(content: Text) -> None:
    step = limits.MAX_LINE_LENGTH
    for start in range(0, len(content) - step, step):
        if content.find(b"\n", start, start + step) < 0:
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


def _sniff(content: Text, offset: int) -> str:
    """The separator that leaves the most numbers; on a tie, the one that is rarer in prose."""
    end = skip_lines(content, 2 * layout.END_ROWS, offset)

    def cells_with(separator: str) -> list[str]:
        """The cells of some rows of data, or none unless the separator splits most of them."""
        if content.find(separator.encode(), offset, end) < 0:
            return []
        head: list[list[str]] = []
        try:
            for _, cells in _first_rows(content, separator, 1, offset):
                head.append(cells[: layout.SHOWN_COLUMNS])
        except DataError:
            # If this is the separator, the same error comes again when the file is read.
            pass
        body = head[len(head) // 2 :][:20]
        splits_most = 2 * sum(len(cells) > 1 for cells in body) > len(body)
        return list(chain.from_iterable(body)) if splits_most else []

    def count_numbers(cells: list[str]) -> int:
        return int(layout.classify(cells)[0].sum())

    candidates = {separator: cells for separator in "\t;|," if (cells := cells_with(separator))}
    if not candidates:
        return " " if count_numbers(cells_with(" ")) else ","
    if len(candidates) == 1:
        return next(iter(candidates))
    return max(candidates, key=lambda separator: count_numbers(candidates[separator]))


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


def _find_body(content: Text, separator: str, first: int, width: int) -> tuple[_Body, list[Remark]]:
    """The lines from ``first`` on, without the footnotes and empty rows at the end."""
    start, end = skip_lines(content, first - 1), len(content)
    blank = b' \t\r\n"' + separator.encode()
    while end > start and not content[(cut := max(start, end - 4096)) : end].strip(blank):
        end = cut
    end = skip_lines(content, 1, cut + len(content[cut:end].rstrip(blank)))
    last = first + count_bytes(memoryview(content)[start : end - 1], b"\n")
    limits.check_shape(last - first + 1, width)
    offset, line = end, last + 1
    # After an odd number of quotation marks, a line starts in the middle of a cell.
    inside, before = False, end
    for count in range(1, 2 * layout.END_ROWS):
        after, before = before, _line_above(content, before)
        inside ^= content[before:after].count(b'"') % 2 == 1
        full = content[before:after].count(separator.encode()) >= width - 1
        if not inside:
            offset, line = before, last + 1 - count
        if before == start or _enough(last - line, count * width if full else 0):
            break
    foot = list(split_rows(content[offset:end], separator, line))
    count, remarks = layout.count_footnotes(foot, width)
    if count:
        last = foot[-count][0] - 1
        end = skip_lines(content, last + 1 - line, offset)
        while end > start and not content[(line_start := _line_above(content, end)) : end].strip():
            end, last = line_start, last - 1
    return _Body(content, separator, start, end, first, last), remarks


def _line_above(content: Text, offset: int) -> int:
    return content.rfind(b"\n", 0, offset - 1) + 1


def _observations(
    body: _Body,
    header: Sequence[str],
    subtitles: Sequence[Row],
    head: Sequence[Row],
    selected: list[int],
) -> tuple[list[Cells], list[Remark]]:
    """The cells of the selected columns, without the rows that repeat the header."""
    telltale = telltale_column(header, head, selected)
    positions = selected if telltale is None else sorted({*selected, telltale})
    split = _split(body, len(header), len(head[0][1]), positions)
    if telltale is None:
        return split, []
    columns = dict(zip(positions, split, strict=True))
    repeats, remarks = repeated_headers(header, subtitles, columns, telltale)
    if not len(repeats):
        return [columns[position] for position in selected], []
    observed = np.ones(len(columns[telltale]), dtype=bool)
    observed[repeats] = False
    return [columns[position].filter(observed) for position in selected], remarks


def _split(body: _Body, width: int, first_width: int, positions: list[int]) -> list[Cells]:
    """The stripped cells of some columns. Irregular rows are made regular first, or refused."""
    columns = _split_regular(body, width, max(width, first_width), positions)
    if columns is not None:
        return columns
    rows = split_rows(body.content, body.separator, body.first, body.start)
    text = regular(
        takewhile(lambda row: row[0] <= body.last, rows), width, positions, body.separator
    )
    everything = list(range(len(positions)))
    return _arrow(text, ",", len(positions), everything, min(len(text) + 1, 2**30), quoted=True)


def _split_regular(
    body: _Body, width: int, padded: int, positions: list[int]
) -> list[Cells] | None:
    """The columns, if each line is one row of ``padded`` cells, empty past ``width``."""
    content, separator = body.content, body.separator
    quoted = content.find(b'"', body.start, body.end) >= 0
    if separator == " " or not separator.isascii():
        return None
    text = memoryview(content)[body.start : body.end]
    wanted = [*positions, *range(width, padded)]
    block = max(_BLOCK_BYTES, _BLOCK_BYTES_PER_COLUMN * width)
    try:
        columns = _arrow(text, separator, padded, wanted, block, quoted)
        if quoted and len(columns[0]) != body.last - body.first + 1:
            return None
        if _has_empty_row(columns):
            empty_row = rb'\n(?:[ \t%s]|"")+(?=\r?\n|\Z)' % re.escape(separator.encode())
            shorter, count = re.subn(empty_row, b"", text)
            if count:
                columns = _arrow(shorter, separator, padded, wanted, block, quoted)
    except pa.ArrowInvalid:
        return None
    # Arrow takes a quotation mark after a space for part of the cell.
    if quoted and any(holds(c, '"') and pc.any(pc.starts_with(c, '"')).as_py() for c in columns):
        return None
    overflow = any(pc.max(pc.binary_length(cells)).as_py() for cells in columns[len(positions) :])
    return None if overflow else columns[: len(positions)]


def _has_empty_row(columns: Sequence[Cells]) -> bool:
    empty = np.ones(len(columns[0]), dtype=bool)
    for cells in columns:
        empty &= np.asarray(pc.binary_length(cells)) == 0
        if not empty.any():
            return False
    return True


def _arrow(
    text: bytes | memoryview,
    separator: str,
    width: int,
    positions: list[int],
    block: int,
    quoted: bool,
) -> list[Cells]:
    wanted = [str(j) for j in positions]
    table = csv.read_csv(
        pa.BufferReader(pa.py_buffer(text)),
        csv.ReadOptions(
            use_threads=False, block_size=block, column_names=[str(j) for j in range(width)]
        ),
        csv.ParseOptions(delimiter=separator, quote_char=quoted and '"', newlines_in_values=quoted),
        csv.ConvertOptions(
            check_utf8=False,
            column_types=dict.fromkeys(wanted, pa.large_string()),
            include_columns=wanted,
        ),
    )
    return [stripped(column) for column in table.columns]
