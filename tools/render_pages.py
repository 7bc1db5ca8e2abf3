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

import jupytext
from PIL import Image

import ivdose

ROOT = Path(__file__).resolve().parents[1]
SOURCES, PAGES = ROOT / "replication" / "lessons", ROOT / "docs" / "lessons"
SCRIPTS = [SOURCES / "tutorial.py", *sorted(SOURCES.glob("lesson_*.py"))]
_WIDEST_PICTURE, _COLOURS = 1200, 256  # what a page can show, and a palette that halves the files
_RESULT = re.compile(r"\n\n(```text\n.*?\n```|!\[[^\n]*)(?=\n)", re.DOTALL)


def page_of(script: Path) -> Path:
    """Where a script's page goes."""
    return PAGES / f"{script.stem.removeprefix('lesson_').replace('_', '-')}.md"


def compose(script: Path, results: Callable[[Any], list[str]] = lambda cell: []) -> str:
    """The page, with the blocks that ``results`` gives after each cell of code."""
    blocks = [f"<!-- `make pages` writes this from {script.relative_to(ROOT).as_posix()}. -->"]
    for cell in jupytext.read(script).cells:
        if cell.cell_type == "code":
            blocks += [f"```python\n{cell.source.strip()}\n```", *results(cell)]
        else:
            # GitHub reads a fence as it stands, but takes the backslashes out of $$ ... $$.
            text = re.sub(r"\$\$(.*?)\$\$", r"```math\n\1\n```", cell.source, flags=re.DOTALL)
            blocks.append(text.replace("../../docs/", "../"))
    return "\n\n".join(blocks) + "\n"


def without_results(page: str) -> str:
    """A page less all that came from the run."""
    return _RESULT.sub("", page)


def pictures(page: str) -> set[str]:
    """The names of the files that a page shows."""
    return set(re.findall(r"^!\[.+\]\((.+)\)$", page, re.MULTILINE))


def render(script: Path) -> str:
    """Run a script cell by cell in an empty folder. A cell's title describes its picture."""
    variables: dict[str, Any] = {"__name__": "__main__"}

    def results(cell: Any) -> list[str]:
        with contextlib.redirect_stdout(io.StringIO()) as stream:
            exec(compile(cell.source, script.name, "exec"), variables)
        lines = (line.rstrip() for line in stream.getvalue().splitlines())
        printed = "\n".join(line for line in lines if not line.startswith("Saved ")).strip("\n")
        blocks = [f"```text\n{printed}\n```"] * bool(printed)
        for path in sorted(Path().rglob("*.png")):
            picture = Image.open(io.BytesIO(path.read_bytes())).convert("RGB")
            picture.thumbnail((_WIDEST_PICTURE, _WIDEST_PICTURE), Image.Resampling.LANCZOS)
            picture = picture.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
            picture.save(PAGES / path.name, optimize=True)
            path.unlink()
            blocks.append(f"![{cell.metadata['title']}]({path.name})")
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
    sys.path.insert(0, str(SOURCES))
    PAGES.mkdir(exist_ok=True)
    for each in SCRIPTS:
        if any(name in each.stem for name in sys.argv[1:] or [""]):
            page, text = page_of(each), render(each)
            before = page.read_text(encoding="utf-8") if page.exists() else ""
            for name in pictures(before) - pictures(text):
                (PAGES / name).unlink(missing_ok=True)
            page.write_text(text, encoding="utf-8")
            print(f"Wrote {page.relative_to(ROOT)}", flush=True)
