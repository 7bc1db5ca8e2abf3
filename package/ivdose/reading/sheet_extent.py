"""Measure the sheets of a zipped workbook before they are loaded.

The library lays a sheet out as a full rectangle, however few cells are filled, and a failure to
allocate it cannot be caught. So one stray cell far from the table must be found in the XML.
"""

import io
import posixpath
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from html import unescape
from typing import IO
from xml.etree import ElementTree

from ivdose import limits
from ivdose.errors import DataError

# A rectangle of more cells than this, filled more thinly than that, is no table.
_HARMLESS_CELLS = 5_000_000
_THINNEST_FILL = 0.01
_FILLED_CELL = re.compile(rb"""[<:]c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>(?!</)""")
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)((?:\s[^>]*)?)/?>")
_ODS_REPEAT = re.compile(rb'-repeated="(\d+)"')


@dataclass
class Extent:
    """How many cells of a sheet are filled, and the lowest and the rightmost as (row, column)."""

    filled: int = 0
    lowest: tuple[int, int] = (0, 0)
    rightmost: tuple[int, int] = (0, 0)

    def add(self, row: int, column: int, count: int) -> None:
        self.filled += count
        self.lowest = max(self.lowest, (row, column))
        if column > self.rightmost[1]:
            self.rightmost = (row, column)

    def check(self, name: str) -> None:
        """Refuse a sheet whose rectangle is too large to lay out."""
        cells = self.lowest[0] * self.rightmost[1]
        corners = " and ".join(dict.fromkeys(_address(*at) for at in (self.lowest, self.rightmost)))
        if cells > _HARMLESS_CELLS and self.filled < _THINNEST_FILL * cells:
            raise DataError(
                f"Sheet {name!r} has {self.filled:,} filled cells, but reaches as far as "
                f"{corners}. Clear the stray cell there, or give another sheet= (--sheet)."
            )
        if cells > limits.MAX_SHEET_CELLS:
            raise DataError(
                f"Sheet {name!r} reaches {corners}, which is past the limit of "
                f"{limits.MAX_SHEET_CELLS:,} cells. Save it as CSV."
            )


def check_sheets(content: bytes, names: list[str] | None) -> None:
    """Check these sheets of an .xlsx file or, given None, all those of an .ods file."""
    if not content.startswith(b"PK"):
        return  # an .xls sheet has at most 17 million cells
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if names is None and "content.xml" in archive.namelist():
            for name, extent in _ods_extents(archive.open("content.xml")).items():
                extent.check(name)
        for name, part in _xlsx_parts(archive).items() if names else ():
            if name in (names or ()):
                _xlsx_extent(archive.open(part)).check(name)


def _address(row: int, column: int) -> str:
    letters = ""
    while column:
        column, last = divmod(column - 1, 26)
        letters = chr(ord("A") + last) + letters
    return f"{letters}{row}"


def _blocks(stream: IO[bytes]) -> Iterator[bytes]:
    """The XML in pieces that end with a closing tag."""
    rest = b""
    while block := stream.read(2**22):
        block = rest + block
        cut = block.find(b">", block.rfind(b"</", 0, -64)) + 1
        yield block[:cut]
        rest = block[cut:]
    yield rest


def _xlsx_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The member of the archive that holds each sheet."""
    members = {name.lower(): name for name in archive.namelist()}
    book = next((name for name in members if posixpath.basename(name) == "workbook.xml"), None)
    if book is None:
        return {}
    folder = posixpath.dirname(book)
    links = archive.read(members[posixpath.join(folder, "_rels/workbook.xml.rels")])
    targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(links)}
    parts = {}
    for sheet in ElementTree.fromstring(archive.read(members[book])).iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
        path = posixpath.normpath(posixpath.join(folder, targets[link])).lstrip("/").lower()
        if path in members:
            parts[sheet.attrib["name"]] = members[path]
    return parts


def _xlsx_extent(stream: IO[bytes]) -> Extent:
    extent = Extent()
    for block in _blocks(stream):
        cells = _FILLED_CELL.findall(block)
        # Rows come in order, so the dict keeps the lowest cell of each column.
        lowest = dict(cells)
        for letters, count in Counter(letters for letters, _ in cells).items():
            column = sum((letter - 64) * 26**j for j, letter in enumerate(reversed(letters)))
            extent.add(int(lowest[letters]), column, count)
    return extent


def _ods_extents(stream: IO[bytes]) -> dict[str, Extent]:
    extents, extent, row, rows, column = {}, Extent(), 0, 1, 0
    for block in _blocks(stream):
        for tag, attributes in _ODS_TAG.findall(block):
            repeat = int(found[1]) if (found := _ODS_REPEAT.search(attributes)) else 1
            if tag == b"table":
                name = re.search(rb'table:name="([^"]*)"', attributes)
                extent = extents[unescape(name[1].decode()) if name else ""] = Extent()
                row = 0
            elif tag == b"table-row":
                row, rows, column = row + repeat, repeat, 0
            else:
                column += repeat
                if b"value-type" in attributes:
                    extent.add(row, column, rows * repeat)
    return extents
