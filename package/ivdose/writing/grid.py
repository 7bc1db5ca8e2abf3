"""A grid of cells as LaTeX, Markdown, HTML, Word and plain text. In each, text stays text."""

import io
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from ivdose.terminal import WIDTH


class Number(str):
    """A cell of figures, such as ``-1.04**`` or ``[0.2, inf]``, which holds no user's text."""


Row = Sequence[str]


@dataclass(frozen=True)
class Grid:
    """A table in no particular format.

    A line feed in a cell or a heading stacks its parts in LaTeX, and is a space elsewhere.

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
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "χ": r"$\chi$",
        "κ": r"$\kappa$",
        "π": r"$\pi$",
        "ζ": r"$\zeta$",
    }
)
# With these, the table compiles whether or not the document loads booktabs.
_LATEX_RULES = "".join(rf"\providecommand{{\{x}rule}}{{\hline}}" for x in ("top", "mid", "bottom"))
_MARKDOWN = re.compile(r"[\\`*_<>|&~$#!@^]")
_SIDES = {"l": "left", "c": "center", "r": "right"}
_RULE = "1px solid currentColor"


def latex(grid: Grid, *, long: bool = False) -> str:
    """A ``table`` that needs no package, or if ``long`` a small ``longtable`` that breaks pages."""

    def line(row: Row) -> str:
        return " & ".join(map(_latex_cell, row, grid.alignment)) + r" \\"

    head = [r"\toprule", line(grid.headings)]
    if grid.spans:
        spans = (rf"\multicolumn{{{count}}}{{c}}{{{_latex_text(x)}}}" for x, count in grid.spans)
        head.insert(1, " & ".join(spans) + r" \\")
    body = [each for block in grid.blocks for each in (r"\midrule", *map(line, block))]
    # LaTeX numbers a table by its caption, so a label needs one, if only an empty one.
    caption = rf"\caption{{{_latex_text(grid.title)}}}" if grid.title or grid.label else ""
    caption += rf"\label{{{grid.label}}}" if grid.label else ""
    notes = [_latex_text(note) + r"\par" for note in grid.notes]
    if notes:
        notes = [r"\begin{minipage}{0.9\linewidth}\footnotesize", *notes, r"\end{minipage}"]

    if long:
        lines = [
            r"% Needs \usepackage{longtable}, and two passes to align the columns.",
            r"{\centering\footnotesize\setlength{\tabcolsep}{4pt}",
            _LATEX_RULES,
            rf"\begin{{longtable}}{{{grid.alignment}}}",
            caption and caption + r" \\",
            *(*head, r"\midrule \endfirsthead"),
            *(*head, r"\midrule \endhead"),
            *body[1:],
            r"\bottomrule",
            r"\end{longtable}",
            *notes,
            r"\par}",
        ]
    else:
        lines = [
            r"\begin{table}[htbp]",
            r"\centering",
            _LATEX_RULES,
            caption and caption + r"\smallskip",
            rf"\begin{{tabular}}{{{grid.alignment}}}",
            *head,
            *body,
            r"\bottomrule",
            r"\end{tabular}",
            r"\par\smallskip",
            *notes,
            r"\end{table}",
        ]
    return "\n".join(filter(None, lines)) + "\n"


def _latex_text(words: str) -> str:
    return re.sub("-(?=-)", "-{}", words.translate(_LATEX))


def _latex_number(figures: str) -> str:
    figures = re.sub(r"(?<!e)-|<", r"$\g<0>$", figures).replace("inf", r"$\infty$")
    return re.sub(r"\*+", r"$^{\g<0>}$", figures).replace("%", r"\%")


def _latex_cell(cell: str, side: str) -> str:
    parts = map(_latex_number if isinstance(cell, Number) else _latex_text, cell.split("\n"))
    stack = r"\\".join(parts)
    return rf"\shortstack[{side}]{{\strut {stack}}}" if "\n" in cell else stack


def markdown(grid: Grid) -> str:
    """A pipe table, as GitHub, Pandoc and R Markdown read it."""
    rules = [{"l": ":--", "c": ":-:", "r": "--:"}[side] for side in grid.alignment]
    head, *rows = ([_markdown_cell(x) for x in row] for row in (grid.full_headings, *grid.rows))
    body = "\n".join(f"| {' | '.join(row)} |" for row in (head, rules, *rows))
    title = [f"**{_markdown_cell(grid.title)}**"] if grid.title else []
    return "\n\n".join([*title, body, *map(_markdown_cell, grid.notes)]) + "\n"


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
    pads = [{"l": str.ljust, "c": str.center, "r": str.rjust}[side] for side in grid.alignment]

    def line(row: Row) -> str:
        cells = (pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True))
        return "   ".join(cells).replace("\n", " ").rstrip()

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
