"""A fit as HTML: one self-contained page, or a fragment for a notebook."""

from __future__ import annotations

import base64
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING

import pandas as pd

from ivdose.output.findings import CITATION, Findings, Section, display_table, leading
from ivdose.writing.atomic import atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = (
    "The interval from lower to upper holds at one dose at a time; the plot's band holds at all "
    "doses at once. Confounded is what an analysis without the instrument would report. Strength "
    "is the instrument's t statistic, and rows counts those at or near the dose."
)


def write_report(found: Findings, figure: Figure, path: str | os.PathLike[str]) -> None:
    """See `Fit.report`."""
    write_page(path, found.title, _body(found, figure), found.assumptions, found.settings)


def write_page(
    path: str | os.PathLike[str],
    title: str,
    body: str,
    assumptions: Sequence[str],
    settings: Mapping[str, str],
) -> None:
    """Write a page about some HTML, closing with what it rests on."""
    listed = "".join(f"<dt>{k}</dt><dd>{escape(v)}</dd>" for k, v in settings.items())
    rest = (
        sections(Section("Assumptions", assumptions))
        + f"<h2>Settings</h2><dl>{listed}</dl>"
        + f"<h2>Citation</h2><p>{escape(CITATION)} The estimators are ivdose's own: the additive "
        "one builds on that paper's score. Their intervals are checked by simulation.</p>"
    )
    page = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title>{_style()}</head>\n"
        f'<body><main class="ivdose">{body}{rest}</main></body></html>\n'
    )
    with atomic_path(path) as draft:
        draft.write_text(page, encoding="utf-8")


def notebook_html(found: Findings, figure: Figure) -> str:
    """The report's main part."""
    return fragment(_body(found, figure))


def fragment(body: str) -> str:
    """HTML for a notebook. The classes keep MathJax off a ``$`` in a column name."""
    return f'{_style()}<div class="ivdose tex2jax_ignore mathjax_ignore">{body}</div>'


def box(sentences: Iterable[str], worrying: bool) -> str:
    """Sentences that must be read first."""
    lines = "".join(f"<p>{escape(line)}</p>" for line in sentences)
    return f'<div class="verdict{" partial" * worrying}">{lines}</div>'


def picture(figure: Figure) -> str:
    """A figure, held in the page itself."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=160, metadata={"Software": None})
    return (
        '<p><img alt="The curve with its intervals. The table below gives the numbers." '
        f'src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"></p>'
    )


def sections(*parts: Section) -> str:
    """Those that are not empty."""
    html = ""
    for part in parts:
        table = "" if part.table is None else f'<div class="scroll">{_table(part.table)}</div>'
        items = "".join(f"<li>{escape(sentence)}</li>" for sentence in part.sentences)
        if items or table:
            html += f"<h2>{escape(part.heading)}</h2>{f'<ul>{items}</ul>' * bool(items)}{table}"
    return html


def _style() -> str:
    return f"<style>{files('ivdose.output').joinpath('report.css').read_text('utf-8')}</style>"


def _body(found: Findings, figure: Figure) -> str:
    whole = len(found.identification) == 1 and found.curve["identified"].all()
    table = display_table(found.table, found.fit.record.spread)
    return (
        f"<h1>{escape(found.title)}</h1>"
        + "".join(
            box([text], text != found.specification_test or found.fit.record.test.rejected)
            for text in leading(found.fit.record, found.specification_test)
        )
        + box(found.identification, not whole)
        + sections(Section("Findings", [*found.effects, *found.line]))
        + picture(figure)
        + sections(Section(f"The curve, with {100 * found.level:g}% intervals", table=table))
        + f'<p class="small">{escape(_COLUMNS)}</p>'
        + sections(Section("Diagnostics", found.diagnostics))
        + sections(*found.extras, Section("Notes", found.notes))
    )


def _table(table: pd.DataFrame) -> str:
    has_reasons = table.iloc[:, -1].ne("").any()

    def row(tag: str, cells: Iterable[str]) -> str:
        *numbers, reason = map(escape, cells)
        words = f'<{tag} class="words">{reason}</{tag}>' if has_reasons else ""
        return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in numbers) + words + "</tr>"

    body = "".join(row("td", cells) for cells in table.itertuples(index=False))
    return f"<table><thead>{row('th', table.columns)}</thead><tbody>{body}</tbody></table>"
