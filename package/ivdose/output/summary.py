"""Summaries as plain text."""

import re
import textwrap
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from ivdose.estimators.assumptions import ASSUMPTIONS
from ivdose.estimators.specification import headline
from ivdose.output.findings import (
    WEAK_THROUGHOUT,
    Findings,
    Section,
    display_table,
    leading,
    shortened,
    study,
)
from ivdose.questions.answers import Answers, Fitted
from ivdose.terminal import WIDTH, printable

_SCREEN = 33  # lines
_FEW_DOSES = 6
_GLUE = "\0"  # stands for a space at which no line may break
_MORE = "More doses, diagnostics and assumptions: summary(details=True), or --details."
_MORE_NOTES = "The notes in full, diagnostics and assumptions: summary(details=True), or --details."


def summary(found: Findings, details: bool = False) -> str:
    """See `Fit.summary`."""
    return _in_full(found) if details else _in_brief(found)


def _in_full(found: Findings) -> str:
    table = display_table(found.table, found.fit.record.spread)
    sections = [
        Section("Findings", [*found.effects, *found.line]),
        Section(_table_heading(found), table=table),
        Section("Identification", found.identification),
        Section("Diagnostics", found.diagnostics),
        *found.extras,
        Section("Notes", found.notes),
        Section("Assumptions", found.assumptions),
    ]
    return as_text(
        found.title, leading(found.fit.record, found.specification_test), found.settings, sections
    )


def _in_brief(found: Findings) -> str:
    """Warnings stay whole. To fit a screen, notes lose their explanations."""
    record = found.fit.record
    of_test = found.specification_test
    if not record.test.rejected and not record.test.reason:
        blind_spot = ASSUMPTIONS[record.test.assumption].if_not_rejected
        of_test = f"{headline(record.test)}. The test cannot prove it. {blind_spot}".rstrip()
    *estimates, linearity, flatness = found.effects
    findings = [*estimates, f"{linearity} {flatness}", *found.line]
    if found.curve["identified"].sum() < 2:
        findings = [linearity, *found.line]
    table = display_table(_few_doses(found), record.spread).drop(columns=["strength", "rows"])

    # Weakness is a note by itself, so that it outlasts the list of doses that are not identified.
    weakness = [each for each in found.identification if each == WEAK_THROUGHOUT]
    reach = " ".join(each for each in found.identification if each not in weakness)
    whole_notes = [reach, *weakness, *found.notes]
    notes = list(whole_notes)

    def text(*extras: Section) -> str:
        sections = [
            Section("Findings", findings),
            Section(_table_heading(found), table=table),
            *extras,
            Section("Notes", notes),
        ]
        body = as_text(found.title, leading(record, of_test), {}, sections)
        more = _MORE if notes == whole_notes else _MORE_NOTES
        return "\n".join([body, "", *design_lines(found.fit), more])

    longest_first = sorted(range(1, len(notes)), key=lambda place: -len(notes[place]))
    for place in [*longest_first, 0] if found.curve["identified"].any() else longest_first:
        if len(text().splitlines()) <= _SCREEN:
            break
        notes[place] = shortened(notes[place])
    return text(*found.extras)


def _table_heading(found: Findings) -> str:
    return f"E[Y(a)] with pointwise {100 * found.level:g}% intervals"


def design_lines(answers: Answers) -> list[str]:
    """The rows, the roles and any one estimator, in a few words."""
    roles, described = answers.record.roles, study(answers)
    parts = [f"Estimator: {answers.record.estimator}"] if isinstance(answers, Fitted) else []
    parts.append(f"Rows: {described['Rows']}")
    for role, names in ("Instruments", roles.instruments), ("Covariates", roles.covariates):
        parts.append(
            f"{role}: {len(names)} columns" if len(names) > 2 else f"{role}: {described[role]}"
        )
    for key in "Fixed effects", "Weighted by", "Clusters":
        if described.get(key, "none") != "none":
            parts.append(f"{key}: {described[key]}")
    return _wrapped(". ".join(parts) + ".")


def _few_doses(found: Findings) -> pd.DataFrame:
    """The rows of the table for a brief summary: those asked for, or a few across the data."""
    table, bins = found.table, found.fit.bins
    if found.doses_were_asked or len(table) <= _FEW_DOSES + 1:
        return table
    low, high = bins.quantile([0.01, 0.99])
    central = np.flatnonzero(table["dose"].between(low, high) | (not bins.alone.all()))
    if len(central) < _FEW_DOSES:
        central = np.arange(len(table))
    places = central[np.linspace(0, len(central) - 1, _FEW_DOSES).round().astype(int)]
    return table.iloc[places]


def as_text(
    title: str, first: Iterable[str], settings: Mapping[str, str], sections: Iterable[Section]
) -> str:
    """A title, what must be read first, the settings, and each section that is not empty."""
    lines = [_one_line(title)]
    for paragraph in first:
        lines += ["", *_wrapped(paragraph)]
    if settings:
        lines.append("")
    for name, value in settings.items():
        lines += _wrapped(value, f"  {name + ':':15}")
    for section in sections:
        if section.sentences or section.table is not None:
            lines += ["", _one_line(section.heading)]
        for sentence in section.sentences:
            lines += _wrapped(sentence, "- ")
        if section.table is not None:
            lines += _rows(section.table)
    return "\n".join(lines)


def _one_line(text: str) -> str:
    return printable(text, keep_lines=False)


def _wrapped(text: str, lead: str = "") -> list[str]:
    """Lines that fit the screen, the first after ``lead`` and the others under it."""
    lines = textwrap.wrap(
        re.sub(r"\bp ([<=]) ", f"p{_GLUE}\\1{_GLUE}", _one_line(text)),
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
    )
    return [line.replace(_GLUE, " ") for line in lines]


def _rows(table: pd.DataFrame) -> list[str]:
    """Numbers to the right of their columns, and then the last column's words, if it has any."""
    *numbers, words = (
        [_one_line(str(cell)) for cell in (name, *column)] for name, column in table.items()
    )
    widths = [max(map(len, column)) + 2 for column in numbers]
    rows = []
    for *cells, word in zip(*numbers, words, strict=True):
        row = "".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True))
        rows.append(f"{row}  {word}".rstrip() if any(words[1:]) else row)
    return rows
