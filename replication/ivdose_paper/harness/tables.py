"""A table as Markdown or as LaTeX. Names and labels are always text, never markup."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}", "\n": " "}  # after \\, LaTeX reads [ and * as options
    | {"π": r"$\pi$", "κ": r"$\kappa$", "ζ": r"$\zeta$", "−": "$-$", "±": r"$\pm$", "²": "$^2$"}
    | {"—": "---"}
)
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
        return f"{self.ours} ({self.published})"


def markdown(table: pd.DataFrame, digits: Digits = 3) -> str:
    """A pipe table, padded so that it also reads well in a terminal."""
    columns = []
    for contents, right in _columns(table, digits):
        cells = [_markdown_cell(str(content)) for content in contents]
        width = max(3, *map(len, cells))
        cells = [cell.rjust(width) if right else cell.ljust(width) for cell in cells]
        columns.append([cells[0], "-" * (width - 1) + (":" if right else "-"), *cells[1:]])
    return "".join(f"| {' | '.join(row)} |\n" for row in zip(*columns, strict=True))


def latex(table: pd.DataFrame, caption: str, digits: Digits = 3) -> str:
    """A table to ``\\input``, shrunk if need be to the width of the line.

    The caption is unnumbered, since it carries the paper's own number.
    """
    columns = _columns(table, digits)
    alignment = "".join("r" if right else "l" for _, right in columns)
    names, *rows = zip(*(cells for cells, _ in columns), strict=True)
    header = [
        rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}"
        + r"\\".join(map(_latex_text, str(name).split(maxsplit=1)))
        + r"\end{tabular}"
        for name, side in zip(names, alignment, strict=True)
    ]
    lines = [
        r"% Needs \usepackage{booktabs, graphicx}.",
        r"\par\medskip\noindent\begin{minipage}{\linewidth}\footnotesize",
        rf"{caption.translate(_LATEX)}\par\smallskip\centering\setlength{{\tabcolsep}}{{3pt}}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{alignment}}}",
        rf"\toprule {' & '.join(header)} \\ \midrule",
        *map(_latex_row, rows),
        r"\bottomrule",
        r"\end{tabular}}",
        r"\end{minipage}\par\medskip",
    ]
    return "\n".join(lines) + "\n"


def _markdown_cell(text: str) -> str:
    return re.sub(r"([\\|*`<\[]|\b_|_\b)", r"\\\1", text).replace("\n", " ")


def _latex_row(cells: Sequence[str | Pair]) -> str:
    """Our figures on the line of their label. Any published ones go under them, before a space."""
    ours = [cell.ours if isinstance(cell, Pair) else cell for cell in cells]
    published = [f"({cell.published})" if isinstance(cell, Pair) else "" for cell in cells]
    upper, lower = (" & ".join(map(_latex_text, line)) + r" \\" for line in (ours, published))
    return f"{upper}\n{lower} \\addlinespace" if any(published) else upper


def _latex_text(text: str) -> str:
    return re.sub(r"(?<![^ (])-(?=\d)", "$-$", text.translate(_LATEX))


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
