"""Run the tutorial and the lessons, and write each as a page with its output and pictures.

python tools/render_pages.py [NAME ...]     # only the scripts whose names hold a NAME
"""

import contextlib
import io
import re
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from textwrap import fill
from typing import Any

from PIL import Image

import ivdose
from ivdose_lessons.notebooks import SCRIPTS, SOLUTION_HEADING, Cell, read_cells, split_at_solution

ROOT = Path(__file__).resolve().parents[1]
PAGES = ROOT / "docs" / "lessons"
_WIDEST_PICTURE, _COLOURS = 1200, 256  # what a page can show, and a palette that halves the files
_RESULT = re.compile(r"\n\n(```text\n.*?\n```|!\[[^\n]*)(?=\n)", re.DOTALL)


def page_of(script: Path) -> Path:
    """Where a script's page goes."""
    return PAGES / f"{script.stem.removeprefix('lesson_').replace('_', '-')}.md"


def compose(script: Path, results: Callable[[Cell], list[str]] = lambda cell: []) -> str:
    """The page, with the blocks that ``results`` gives after each cell, and its solution folded."""

    def blocks_of(cells: list[Cell]) -> list[str]:
        blocks = []
        for cell in cells:
            if cell.is_code:
                blocks += [f"```python\n{cell.source}\n```", *results(cell)]
            else:
                # GitHub reads a fence as it stands, but takes the backslashes out of $$ ... $$.
                text = re.sub(r"\$\$(.*?)\$\$", r"```math\n\1\n```", cell.source, flags=re.DOTALL)
                blocks.append(text.replace("../../docs/", "../"))
        return blocks

    lesson, solution = split_at_solution(read_cells(script))
    source = f"replication/ivdose_lessons/{script.name}"
    page = [f"<!-- `make pages` writes this from {source}. -->", *blocks_of(lesson)]
    if solution:
        folded = "\n\n".join(blocks_of(solution)).removeprefix(SOLUTION_HEADING).lstrip()
        page += ['<details markdown="1">\n<summary>Solution</summary>', folded, "</details>"]
    return "\n\n".join(page) + "\n"


def without_results(page: str) -> str:
    """A page less all that came from the run."""
    return _RESULT.sub("", page)


def pictures(page: str) -> set[str]:
    """The names of the files that a page shows."""
    return set(re.findall(r"^!\[.+\]\((.+)\)$", page, re.MULTILINE))


def render(script: Path) -> str:
    """Run a script cell by cell in an empty folder. A cell's title describes its picture."""
    variables: dict[str, Any] = {"__name__": "__main__"}

    def results(cell: Cell) -> list[str]:
        with contextlib.redirect_stdout(io.StringIO()) as stream:
            exec(compile(cell.source, script.name, "exec"), variables)
        lines = (line.rstrip() for line in stream.getvalue().splitlines())
        printed = "\n".join(line for line in lines if not line.startswith("Saved ")).strip("\n")
        blocks = [f"```text\n{printed}\n```"] if printed else []
        for path in sorted(Path().rglob("*.png")):
            picture = Image.open(io.BytesIO(path.read_bytes())).convert("RGB")
            picture.thumbnail((_WIDEST_PICTURE, _WIDEST_PICTURE), Image.Resampling.LANCZOS)
            picture = picture.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
            picture.save(PAGES / path.name, optimize=True)
            path.unlink()
            blocks.append(f"![{cell.title}]({path.name})")
        return blocks

    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(),
    ):
        usual = warnings.showwarning

        def show(message: Any, category: type[Warning], *rest: Any) -> None:
            if issubclass(category, ivdose.IvdoseWarning):
                print(fill(f"Warning: {message}", 96, subsequent_indent="  "))
            else:
                usual(message, category, *rest)

        warnings.showwarning = show
        return compose(script, results)


if __name__ == "__main__":
    PAGES.mkdir(exist_ok=True)
    for each in SCRIPTS:
        if any(name in each.stem for name in sys.argv[1:] or [""]):
            page, text = page_of(each), render(each)
            before = page.read_text(encoding="utf-8") if page.exists() else ""
            for name in pictures(before) - pictures(text):
                (PAGES / name).unlink(missing_ok=True)
            page.write_text(text, encoding="utf-8")
            print(f"Wrote {page.relative_to(ROOT)}", flush=True)
