"""What a journal's table of several fits holds, as text in no particular format."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.record import Record
from ivdose.estimators.specification import headline
from ivdose.linear.line import TwoStage
from ivdose.output.findings import first_sentence
from ivdose.questions.answers import Answers
from ivdose.questions.effects import Estimate, Flatness
from ivdose.questions.scales import ScaleName
from ivdose.terminal import printable

_DECIMALS = 3
_LONGEST_LIST = 28  # characters of names in a cell, beyond which they are counted
_SCALE_WORDS = {"difference": "", "ratio": ", ratio", "odds": ", odds ratio"}
_STARS = (0.1, 0.05, 0.01)


@dataclass(frozen=True)
class Row:
    """A label and a cell for each column. The cells of a ``numeric`` row hold no user's text."""

    label: str
    cells: Sequence[str]
    numeric: bool = True


@dataclass(frozen=True)
class Layout:
    """A table: its column headings, blocks of rows with rules between them, and notes below."""

    title: str
    headings: Sequence[str]
    blocks: Sequence[Sequence[Row]]
    notes: Sequence[str]

    @property
    def rows(self) -> list[Row]:
        """Those of all blocks."""
        return [row for block in self.blocks for row in block]


@dataclass(frozen=True)
class Request:
    """The arguments of `ivdose.table`, checked."""

    pairs: FloatArray
    scale: ScaleName
    level: float
    digits: int | None
    stars: bool
    title: str


class _Column:
    """One fit, or one line without a curve. It collects the notes that its cells need."""

    def __init__(self, result: Answers | TwoStage, request: Request) -> None:
        self.fit = result if isinstance(result, Answers) else None
        line = result.record.line if isinstance(result, Answers) else result
        self.line = line.at_level(request.level) if line else None
        self.notes: list[str] = []
        self._request = request
        if self.fit:
            self.notes += map(first_sentence, self.fit.record.alerts)
            if self.fit.record.test.rejected:
                self.notes.append(f"{headline(self.fit.record.test)}, so the curve may be biased.")

    def contrast(self, dose: float, reference: float) -> list[str]:
        """The estimate and its interval."""
        if self.fit is None:
            return ["", ""]
        found = self.fit.contrast(dose, reference, self._request.level, scale=self._request.scale)
        return self._estimate(found, f"{dose:g} against {reference:g}")

    def average_slope(self) -> list[str]:
        """The estimate, its interval, and the doses that it is over."""
        if self.fit is None:
            return ["", "", ""]
        found = self.fit.average_slope(level=self._request.level)
        return [*self._estimate(found, "Average slope"), found.label.partition(" from ")[2]]

    def two_stage(self) -> list[str]:
        """The slope, its standard error and its Anderson-Rubin set."""
        line = self.line
        if line is None:
            return ["", "", ""]
        number = self._formatter(4 * line.std_error)
        intervals = [(line.lower, line.upper)]
        if len(line.confidence_set or ()) > 1 and line.upper == np.inf:
            intervals = list(line.confidence_set or ())
        limits = " and ".join(f"[{number(low)}, {number(high)}]" for low, high in intervals)
        if line.note:
            self.notes.append(f"Two-stage least squares: {line.note}")
        slope = number(line.estimate) + self._stars(line.p_value)
        return [slope, f"({number(line.std_error)})", "" if np.isnan(line.lower) else limits]

    def _estimate(self, found: Estimate, name: str) -> list[str]:
        if not found.identified:
            self.notes.append(f"{name}: not identified ({found.reason}).")
            return ["n.i.", ""]
        if found.note:
            self.notes.append(f"{name}: {found.note}")
        number = self._formatter(found.upper - found.lower)
        limits = f"[{number(found.lower)}, {number(found.upper)}]"
        return [number(found.estimate) + self._stars(found.p_value), limits]

    def _formatter(self, width: float) -> Callable[[float], str]:
        """By default three decimals, or as many as show two digits of an interval's width."""
        digits = self._request.digits
        if digits is None:
            needed = 1 - int(np.floor(np.log10(width))) if 0 < width < np.inf else 0
            digits = max(_DECIMALS, needed)
        return lambda value: f"{value:z.{digits}f}"

    def _stars(self, p_value: float) -> str:
        count = sum(p_value < bound for bound in _STARS) if self._request.stars else 0
        return "*" * count


def layout(results: Mapping[str, Answers | TwoStage], request: Request) -> Layout:
    """See `ivdose.table`."""
    columns = [_Column(result, request) for result in results.values()]
    blocks = [_effects(columns, request), _tests(columns), _design(columns)]
    blocks = [[_safe(row) for row in block if any(row.cells)] for block in blocks]
    notes = [_legend(request, [row for block in blocks for row in block])]
    for heading, column in zip(results, columns, strict=True):
        if column.notes:
            notes.append(f"Column {heading}: {' '.join(dict.fromkeys(column.notes))}")
    headings, notes = list(map(_one_line, results)), list(map(_one_line, notes))
    return Layout(_one_line(request.title), headings, [b for b in blocks if b], notes)


