"""A fit as HTML: one self-contained page, or a fragment for a notebook."""

from __future__ import annotations

import base64
import io
import os
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING

import pandas as pd

from ivdose.output.atomic import atomic_path
from ivdose.output.findings import ASSUMPTIONS, CITATION, Findings, display_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = (
    "The interval from lower to upper holds at one dose at a time; the plot's band holds at all "
    "doses at once. Confounded is what an analysis without the instrument would report. Strength "
    "is the instrument's t statistic, and rows counts those at or near the dose."
)


def write_report(found: Findings, figure: Figure, path: str | os.PathLike[str]) -> None:
    """See `Fit.report`."""
    settings = "".join(f"<dt>{k}</dt><dd>{escape(v)}</dd>" for k, v in found.settings.items())
    rest = (
        _section("Assumptions", ASSUMPTIONS)
        + f"<h2>Settings</h2><dl>{settings}</dl>"
        + f"<h2>Citation</h2><p>{escape(CITATION)} The estimator is ivdose's default, which "
        "builds on that paper's score. Its intervals are checked by simulation.</p>"
    )
    page = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(found.title)}</title>{_style()}</head>\n"
        f'<body><main class="ivdose">{_body(found, figure)}{rest}</main></body></html>\n'
    )
    with atomic_path(path) as draft:
        draft.write_text(page, encoding="utf-8")


def notebook_html(found: Findings, figure: Figure) -> str:
    """The report's main part. The classes keep MathJax off a ``$`` in a column name."""
    body = _body(found, figure)
    return f'{_style()}<div class="ivdose tex2jax_ignore mathjax_ignore">{body}</div>'


def _style() -> str:
    return f"<style>{files('ivdose.output').joinpath('report.css').read_text('utf-8')}</style>"


def _body(found: Findings, figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=160, metadata={"Software": None})
    source = base64.b64encode(picture.getvalue()).decode()
    verdict = "".join(f"<p>{escape(line)}</p>" for line in found.identification)
    tone = "" if len(found.identification) == 1 and found.curve["identified"].all() else " partial"
    return (
        f'<h1>{escape(found.title)}</h1><div class="verdict{tone}">{verdict}</div>'
        f'<p><img alt="The curve with its intervals. The table below gives the numbers." '
        f'src="data:image/png;base64,{source}"></p>'
        f"<h2>The curve, with {100 * found.level:g}% intervals</h2>"
        f'<div class="scroll">{_table(display_table(found.table, found.fit.record.spread))}</div>'
        f'<p class="small">{escape(_COLUMNS)}</p>'
        + _section("Diagnostics", found.diagnostics)
        + _section("Notes", found.notes)
    )


def _table(table: pd.DataFrame) -> str:
    has_reasons = table.iloc[:, -1].ne("").any()

    def row(tag: str, cells: Iterable[str]) -> str:
        *numbers, reason = map(escape, cells)
        words = f'<{tag} class="words">{reason}</{tag}>' if has_reasons else ""
        return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in numbers) + words + "</tr>"

    body = "".join(row("td", cells) for cells in table.itertuples(index=False))
    return f"<table><thead>{row('th', table.columns)}</thead><tbody>{body}</tbody></table>"


def _section(heading: str, sentences: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
    return f"<h2>{heading}</h2><ul>{items}</ul>" if items else ""
