"""Split lines of text into cells one by one, knowing the number of each line.

This is slow, and serves for the two ends of a file and for files with irregular rows.
"""

import csv
import io
from collections.abc import Iterable, Iterator

import numpy as np

from ivdose import limits
from ivdose.errors import DataError
from ivdose.reading.layout import Row, classify
from ivdose.reading.unpack import Text

_CACHED_BYTES = 2**18


def split_rows(content: Text, separator: str, line: int = 1, offset: int = 0) -> Iterator[Row]:
    """The rows that are not empty, from the byte ``offset`` on, at which ``line`` starts."""
    # The limit is the process's. Its default is too low for a cell that holds a map's polygon.
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_LENGTH))
    lines = _lines(content, offset)
    if separator == " ":
        lines = (text.strip(" \n") + "\n" for text in lines)
    reader, first_line = csv.reader(lines, delimiter=separator, skipinitialspace=True), line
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


def _lines(content: Text, offset: int) -> Iterator[str]:
    while offset < len(content):
        start, offset = offset, content.find(b"\n", offset) + 1 or len(content)
        yield content[start:offset].decode().replace("\r", "")


def count_bytes(content: Text | memoryview, pair: bytes) -> int:
    """How often one byte or two occur. Several times faster than `bytes.count`."""
    view, total = np.frombuffer(content, np.uint8), 0
    for start in range(0, len(view), _CACHED_BYTES):
        block = view[start : start + _CACHED_BYTES + len(pair) - 1]
        found = (
            block == pair[0] if len(pair) == 1 else (block[:-1] == pair[0]) & (block[1:] == pair[1])
        )
        total += int(np.count_nonzero(found))
    return total


def skip_lines(content: Text, count: int, offset: int = 0) -> int:
    """The byte at which the line starts that is ``count`` lines below the one at ``offset``."""
    for _ in range(count):
        offset = content.find(b"\n", offset) + 1
        if not offset:
            return len(content)
    return offset


def _check_quotes(line: int, cells: list[str], separator: str) -> None:
    """A cell may span lines, but one that holds further rows has a stray quotation mark."""
    for cell in cells:
        for inner in cell.split("\n", 3)[1:3]:
            pieces = inner.split(separator)
            if len(pieces) >= max(len(cells), 2) and classify(pieces)[0].any():
                raise DataError(
                    f"A quotation mark on line {line:,} is not closed, and swallows the rows "
                    "below it. Close or remove it."
                )


def regular(rows: Iterable[Row], width: int, positions: list[int], separator: str) -> bytes:
    """Some columns of the rows as standard CSV. A row of another width is refused."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for line, cells in rows:
        # An empty extra cell is a trailing separator.
        if len(cells) < width or "".join(cells[width:]).strip():
            if len(cells) > width:
                remedy = f"Put quotation marks around any value that contains {separator!r}"
            else:
                remedy = "Complete or delete the line (the file may be cut short)"
            raise DataError(
                f"Line {line:,} has {len(cells):,} cells, but the header has {width:,}: "
                f"{separator.join(cells)!r:.80}. {remedy}, or give separator= (--separator) or "
                "header_row= (--header-row)."
            )
        writer.writerow([cells[j] for j in positions])
    return text.getvalue().encode()
