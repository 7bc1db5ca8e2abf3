"""A grid of cells as LaTeX, Markdown, HTML, Word and plain text. In each, text stays text."""

import io
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import zip_longest

from ivdose.terminal import WIDTH


class Number(str):
    """A cell of figures, such as ``-1.04**`` or ``[0.2, inf]``, which holds no user's text."""


Row = Sequence[str]


@dataclass(frozen=True)
class Grid:
    """A table in no particular format.

    A line feed in a cell or a heading starts a new line in LaTeX, and is a space elsewhere.

    Attributes
    ----------
    headings : sequence of str
        One for every column, the first included.
    blocks : sequence of sequences of rows
        A rule separates the blocks.
    alignment : str
        ``l``, ``c`` or ``r`` for every column.
    title : str
    notes : sequence of str
    spans : sequence of (heading, number of columns)
        A row above ``headings`` that covers all the columns, or none.
    label : str
        The key by which LaTeX refers to the table.
    """

    headings: Row
    blocks: Sequence[Sequence[Row]]
    alignment: str
    title: str = ""
    notes: Sequence[str] = ()
    spans: Sequence[tuple[str, int]] = ()
    label: str = ""

    @property
    def rows(self) -> list[Row]:
        """Those of all blocks."""
        return [row for block in self.blocks for row in block]

    @property
    def full_headings(self) -> list[str]:
        """Each after that of its span, for a format that has one row of headings."""
        above = [name for name, count in self.spans for _ in range(count)]
        pairs = zip(above or [""] * len(self.headings), self.headings, strict=True)
        return [": ".join(filter(None, pair)) for pair in pairs]


_LATEX = str.maketrans(
    {
        **{mark: "\\" + mark for mark in "#$%&_{}"},
        # After the \\ that ends a row, a bare bracket or star would be read as its argument.
        **{mark: "{" + mark + "}" for mark in "[]*"},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "−": "$-$",
        "—": "---",
        "±": r"$\pm$",
        "²": "$^2$",
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "χ": r"$\chi$",
        "κ": r"$\kappa$",
        "π": r"$\pi$",
        "ζ": r"$\zeta$",
    }
)
# With these, the table compiles whether or not the document loads booktabs and graphicx.
_LATEX_FALLBACKS = (
    "".join(rf"\providecommand{{\{x}rule}}{{\hline}}" for x in ("top", "mid", "bottom"))
    + r"\providecommand{\resizebox}[3]{#3}"
)
# An underscore inside a word is no markup.
_MARKDOWN = re.compile(r"[\\`*<>|&~$#!@^]|(?<![^\W_])_|_(?![^\W_])")
_SIDES = {"l": "left", "c": "center", "r": "right"}
_RULE = "1px solid currentColor"


def latex(grid: Grid) -> str:
    """A numbered, floating ``table`` that needs no package."""
    # LaTeX numbers a table by its caption, so a label needs one, if only an empty one.
    caption = rf"\caption{{{_latex_text(grid.title)}}}" if grid.title or grid.label else ""
    caption += rf"\label{{{grid.label}}}" if grid.label else ""
    lines = [
        r"\begin{table}[htbp]",
        r"\centering",
        _LATEX_FALLBACKS,
        caption and caption + r"\smallskip",
        _tabular(grid),
        _latex_notes(grid),
        r"\end{table}",
    ]
    return "\n".join(filter(None, lines)) + "\n"


def latex_in_place(grid: Grid) -> str:
    """A table with no number, which stays where it is put."""
    lines = [
        r"% Needs \usepackage{booktabs, graphicx}.",
        r"\par\medskip\noindent\begin{minipage}{\linewidth}\footnotesize",
        rf"{_latex_text(grid.title)}\par\smallskip\centering\setlength{{\tabcolsep}}{{3pt}}",
        _tabular(grid),
        _latex_notes(grid),
        r"\end{minipage}\par\medskip",
    ]
    return "\n".join(filter(None, lines)) + "\n"


