"""The summary and the report of a comparison. Both lead with one small table of the answer."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ivdose.curves.constants import PRIOR_DECIDES
from ivdose.data.doses import dose_texts
from ivdose.estimators.assumptions import ASSUMPTIONS
from ivdose.estimators.registry import ESTIMATORS
from ivdose.estimators.specification import REJECTION_LEVEL, p_text
from ivdose.output import comparison, report
from ivdose.output.findings import Section, assumptions, line_sentences, shortened, study
from ivdose.output.numbers import formatted
from ivdose.output.summary import as_text, design_lines
from ivdose.questions.answers import Answers
from ivdose.questions.average_slope import default_range
from ivdose.questions.routes import Routes
from ivdose.questions.scales import Difference
from ivdose.questions.union import ruling_out_p_value, spanned, standing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCREEN = 32  # lines
_FEW_DOSES = 5
_MUCH_WIDER = 1.25  # the limits' width over a route's own, from which that route is named
_MORE = "The curve by each route, every note and the assumptions: details=True, or --details."
_NUMBERS = ["estimate", "lower", "upper"]


def summary(
    both: Routes, at: ArrayLike | None, level: float, details: bool, extras: Sequence[Section] = ()
) -> str:
    """See `Comparison.summary`."""
    title, first = comparison.title(both), comparison.alerts(both, level)
    answer, notes = _answer(both, level), _notes(both, level)
    if details:
        rest = _details(both, at, level, extras, notes)
        stated = Section("Assumptions", assumptions(*both.routes))
        return as_text(title, first, study(both), [*answer, *rest, stated])

    def text(*sections: Section) -> str:
        body = as_text(title, first, {}, [*answer, *sections])
        return "\n".join([body, "", *design_lines(both), _MORE])

    # The notes come before the curve, unless its doses were asked for.
    curve = comparison.curve_section(both, at, level, each=False, count=_FEW_DOSES)
    brief = Section("Notes", [shortened(note) for note in notes])
    has_room = at is not None or len(text(curve, brief).splitlines()) <= _SCREEN
    return text(*([curve] if has_room else []), *extras, brief)


def html(both: Routes, figure: Figure, level: float, extras: Sequence[Section] = ()) -> str:
    """The main part of `Comparison.report`."""
    return (
        f"<h1>{escape(comparison.title(both))}</h1>"
        + "".join(report.box([alert], True) for alert in comparison.alerts(both, level))
        + report.sections(*_answer(both, level))
        + report.picture(figure)
        + report.sections(*_details(both, None, level, extras, _notes(both, level)))
    )


def write_report(
    both: Routes, figure: Figure, level: float, path: str | os.PathLike[str], *extras: Section
) -> None:
    """`Comparison.report`, with a figure that is already drawn."""
    body = html(both, figure, level, extras)
    report.write_page(path, comparison.title(both), body, assumptions(*both.routes), study(both))


def _notes(both: Routes, level: float) -> list[str]:
    first = comparison.alerts(both, level)
    return [note for note in comparison.notes(both, level) if note not in first]


def _details(
    both: Routes, at: ArrayLike | None, level: float, extras: Sequence[Section], notes: list[str]
) -> list[Section]:
    return [
        comparison.curve_section(both, at, level, each=True),
        *(comparison.route_section(both, name, level) for name in both.routes),
        *extras,
        Section("Notes", notes),
    ]


def _answer(both: Routes, level: float) -> list[Section]:
    """The main contrast and the average slope by each route, and what to make of them."""
    pair, over = comparison.quartiles(both, level), default_range(both, level)
    asked: dict[str, Answers] = {"Limits": both, **both.routes}
    slopes = {name: vars(each.average_slope(over, level)) for name, each in asked.items()}
    heading = (
        "Average slope"
        if over is None
        else slopes["Limits"]["label"].replace(" over doses from", ",")
    )
    columns = {heading: _with_line(both, slopes, 1.0, level)}
    sentences = [comparison.promise(both, level)] if standing(both, level) else []
    if pair is None:
        reason = both.curve(both.bins.quantile([0.5]), level)["reason"].iloc[0]
        sentences.append(_because("No route that stands identifies two doses", reason))
    else:
        contrasts = {name: each.contrasts(pair, level).iloc[0] for name, each in asked.items()}
        label = Difference(both.record).label(*dose_texts(*pair))
        columns = {label: _with_line(both, contrasts, pair[0] - pair[1], level), **columns}
        if standing(both, level):
            sentences.append(_why_wide(both, pair, contrasts["Limits"], level))
    doubted = [name for name in standing(both, level) if both.tests[name] < REJECTION_LEVEL]
    sentences += [comparison.result_of_test(both, name, level) for name in doubted]

    table = pd.DataFrame({name: _cells(numbers) for name, numbers in columns.items()})
    table.insert(0, "", table.index)
    table["Its test"] = [_verdict(both, name, level) for name in table.index]
    return [
        Section(f"Estimates, with {100 * level:g}% intervals. Quote the limits.", table=table),
        Section("What they rest on", [*sentences, *line_sentences(both, level)]),
    ]


def _with_line(
    both: Routes, rows: Mapping[str, Mapping[str, float]], step: float, level: float
) -> pd.DataFrame:
    """The numbers of each row, and below them what 2SLS gives for a step of the dose."""
    numbers = {name: [row[column] for column in _NUMBERS] for name, row in rows.items()}
    if both.record.line is not None:
        line = both.record.line.at_level(level)
        numbers["2SLS"] = [step * getattr(line, column) for column in _NUMBERS]
    return pd.DataFrame.from_dict(numbers, orient="index", columns=_NUMBERS)


def _cells(numbers: pd.DataFrame) -> pd.Series:
    """Each estimate with its interval, to the precision of the narrowest. The limits have none."""
    step = (numbers["upper"] - numbers["lower"]).min() / 20
    estimate, lower, upper = (formatted(numbers[column], step) for column in _NUMBERS)
    cells = pd.Series(
        [f"{x} ({a}, {b})" for x, a, b in zip(estimate, lower, upper, strict=True)], numbers.index
    )
    cells["Limits"] = f"({lower[0]}, {upper[0]})"
    return cells.where(numbers["estimate"].notna(), "unbounded")


def _verdict(both: Routes, name: str, level: float) -> str:
    if name not in both.tests:
        return ""
    if np.isnan(both.tests[name]):
        return "none"
    return p_text(both.tests[name]) + ", ruled out" * (name not in standing(both, level))


def _why_wide(both: Routes, pair: tuple[float, float], limits: pd.Series, level: float) -> str:
    """What makes the main contrast's limits wide, and which assumption would narrow them."""
    own_level = level + ruling_out_p_value(level)
    tables = {name: both.members[name].contrasts(pair, own_level) for name in spanned(both, level)}
    own = pd.concat(tables).droplevel(1)
    widths = own["upper"] - own["lower"]
    widest, narrowest = widths.idxmax(), widths.idxmin()
    width, share = limits["upper"] - limits["lower"], own["prior_share"][widest]
    of_prior = (
        f"a prior supplies {share:.0%} of the contrast's variance" if share > PRIOR_DECIDES else ""
    )

    if not limits["identified"]:
        cause = f"They are unbounded ({limits['reason']})."
    elif width > _MUCH_WIDER * widths[widest]:
        lowest, highest = own["lower"].idxmin(), own["upper"].idxmax()
        cause = f"They are wide because the {lowest} and {highest} routes disagree."
    elif width > _MUCH_WIDER * widths[narrowest]:
        cause = _because(f"They are wide because the {widest} route says little", of_prior)
    elif of_prior:
        cause = _because("The instrument says little of the curve's shape", of_prior)
    else:
        cause = "Their width is sampling error."
    if not width > _MUCH_WIDER * widths[narrowest]:
        return f"{cause} No one assumption would narrow them much."
    estimator = ESTIMATORS[both.routes[narrowest].record.estimator]
    return (
        f"{cause} {ASSUMPTIONS[narrowest].title} ({estimator.arguments}) would narrow them most. "
        "Assume it only on grounds from outside these data."
    )


def _because(statement: str, cause: str) -> str:
    return f"{statement}: {cause}." if cause else f"{statement}."
