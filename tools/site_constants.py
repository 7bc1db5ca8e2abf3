"""A MkDocs hook that fills ``docs/constants.md`` from every ``constants.py`` of the package.

Such a file holds statements ``NAME = value``, each followed by a string that gives its meaning and
its reason. The files are parsed and never imported, so a value appears as it was written.
"""

import ast
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from ivdose.writing.grid import pipe_table

PACKAGE = Path(__file__).parents[1] / "package" / "ivdose"
MARKER = "<!-- The tables of constants go here when the site is built. -->"


@dataclass(frozen=True)
class Constant:
    """One row of the page."""

    name: str
    value: str
    reason: str


def constants_in(path: Path) -> list[Constant]:
    """The constants of one file, in order. One that gives no reason is an error."""
    source = path.read_text("utf-8")
    found = []
    for statement, following in pairwise([*ast.parse(source).body, None]):
        if isinstance(statement, ast.Assign):
            name = ast.unparse(statement.targets[0])
        elif isinstance(statement, ast.AnnAssign):
            name = ast.unparse(statement.target)
        else:
            continue
        reason = _text_of(following)
        if not reason:
            raise ValueError(f"{name} in {path} must be followed by a string with its reason.")
        value = ast.get_source_segment(source, statement.value)
        found.append(Constant(name, _one_line(value), _one_line(reason)))
    return found


def section(path: Path) -> str:
    """A heading, the file's own docstring, and a table of its constants."""
    folder = path.parent.relative_to(PACKAGE).as_posix()
    introduction = ast.get_docstring(ast.parse(path.read_text("utf-8"))) or ""
    rows = [
        [f"`{each.name}`", f"`{each.value}`", each.reason.replace("|", "&#124;")]
        for each in constants_in(path)
    ]
    table = pipe_table([["Name", "Value", "Meaning and reason"], *rows])
    return f"## `{folder}/`\n\n{introduction}\n\n{table}"


def tables() -> str:
    """The sections of all the files, each folder before those inside it."""
    paths = sorted(PACKAGE.rglob("constants.py"), key=lambda path: path.parent.parts)
    return "\n\n".join(section(path) for path in paths)


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Put the tables in place of the marker."""
    return markdown.replace(MARKER, tables()) if MARKER in markdown else markdown


def _text_of(statement: ast.stmt | None) -> str:
    """The text of a statement that is a string literal, or else nothing."""
    if isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant):
        return str(statement.value.value)
    return ""


def _one_line(text: str) -> str:
    return " ".join(text.split())


if __name__ == "__main__":
    print(tables())
