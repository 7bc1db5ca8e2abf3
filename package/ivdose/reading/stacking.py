"""Exports that were joined end to end, so that the column names come again among the rows."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow.compute as pc

from ivdose.arrays import IntArray
from ivdose.errors import DataError
from ivdose.reading.layout import Row, classify
from ivdose.reading.names import listing
from ivdose.reading.numerals import Cells, among
from ivdose.reading.remarks import Remark

# Each part may bring its own byte-order mark, which hides the quotation marks after it.
_AROUND_A_NAME = '\ufeff" '
_ROWS_TRIED, _COLUMNS_TRIED = 8, 100


def telltale_column(
    header: Sequence[str], head: Sequence[Row], selected: Sequence[int]
) -> int | None:
    """A column of numbers with a word for its name, where a name cannot be a value.

    A selected column is preferred, since it is read anyway.
    """
    rows = [cells for _, cells in head if len(cells) >= len(header)]
    rows = [header, *rows[:: len(rows) // _ROWS_TRIED + 1]]
    tried = list(dict.fromkeys([*selected, *range(len(header))]))[:_COLUMNS_TRIED]
    numbers, words = classify([cells[j] for cells in rows for j in tried])
    numbers, words = numbers.reshape(len(rows), -1), words.reshape(len(rows), -1)
    suits = words[0] & (numbers[1:].sum(axis=0) > words[1:].sum(axis=0))
    return tried[int(suits.argmax())] if suits.any() else None


def repeated_headers(
    header: Sequence[str], columns: Mapping[int, Cells], telltale: int
) -> tuple[IntArray, list[Remark]]:
    """The rows that repeat the header in these ``columns``, which are given by position.

    Raises
    ------
    DataError
        If a row has the names in another order, so that the values below it are misplaced.
    """
    names = [name.strip(_AROUND_A_NAME) for name in header]
    words = [name for name, is_word in zip(names, classify(names)[1], strict=True) if is_word]
    forms = [form.format(word) for word in words for form in ("{}", "\ufeff{}", '\ufeff"{}"')]
    rows = np.flatnonzero(among(columns[telltale], forms))
    if not len(rows):
        return rows, []
    found = {
        position: np.array(pc.utf8_trim(cells.take(rows), _AROUND_A_NAME).to_pylist())
        for position, cells in columns.items()
    }
    all_names = np.all([np.isin(cells, names) for cells in found.values()], axis=0)
    in_place = np.all([cells == names[position] for position, cells in found.items()], axis=0)
    if (all_names & ~in_place).any():
        first = int((all_names & ~in_place).argmax())
        raise DataError(
            f"Row {rows[first] + 1:,} repeats the column names in another order, so the rows below "
            "it have their values in other columns. Read each export by itself and join them by "
            "name, as pandas.concat does."
        )
    rows = rows[in_place]
    if not len(rows):
        return rows, []
    text = (
        "The column names come again, as in exports that were joined end to end. They were skipped "
        f"in {'row' if len(rows) == 1 else 'rows'} {listing((rows + 1).tolist())}."
    )
    return rows, [Remark(text)]