def _effects(columns: Sequence[_Column], request: Request) -> list[Row]:
    def rows(labels: Sequence[str], cells: Sequence[Sequence[str]]) -> list[Row]:
        return [Row(label, row) for label, *row in zip(labels, *cells, strict=True)]

    treatments = {str(each.fit.record.roles.treatment) for each in columns if each.fit}
    dose_name = treatments.pop() if len(treatments) == 1 else "Dose"
    found = []
    for dose, reference in request.pairs:
        label = f"{dose_name}: {dose:g} against {reference:g}{_SCALE_WORDS[request.scale]}"
        found += rows([label, ""], [each.contrast(dose, reference) for each in columns])
    found += rows(
        ["Average slope", "", "Averaged over doses"], [each.average_slope() for each in columns]
    )
    return found + rows(["2SLS slope", "", ""], [each.two_stage() for each in columns])


def _tests(columns: Sequence[_Column]) -> list[Row]:
    def statistic(value: float) -> str:
        return "" if np.isnan(value) else f"{value:,.1f}"

    def p_value(value: float) -> str:
        if np.isnan(value):
            return "n.t."
        return "<0.001" if value < 0.001 else f"{value:.3f}"

    def linearity(column: _Column, test: Flatness) -> str:
        column.notes += [str(test)] if test.reason else []
        return p_value(test.p_value)

    lines = [each.line for each in columns]
    rows = [Row("First-stage F", [statistic(line.first_stage_f) if line else "" for line in lines])]
    if any(line and line.instruments > 1 for line in lines):
        rows.append(Row("Effective F", [statistic(x.effective_f) if x else "" for x in lines]))
    straight = [linearity(each, each.fit.linearity()) if each.fit else "" for each in columns]
    specified = [p_value(each.fit.record.test.p_value) if each.fit else "" for each in columns]
    return [*rows, Row("Linearity test, p", straight), Row("Specification test, p", specified)]


def _design(columns: Sequence[_Column]) -> list[Row]:
    records = [each.fit.record if each.fit else None for each in columns]

    def words(label: str, cell: Callable[..., object]) -> Row:
        return Row(label, [str(cell(r) or "") if r else "" for r in records], numeric=False)

    rows = [words("Outcome", lambda record: record.roles.outcome)]
    if len({record.roles.treatment for record in records if record}) > 1:
        rows.append(words("Dose", lambda record: record.roles.treatment))
    rows += [
        words("Estimator", lambda record: record.estimator.capitalize()),
        words("Instruments", lambda record: _names(record.roles.instruments)),
        words("Covariates", lambda record: _names(record.roles.covariates)),
    ]
    effects = dict.fromkeys(name for r in records if r for name in r.roles.fixed_effects)
    for name in effects:
        present = ["" if r is None else _yes_no(name in r.roles.fixed_effects) for r in records]
        rows.append(Row(f"Fixed effects: {name}", present, numeric=False))
    counts = [each.fit.rows if each.fit else each.line.rows if each.line else 0 for each in columns]
    return [
        *rows,
        words("Weighted by", lambda record: record.roles.sample_weight),
        words("Subgroup", lambda record: record.subgroup),
        words("Clusters", _clusters),
        Row("Observations", [f"{count:,}" for count in counts]),
    ]


def _yes_no(flag: bool) -> str:
    return "Yes" if flag else "No"


def _names(names: Sequence[str]) -> str:
    listed = ", ".join(map(str, names)) or "None"
    return listed if len(listed) <= _LONGEST_LIST or len(names) == 1 else f"{len(names)} columns"


def _clusters(record: Record) -> str:
    if isinstance(record.roles.cluster, tuple):
        return " and ".join(record.roles.cluster)
    return f"{record.clusters:,} ({record.roles.cluster})" if record.clusters else ""


def _legend(request: Request, rows: Sequence[Row]) -> str:
    """How to read the cells."""
    cells = {cell for row in rows if row.numeric for cell in row.cells}
    sentences = [
        f"Brackets hold {100 * request.level:g}% intervals that allow for a weak instrument, and "
        "parentheses robust or clustered standard errors."
    ]
    if request.stars:
        sentences.append("* p < 0.1, ** p < 0.05, *** p < 0.01.")
    if "n.i." in cells:
        sentences.append("n.i.: not identified.")
    if "n.t." in cells:
        sentences.append("n.t.: not tested.")
    return " ".join(sentences)


def _one_line(text: str) -> str:
    return printable(text, keep_lines=False)


def _safe(row: Row) -> Row:
    return Row(_one_line(row.label), list(map(_one_line, row.cells)), row.numeric)
