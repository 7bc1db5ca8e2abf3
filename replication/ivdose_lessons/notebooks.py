"""Read the course's scripts as cells, and write them as Jupyter notebooks.

A line that starts with ``# %%`` opens a cell, as in Jupytext's percent format. The rest of that
line is ``[markdown]`` for prose, and otherwise the title of a cell of code.
"""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ivdose import DataError
from ivdose.writing.atomic import atomic_path

_FOLDER = Path(__file__).parent
SCRIPTS = [_FOLDER / "tutorial.py", *sorted(_FOLDER.glob("lesson_*.py"))]
SOLUTION_HEADING = "## Solution"

_CELL_START = re.compile(r"^# %%(.*)\n", re.MULTILINE)
_COMMENT_MARK = re.compile(r"^# ?", re.MULTILINE)
_LINK_TO_MANUAL = re.compile(r"\[([^]]+)\]\(\.\./\.\./(docs/[^)#]+)[^)]*\)")
_KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


@dataclass(frozen=True)
class Cell:
    """Markdown prose or Python code. The title of a cell that draws describes its picture."""

    source: str
    is_code: bool
    title: str = ""


def read_cells(script: Path) -> list[Cell]:
    """The cells of a script, in order."""
    _, *pieces = _CELL_START.split(script.read_text(encoding="utf-8"))
    cells = []
    for opening, body in zip(pieces[::2], pieces[1::2], strict=True):
        if opening.strip() == "[markdown]":
            cells.append(Cell(_COMMENT_MARK.sub("", body).strip(), is_code=False))
        else:
            cells.append(Cell(body.strip(), is_code=True, title=opening.strip()))
    return cells


def split_at_solution(cells: list[Cell]) -> tuple[list[Cell], list[Cell]]:
    """The lesson up to its exercise, and the solution, which starts a cell of its own."""
    for position, cell in enumerate(cells):
        if cell.source.startswith(SOLUTION_HEADING):
            return cells[:position], cells[position:]
    return cells, []


def notebook_text(script: Path, *, solutions: bool) -> str:
    """A script as the JSON of a notebook. Without its solution, it ends in a cell to work in."""
    lesson, solution = split_at_solution(read_cells(script))
    if solution and not solutions:
        solution = [Cell("# Your work on the exercise", is_code=True)]
    notebook = {
        "cells": [_stored(cell, position) for position, cell in enumerate(lesson + solution)],
        "metadata": {"kernelspec": _KERNEL, "language_info": {"name": "python"}},
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"


def write_notebooks(folder: Path, *, solutions: bool) -> list[Path]:
    """Write every notebook into a folder, and return their paths.

    Raises
    ------
    DataError
        If the folder cannot be written, or holds a different file under a notebook's name. That
        file may be a student's work, so nothing is written then.
    """
    contents = {
        folder / f"{script.stem}.ipynb": notebook_text(script, solutions=solutions).encode()
        for script in SCRIPTS
    }
    in_the_way = [path.name for path, content in contents.items() if _differs(path, content)]
    if in_the_way:
        raise DataError(
            f"The folder {folder} already holds other versions of {', '.join(in_the_way)}. They "
            "may hold your work, so nothing was written. Choose another --out, or remove them."
        )
    for path, content in contents.items():
        with atomic_path(path) as draft:
            draft.write_bytes(content)
    return list(contents)


def _differs(path: Path, content: bytes) -> bool:
    try:
        return path.is_file() and path.read_bytes() != content
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Choose another --out.") from error


def _stored(cell: Cell, position: int) -> dict[str, Any]:
    """A cell in the notebook format. The manual is not beside it, so links become references."""
    stored: dict[str, Any] = {"id": f"cell-{position}", "metadata": {}}
    if cell.is_code:
        source = cell.source
        stored |= {"cell_type": "code", "execution_count": None, "outputs": []}
    else:
        source = _LINK_TO_MANUAL.sub(r"\1 (`\2` in ivdose's repository)", cell.source)
        stored |= {"cell_type": "markdown"}
    return stored | {"source": source.splitlines(keepends=True)}
