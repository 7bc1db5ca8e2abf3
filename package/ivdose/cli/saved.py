"""``ivdose show`` and ``ivdose table``, which report on saved fits."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ivdose
from ivdose.cli import options, presenting
from ivdose.cli.options import Json, Level, Questions, taking
from ivdose.cli.presenting import Contrasts, Presentation, Scale
from ivdose.errors import DataError
from ivdose.terminal import printable


@taking(asked=options.questions, shown=presenting.presentation)
def show(
    file: Annotated[Path, Argument(help="A saved fit, such as ivdose-output/fit.ivdose.")],
    asked: Questions,
    shown: Presentation,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Also write the table, plot and report here.")
    ] = None,
    json: Json = False,
) -> None:
    """Report on a saved fit, at new doses or in a new figure, without fitting again."""
    from ivdose.cli import writing

    print(printable(writing.deliver_saved(_loaded(file), file, asked, shown, out, json)))


def table(
    files: Annotated[list[Path], Argument(help="Saved fits, one for each column.")],
    contrast: Contrasts = None,
    heading: Annotated[
        list[str] | None, Option(metavar="TEXT", help="A column's heading. Give one for each fit.")
    ] = None,
    scale: Scale = "difference",
    level: Level = 0.95,
    digits: Annotated[int | None, Option(metavar="N", help="Decimal places.")] = None,
    stars: Annotated[bool, Option("--stars", help="Mark small p-values.")] = False,
    title: Annotated[str, Option(metavar="TEXT", help="The caption.")] = "",
    label: Annotated[str, Option(metavar="KEY", help="The label for LaTeX to refer to.")] = "",
    include: Annotated[
        list[str] | None,
        Option(metavar="ROWS", help="Add least_squares, first_stage or reduced_form. Repeatable."),
    ] = None,
    out: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A .tex, .docx, .md, .html or .csv file. Repeat for several."),
    ] = None,
) -> None:
    """Set saved fits side by side, for a paper."""
    if heading and not len(files) == len(heading) == len(set(heading)):
        raise DataError(f"Give a different --heading for each of the {len(files)} fits, or none.")
    pairs = presenting.parsed_pairs(contrast)
    fits: Any = [_loaded(file) for file in files]
    for path in map(Path.expanduser, out or ()):
        if path.exists() and any(os.path.samefile(path, file.expanduser()) for file in files):
            raise DataError(f"The output would overwrite the input {path}. Choose another --out.")
    if heading:
        fits = dict(zip(heading, fits, strict=True))
    settings: dict[str, Any] = {"scale": scale, "level": level, "digits": digits, "stars": stars}
    result = ivdose.table(fits, pairs, **settings, title=title, label=label, include=include or ())
    if out:
        result.save(*out)
        print(printable(f"Wrote {', '.join(map(str, out))}"), file=sys.stderr)
    print(result)


def _loaded(file: Path) -> "ivdose.Fit":
    fit = ivdose.load(file)
    if not isinstance(fit, ivdose.Fit):
        raise DataError(f"{file} holds a weight, not a fit. Name a file that `ivdose fit` wrote.")
    return fit