def _tabular(grid: Grid) -> str:
    """The cells, shrunk if need be to the width of the line."""
    head = " & ".join(map(_latex_heading, grid.headings, grid.alignment))
    if grid.spans:
        spans = (rf"\multicolumn{{{count}}}{{c}}{{{_latex_text(x)}}}" for x, count in grid.spans)
        head = rf"{' & '.join(spans)} \\ {head}"
    blocks = ("\n".join(map(_latex_row, block)) for block in grid.blocks)
    lines = [
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{grid.alignment}}}",
        rf"\toprule {head} \\ \midrule",
        "\n\\midrule\n".join(blocks),
        r"\bottomrule",
        r"\end{tabular}}",
    ]
    return "\n".join(lines)


def _latex_heading(heading: str, side: str) -> str:
    stack = r"\\".join(_latex_lines(heading))
    if "\n" not in heading:
        return stack
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stack}\end{{tabular}}"


def _latex_row(row: Row) -> str:
    """A row of several lines has a space after it, which needs booktabs."""
    lines = [" & ".join(x) + r" \\" for x in zip_longest(*map(_latex_lines, row), fillvalue="")]
    return "\n".join(lines) + (r" \addlinespace" if lines[1:] else "")


def _latex_lines(cell: str) -> list[str]:
    return list(map(_latex_number if isinstance(cell, Number) else _latex_text, cell.split("\n")))


def _latex_notes(grid: Grid) -> str:
    if not grid.notes:
        return ""
    notes = (_latex_text(note) + r"\par" for note in grid.notes)
    start = r"\par\smallskip\begin{minipage}{0.9\linewidth}\footnotesize"
    return "\n".join([start, *notes, r"\end{minipage}"])


def _latex_text(words: str) -> str:
    """Two hyphens stay two, and one that starts a number is a minus sign."""
    escaped = "-{}".join(part.translate(_LATEX) for part in re.split("-(?=-)", words))
    return re.sub(r"(^|[ (]|\{\[\})-(?=\d)", r"\1$-$", escaped)


def _latex_number(figures: str) -> str:
    figures = re.sub(r"(?<!e)-|<", r"$\g<0>$", figures).replace("inf", r"$\infty$")
    return re.sub(r"\*+", r"$^{\g<0>}$", figures).replace("%", r"\%")


def markdown(grid: Grid) -> str:
    """A pipe table with its title and notes, as GitHub, Pandoc and R Markdown read it."""
    rows = [list(map(_markdown_cell, row)) for row in (grid.full_headings, *grid.rows)]
    title = [f"**{_markdown_cell(grid.title)}**"] if grid.title else []
    body = pipe_table(rows, grid.alignment)
    return "\n\n".join([*title, body, *map(_markdown_cell, grid.notes)]) + "\n"


def pipe_table(rows: Sequence[Row], alignment: str = "") -> str:
    """Headings and rows whose cells are Markdown already, such as links.

    With an ``alignment`` the cells are padded, so that the table also reads well as text.
    """
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rules = ["---"] * len(widths)
    if alignment:
        rows = [_padded(row, widths, alignment) for row in rows]
        rules = [
            (":" if side == "c" else "-") + "-" * (width - 2) + ("-" if side == "l" else ":")
            for width, side in zip(widths, alignment, strict=True)
        ]
    return "\n".join(f"| {' | '.join(row)} |" for row in (rows[0], rules, *rows[1:]))


def _padded(row: Row, widths: Sequence[int], alignment: str) -> list[str]:
    pads = {"l": str.ljust, "c": str.center, "r": str.rjust}
    return [pads[side](x, width) for x, width, side in zip(row, widths, alignment, strict=True)]


def _markdown_cell(cell: str) -> str:
    text = _MARKDOWN.sub(r"\\\g<0>", cell.replace("\n", " "))
    # A bare bracket in text could open a link, and R Markdown reads \[ as mathematics.
    return text if isinstance(cell, Number) else text.replace("[", "&#91;")


