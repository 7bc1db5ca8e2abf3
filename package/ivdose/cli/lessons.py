"""``ivdose lessons``: write the course as notebooks."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

from typer import Option

from ivdose.terminal import printable


def lessons(
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")] = Path("ivdose-lessons"),
    solutions: Annotated[
        bool, Option("--solutions", help="Include the solutions of the exercises.")
    ] = False,
) -> None:
    """Write the tutorial and the lessons as Jupyter notebooks.

    They run wherever ivdose is installed. A notebook that was changed is never overwritten.
    """
    course = import_module("ivdose_lessons.notebooks")
    paths = course.write_notebooks(out.expanduser(), solutions=solutions)
    message = (
        f"Wrote {', '.join(path.name for path in paths)} to {out}\n"
        "To open them, run `python -m pip install jupyterlab` in this environment, and then "
        "`jupyter lab` in that folder."
    )
    print(printable(message), file=sys.stderr)
