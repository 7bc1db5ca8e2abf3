"""A frame of results as a grid of rounded cells, for the package's writers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ivdose.writing import grid

Digits = int | Mapping[str, int]


@dataclass(frozen=True)
class Pair:
    """A cell with our figure, and the published one in parentheses. A dash stands for none."""

    ours: str
    published: str

    @classmethod
    def each(cls, ours: Iterable[float], published: Iterable[float], digits: int) -> list[Pair]:
        """Pair two sequences of figures, rounded alike."""
        return [
            cls(_cell(mine, digits) or "—", _cell(theirs, digits) or "—")
            for mine, theirs in zip(ours, published, strict=True)
        ]

    def __str__(self) -> str:
        return f"{self.ours}\n({self.published})"


def markdown(table: pd.DataFrame, digits: Digits = 3) -> str:
    """A pipe table."""
    return grid.markdown(_grid(table, digits))


def latex(table: pd.DataFrame, caption: str, digits: Digits = 3) -> str:
    """A table to ``\\input``. It gets no number, since its caption carries the paper's own."""
    cells = _grid(table, digits)
    headings = [name.replace(" ", "\n", 1) for name in cells.headings]
    return grid.latex_in_place(replace(cells, headings=headings, title=caption))


def _grid(table: pd.DataFrame, digits: Digits) -> grid.Grid:
    columns = _columns(table, digits)
    headings, *rows = zip(*(map(str, cells) for cells, _ in columns), strict=True)
    alignment = "".join("r" if numeric else "l" for _, numeric in columns)
    return grid.Grid(headings, [rows], alignment)


def _columns(table: pd.DataFrame, digits: Digits) -> list[tuple[list[str | Pair], bool]]:
    """Each column's heading and cells, and whether it holds numbers."""
    columns = []
    for name, values in table.items():
        places = digits if isinstance(digits, int) else digits.get(str(name), 3)
        cells = [value if isinstance(value, Pair) else _cell(value, places) for value in values]
        numeric = values.dtype.kind in "iuf" or any(isinstance(cell, Pair) for cell in cells)
        columns.append(([str(name).replace("_", " "), *cells], numeric))
    return columns


def _cell(value: object, places: int) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return f"{value:z,.{places}f}" if isinstance(value, float | np.floating) else str(value)
