"""A table as LaTeX, Markdown, HTML, Word and plain text. In each, users' text stays text."""

import re
import textwrap
from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path

from ivdose.tables.layout import Layout, Row
from ivdose.terminal import WIDTH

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
    }
)
# With these, the table compiles whether or not the document loads booktabs.
_LATEX_RULES = "".join(rf"\providecommand{{\{x}rule}}{{\hline}}" for x in ("top", "mid", "bottom"))
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|&~$#!@^]")
_RULE = "1px solid currentColor"


def _escaped(row: Row, text: Callable[[str], str], number: Callable[[str], str]) -> list[str]:
    return [text(row.label), *map(number if row.numeric else text, row.cells)]


def latex(table: Layout) -> str:
    """A ``table`` environment that needs no package."""

    def text(words: str) -> str:
        return words.translate(_LATEX).replace("--", "-{}-")

    def number(cell: str) -> str:
        cell = cell.replace("-", "$-$").replace("inf", r"$\infty$").replace("<", "$<$")
        return re.sub(r"\*+", lambda stars: f"$^{{{stars[0]}}}$", cell)

    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    lines = [r"\begin{table}[htbp]", r"\centering", _LATEX_RULES]
    if table.title:
        lines.append(rf"\caption{{{text(table.title)}}}\smallskip")
    lines += [rf"\begin{{tabular}}{{l{'c' * len(table.headings)}}}", r"\toprule"]
    lines.append(line(["", *map(text, table.headings)]))
    for block in table.blocks:
        lines += [r"\midrule", *(line(_escaped(row, text, number)) for row in block)]
    lines += [r"\bottomrule", r"\end{tabular}", r"\par\smallskip"]
    lines.append(r"\begin{minipage}{0.9\linewidth}\footnotesize")
    lines += [text(note) + r"\par" for note in table.notes]
    return "\n".join([*lines, r"\end{minipage}", r"\end{table}", ""])


def markdown(table: Layout) -> str:
    """A pipe table, as GitHub and Pandoc read it."""

    def text(words: str) -> str:
        return _MARKDOWN.sub(r"\\\g<0>", words)

    def number(cell: str) -> str:
        return cell.replace("*", r"\*").replace("<", r"\<")

    rows = [["", *map(text, table.headings)], [":--", *[":-:"] * len(table.headings)]]
    rows += [_escaped(row, text, number) for row in table.rows]
    body = "\n".join(f"| {' | '.join(cells)} |" for cells in rows)
    title = [f"**{text(table.title)}**"] if table.title else []
    return "\n\n".join([*title, body, *map(text, table.notes)]) + "\n"


def html(table: Layout) -> str:
    """One element with its own styles. The classes keep MathJax off a ``$`` in a name."""

    def line(cells: Sequence[str], tag: str = "td") -> str:
        style = 'style="padding: 0.1em 0.8em; text-align: {}"'
        label = f"<{tag} {style.format('left')}>{escape(cells[0])}</{tag}>"
        rest = (f"<{tag} {style.format('center')}>{escape(cell)}</{tag}>" for cell in cells[1:])
        return f"<tr>{label}{''.join(rest)}</tr>"

    parts = [f"<caption>{escape(table.title)}</caption>"] if table.title else []
    parts.append(f'<thead style="border-top: {_RULE}">{line(["", *table.headings], "th")}</thead>')
    for block in table.blocks:
        rows = "\n".join(line([row.label, *row.cells]) for row in block)
        parts.append(f'<tbody style="border-top: {_RULE}; border-bottom: {_RULE}">{rows}</tbody>')
    body = "\n".join(parts)
    notes = "".join(f"<p><small>{escape(note)}</small></p>" for note in table.notes)
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="max-width: 52rem">\n'
        f'<table style="border-collapse: collapse">\n{body}\n</table>\n{notes}</div>\n'
    )


def html_page(table: Layout) -> str:
    """A page that holds the table alone."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f"<title>{escape(table.title or 'Table')}</title></head>\n"
        f"<body>{html(table)}</body></html>\n"
    )


def plain_text(table: Layout) -> str:
    """Columns for a terminal."""
    heading = Row("", table.headings)
    cells = [[row.label, *row.cells] for row in (heading, *table.rows)]
    label_width, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))

    def line(row: Row) -> str:
        centred = (cell.center(width) for cell, width in zip(row.cells, widths, strict=True))
        return "   ".join([row.label.ljust(label_width), *centred]).rstrip()

    rule = "-" * (label_width + sum(widths) + 3 * len(widths))
    lines = [table.title] if table.title else []
    for block in [heading], *table.blocks:
        lines += [rule, *map(line, block)]
    notes = [each for note in table.notes for each in textwrap.wrap(note, WIDTH)]
    return "\n".join([*lines, rule, *notes])


def write_word(table: Layout, path: Path) -> None:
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
    if table.title:
        document.add_paragraph().add_run(table.title).bold = True

    grid = document.add_table(rows=0, cols=1 + len(table.headings))

    def add_rule(row: int, side: str) -> None:
        for cell in grid.rows[row].cells:
            properties = cell._tc.get_or_add_tcPr()
            if properties.find(qn("w:tcBorders")) is None:
                properties.append(OxmlElement("w:tcBorders"))
            edge = OxmlElement(f"w:{side}", {qn("w:val"): "single", qn("w:sz"): "6"})
            properties.find(qn("w:tcBorders")).append(edge)

    for block in [Row("", table.headings, numeric=False)], *table.blocks:
        for row in block:
            label, *cells = grid.add_row().cells
            label.text = row.label
            for cell, text in zip(cells, row.cells, strict=True):
                cell.text = text.replace("inf", "∞") if row.numeric else text
                cell.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.CENTER
        add_rule(-len(block), "top")
    add_rule(-1, "bottom")
    for note in table.notes:
        document.add_paragraph().add_run(note).font.size = Pt(8)
    document.save(str(path))
