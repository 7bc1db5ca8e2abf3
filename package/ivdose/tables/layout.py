"""Several columns side by side: as a grid to print, and as values for a program."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, zip_longest

import pandas as pd

from ivdose.tables.columns import STARS, Block, Column, Entry, Request
from ivdose.terminal import printable
from ivdose.writing.grid import Grid, Number, Row

Heading = tuple[str, str]  # of a group of columns, which may be empty, and of one of them


@dataclass(frozen=True)
class Layout:
    """``values`` has a row for each figure or word, unrounded, and then one for each note."""

    grid: Grid
    values: pd.DataFrame


def layout(columns: Mapping[Heading, Column], request: Request, title: str, label: str) -> Layout:
    """See `ivdose.table`."""
    roles = [column.roles for column in columns.values() if column.roles]
    fixed_effects = _in_order(each.fixed_effects for each in roles)
    name_the_dose = len({each.treatment for each in roles}) > 1 or not request.contrasts

    def blocks_of(column: Column) -> list[Block]:
        return [
            column.effects() | column.slopes(),
            column.coefficients("first_stage"),
            column.coefficients("reduced_form"),
            column.strength() | column.tests(),
            column.design(fixed_effects, name_the_dose),
        ]

    blocks = [_side_by_side(each) for each in zip(*map(blocks_of, columns.values()), strict=True)]
    printed = [rows for rows in map(_printed_rows, blocks) if rows]
    notes = [_legend(request, [cell for rows in printed for row in rows for cell in row])]
    notes += map(_one_line, _notes(columns))

    groups = ["", *(_one_line(group) for group, _ in columns)]
    grid = Grid(
        headings=["", *(_one_line(heading) for _, heading in columns)],
        blocks=printed,
        alignment="l" + "c" * len(columns),
        title=_one_line(title),
        notes=notes,
        spans=[(group, len(list(run))) for group, run in groupby(groups)] if any(groups) else (),
        label=label,
    )
    values = [row for block in blocks for row in _value_rows(block)]
    values += [[note, *[""] * len(columns)] for note in notes[1:]]
    values.append([f"Limits are at the {100 * request.level:g}% level.", *[""] * len(columns)])
    names = [grid.title, *grid.full_headings[1:]]
    return Layout(grid, pd.DataFrame(values, columns=names, dtype=object))


def _side_by_side(blocks: Sequence[Block]) -> dict[str, list[Entry]]:
    """Each row's entries, from one block of every column."""
    return {label: [block.get(label, Entry()) for block in blocks] for label in _in_order(blocks)}


def _in_order(sequences: Iterable[Iterable[str]]) -> list[str]:
    """All the names, once each. A new one goes before those that follow it in its sequence."""
    merged: list[str] = []
    for names in sequences:
        place = len(merged)
        for name in reversed(list(names)):
            if name in merged:
                place = merged.index(name)
            else:
                merged.insert(place, name)
    return merged


def _printed_rows(block: Mapping[str, Sequence[Entry]]) -> list[Row]:
    return [
        [_one_line(label) if place == 0 else "", *map(_one_line, cells)]
        for label, entries in block.items()
        for place, cells in enumerate(zip_longest(*(each.lines for each in entries), fillvalue=""))
        if any(cells)
    ]


def _value_rows(block: Mapping[str, Sequence[Entry]]) -> list[list[object]]:
    return [
        [
            _one_line(f"{label}, {name}" if name else label),
            *(_value(each.values.get(name, "")) for each in entries),
        ]
        for label, entries in block.items()
        for name in _in_order(each.values for each in entries)
    ]


def _value(value: float | str) -> float | str:
    return _one_line(value) if isinstance(value, str) else value


def _notes(columns: Mapping[Heading, Column]) -> list[str]:
    """Each sentence once, after the columns that it concerns, unless that is all of them."""
    concerned: dict[str, list[str]] = {}
    for heading, column in columns.items():
        for note in dict.fromkeys(column.notes):
            concerned.setdefault(note, []).append(": ".join(filter(None, heading)))
    paragraphs: dict[str, list[str]] = {}
    for note, headings in concerned.items():
        subject = f"Columns {', '.join(headings)}" if headings[1:] else f"Column {headings[0]}"
        prefix = "" if len(headings) == len(columns) else f"{subject}: "
        paragraphs.setdefault(prefix, []).append(note)
    return [prefix + " ".join(notes) for prefix, notes in paragraphs.items()]


def _legend(request: Request, cells: Sequence[str]) -> str:
    """How to read the cells."""
    figures = {cell for cell in cells if isinstance(cell, Number)}
    sentences = [
        f"Brackets hold {100 * request.level:g}% intervals, which allow for a weak instrument "
        "unless a note says otherwise, and parentheses robust or clustered standard errors."
    ]
    if request.stars:
        marks = (f"{'*' * count} p < {alpha}" for count, alpha in enumerate(STARS, start=1))
        sentences.append(f"{', '.join(marks)}, by the test behind the interval where one is shown.")
    if "n.i." in figures:
        sentences.append("n.i.: not identified.")
    if "n.t." in figures:
        sentences.append("n.t.: not tested.")
    return " ".join(sentences)


def _one_line(text: str) -> str:
    return text if isinstance(text, Number) else printable(text, keep_lines=False)