def html(grid: Grid) -> str:
    """One element with its own styles. The classes keep MathJax off a ``$`` in a name."""

    def cell(tag: str, text: str, side: str, count: int = 1) -> str:
        style = f'style="padding: 0.1em 0.8em; text-align: {_SIDES[side]}"'
        span = f' colspan="{count}"' if count > 1 else ""
        return f"<{tag}{span} {style}>{escape(text)}</{tag}>"

    def line(row: Row, tag: str = "td") -> str:
        cells = (cell(tag, text, side) for text, side in zip(row, grid.alignment, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    spans = "".join(cell("th", name, "c", count) for name, count in grid.spans)
    head = (f"<tr>{spans}</tr>" if spans else "") + line(grid.headings, "th")
    parts = [f"<caption>{escape(grid.title)}</caption>"] if grid.title else []
    parts.append(f'<thead style="border-top: {_RULE}">{head}</thead>')
    for block in grid.blocks:
        rows = "\n".join(map(line, block))
        parts.append(f'<tbody style="border-top: {_RULE}; border-bottom: {_RULE}">{rows}</tbody>')
    body = "\n".join(parts)
    notes = "".join(f"<p><small>{escape(note)}</small></p>" for note in grid.notes)
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="max-width: 52rem">\n'
        f'<table style="border-collapse: collapse">\n{body}\n</table>\n{notes}</div>\n'
    )


def html_page(grid: Grid) -> str:
    """A page that holds the table alone."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f"<title>{escape(grid.title or 'Table')}</title></head>\n"
        f"<body>{html(grid)}</body></html>\n"
    )


def plain_text(grid: Grid) -> str:
    """Columns for a terminal."""
    head = grid.full_headings
    widths = [max(map(len, column)) for column in zip(head, *grid.rows, strict=True)]

    def line(row: Row) -> str:
        return "   ".join(_padded(row, widths, grid.alignment)).replace("\n", " ").rstrip()

    rule = "-" * (sum(widths) + 3 * (len(widths) - 1))
    lines = [grid.title] if grid.title else []
    for block in [head], *grid.blocks:
        lines += [rule, *map(line, block)]
    notes = [each for note in grid.notes for each in textwrap.wrap(note, WIDTH)]
    return "\n".join([*lines, rule, *notes])


def word(grid: Grid) -> bytes:
    """A Word document that holds the table, with horizontal rules alone."""
    # These are slow to load.
    import docx
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn
    from docx.shared import Pt

    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    style = document.styles["Normal"]
    style.font.name = "Times New Roman"
    style.font.size = Pt(10)
    style.paragraph_format.space_after = Pt(2)
    if grid.title:
        document.add_paragraph().add_run(grid.title).bold = True

    table = document.add_table(rows=0, cols=len(grid.headings))

    def add_rule(row: int, side: str) -> None:
        for cell in table.rows[row].cells:
            properties = cell._tc.get_or_add_tcPr()
            if properties.find(qn("w:tcBorders")) is None:
                properties.append(OxmlElement("w:tcBorders"))
            edge = OxmlElement(f"w:{side}", {qn("w:val"): "single", qn("w:sz"): "6"})
            properties.find(qn("w:tcBorders")).append(edge)

    for block in [grid.full_headings], *grid.blocks:
        for row in block:
            for cell, text, side in zip(table.add_row().cells, row, grid.alignment, strict=True):
                shown = text.replace("inf", "∞") if isinstance(text, Number) else text
                cell.text = shown.replace("\n", " ")
                cell.paragraphs[0].alignment = getattr(WD_ALIGN_PARAGRAPH, _SIDES[side].upper())
        add_rule(-len(block), "top")
    add_rule(-1, "bottom")
    for note in grid.notes:
        document.add_paragraph().add_run(note).font.size = Pt(8)
    content = io.BytesIO()
    document.save(content)
    return content.getvalue()
