"""Exports that were joined end to end, so that the column names come again among the rows."""

from collections.abc import Mapping, Sequence

import numpy as np

from ivdose.arrays import IntArray
from ivdose.errors import DataError
from ivdose.reading.layout import Row, classify
from ivdose.reading.names import fold_name, listing
from ivdose.reading.numerals import Cells, among, greatest_byte
from ivdose.reading.remarks import Remark

_ROWS_TRIED = 8
_COLUMNS_TRIED = 100


def telltale_column(
    header: Sequence[str], head: Sequence[Row], selected: Sequence[int]
) -> int | None:
    """A column of numbers with a word for its name, where a name cannot be a value.

    A selected column is preferred, since it is read anyway.
    """
    rows = [cells for _, cells in head if len(cells) >= len(header)]
    rows = [list(header), *rows[:: len(rows) // _ROWS_TRIED + 1]]
    tried = list(dict.fromkeys([*selected, *range(len(header))]))[:_COLUMNS_TRIED]
    numbers, words = classify([cells[j] for cells in rows for j in tried])
    numbers, words = numbers.reshape(len(rows), -1), words.reshape(len(rows), -1)
    suits = words[0] & (numbers[1:].sum(axis=0) > words[1:].sum(axis=0))
    return tried[int(suits.argmax())] if suits.any() else None


def repeated_headers(
    header: Sequence[str], subtitles: Sequence[Row], columns: Mapping[int, Cells], telltale: int
) -> tuple[IntArray, list[Remark]]:
    """The rows that repeat the header, in any letter case, or the ``subtitles`` under it.

    The ``columns`` are given by their positions in the header.

    Raises
    ------
    DataError
        If a row has the names in another order, so that the values below it are misplaced.
    """
    rows = _rows_with_a_name(columns[telltale], header)
    if not len(rows):
        return rows, []
    found = _cells_at(columns, rows)
    names = [_plain(name) for name in header]
    in_place = (found == [names[position] for position in columns]).all(axis=1)
    reordered = np.isin(found, names).all(axis=1) & ~in_place
    if reordered.any():
        raise DataError(
            f"Row {rows[reordered][0] + 1:,} repeats the column names in another order, so the "
            "rows below it have their values in other columns. Read each export by itself and join "
            "them by name, as pandas.concat does."
        )
    repeats = below = rows[in_place]
    if not len(repeats):
        return repeats, []
    for _, subtitle in subtitles:
        expected = [_plain(subtitle[j]) if j < len(subtitle) else "" for j in columns]
        below = below[below + 1 < len(columns[telltale])] + 1
        below = below[(_cells_at(columns, below) == expected).all(axis=1)]
        repeats = np.union1d(repeats, below)
    text = (
        "The column names come again, as in exports that were joined end to end. They were skipped "
        f"in {'row' if len(repeats) == 1 else 'rows'} {listing((repeats + 1).tolist())}."
    )
    return repeats, [Remark(text)]


def _plain(cell: str) -> str:
    return fold_name(cell).strip('"')


def _rows_with_a_name(cells: Cells, header: Sequence[str]) -> IntArray:
    """The rows of a column of numbers that hold one of the header's words."""
    if greatest_byte(cells) <= ord("9"):
        return np.zeros(0, dtype=np.intp)
    words = {name.strip() for name, word in zip(header, classify(header)[1], strict=True) if word}
    words |= {change(word) for word in words for change in (str.lower, str.upper, str.capitalize)}
    # Each part may bring its own byte-order mark, which hides the quotation marks after it.
    forms = [form.format(word) for word in words for form in ("{}", "\ufeff{}", '\ufeff"{}"')]
    return np.flatnonzero(among(cells, forms))


def _cells_at(columns: Mapping[int, Cells], rows: IntArray) -> np.ndarray:
    """An array of (rows, columns), without the differences that people overlook."""
    cells = [list(map(_plain, column.take(rows).to_pylist())) for column in columns.values()]
    return np.array(cells, dtype=object).T
