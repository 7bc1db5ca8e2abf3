"""Summaries as plain text."""

import textwrap
from collections.abc import Iterable, Mapping

import pandas as pd

from ivdose.output.findings import Findings, Section, display_table

_WIDTH = 96


def summary(found: Findings) -> str:
    """See `Fit.summary`."""
    table = display_table(found.table, found.fit.record.spread)
    sections = [
        Section(f"E[Y(a)] with pointwise {100 * found.level:g}% intervals", table=table),
        Section("Identification", found.identification),
        Section("The line", found.line),
        Section("Diagnostics", found.diagnostics),
        *found.extras,
        Section("Notes", found.notes),
        Section("Assumptions", found.assumptions),
    ]
    return as_text(found.title, [found.verdict], found.settings, sections)


def as_text(
    title: str, verdicts: Iterable[str], settings: Mapping[str, str], sections: Iterable[Section]
) -> str:
    """A title, the verdicts, the settings, and each section that is not empty."""
    lines = [title]
    for verdict in verdicts:
        lines += ["", *textwrap.wrap(verdict, _WIDTH, break_on_hyphens=False)]
    lines += [""] * bool(settings) + [f"  {k + ':':15}{value}" for k, value in settings.items()]
    for section in sections:
        if section.sentences or section.table is not None:
            lines += ["", section.heading]
        for sentence in section.sentences:
            lines += textwrap.wrap(
                sentence,
                _WIDTH,
                initial_indent="- ",
                subsequent_indent="  ",
                break_on_hyphens=False,
            )
        lines += [] if section.table is None else _rows(section.table)
    return "\n".join(lines)


def _rows(table: pd.DataFrame) -> list[str]:
    *numbers, words = ([str(name), *column] for name, column in table.items())
    widths = [max(map(len, column)) + 2 for column in numbers]
    rows = []
    for *cells, word in zip(*numbers, words, strict=True):
        row = "".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True))
        rows.append(f"{row}  {word}".rstrip() if any(words[1:]) else row)
    return rows
