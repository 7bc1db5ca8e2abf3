"""``ivdose show``, ``table`` and ``predict``, which use saved results."""

import sys
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ivdose
from ivdose.cli import options
from ivdose.cli.options import Level, taking
from ivdose.cli.request import Contrasts, Request, Scale, parsed_pairs, request
from ivdose.errors import DataError
from ivdose.terminal import printable

_RULE_COLUMN = "rule_dose"


@taking(asked=request)
def show(
    file: Annotated[Path, Argument(help="A saved fit or comparison, such as fit.ivdose.")],
    asked: Request,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Also write the table, plot and report here.")
    ] = None,
) -> None:
    """Report on a saved result, at new doses or in a new figure, without fitting again."""
    from ivdose.cli import writing

    print(printable(writing.deliver_saved(_loaded(file), file, asked, out)))


def table(
    files: Annotated[list[Path], Argument(help="Saved fits or comparisons.")],
    contrast: Contrasts = None,
    heading: Annotated[
        list[str] | None, Option(metavar="TEXT", help="A heading. Give one for each file.")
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
    """Set saved fits or comparisons side by side, for a paper."""
    if heading and not len(files) == len(heading) == len(set(heading)):
        raise DataError(f"Give a different --heading for each of the {len(files)} files, or none.")
    pairs = parsed_pairs(contrast)
    fits: Any = [_loaded(file) for file in files]
    _refuse_overwriting(out or [], files)
    if heading:
        fits = dict(zip(heading, fits, strict=True))
    elif len(fits) == 1:
        fits = fits[0]  # a comparison by itself gets a column for each route too
    settings: dict[str, Any] = {"scale": scale, "level": level, "digits": digits, "stars": stars}
    result = ivdose.table(fits, pairs, **settings, title=title, label=label, include=include or ())
    if out:
        result.save(*out)
        print(printable(f"Wrote {', '.join(map(str, out))}"), file=sys.stderr)
    print(result)


@taking(reading=options.reading)
def predict(
    saved: Annotated[Path, Argument(help="A saved rule, such as ivdose-output/rule.ivdose.")],
    file: Annotated[Path, Argument(help="New rows, with the covariates that the rule uses.")],
    out: Annotated[
        Path, Option(metavar="FILE", help=f"A .csv or .rds file: the rows, with {_RULE_COLUMN}.")
    ],
    reading: dict[str, Any],
    missing_value: options.MissingValues = None,
    keep_label: options.KeptLabels = None,
) -> None:
    """Give each row of a file its dose, by a rule that --dose-rule saved."""
    _refuse_overwriting([out], [saved, file])
    rule = ivdose.load(saved)
    if not isinstance(rule, ivdose.DoseRule):
        raise DataError(f"{saved} holds no rule. Name the rule.ivdose that --dose-rule wrote.")
    rows = ivdose.read_table(file, **reading, missing_values=missing_value, keep_labels=keep_label)
    if _RULE_COLUMN in rows:
        raise DataError(f"{file} has a column {_RULE_COLUMN!r} already. Rename or remove it.")
    ivdose.export(rows.assign(**{_RULE_COLUMN: rule.predict(rows)}), out.expanduser())
    print(printable(f"Wrote {out}"), file=sys.stderr)
    print(printable(rule.summary()))


def _loaded(file: Path) -> "ivdose.Fit | ivdose.Comparison":
    result = ivdose.load(file)
    if isinstance(result, ivdose.DoseRule):
        raise DataError(f"{file} holds a rule, not a fit. `ivdose predict` shows and applies it.")
    if not isinstance(result, ivdose.Fit | ivdose.Comparison):
        raise DataError(
            f"{file} holds a weight, not a fit. Name the fit.ivdose or comparison.ivdose that "
            "`ivdose fit` or `ivdose compare` wrote."
        )
    return result


def _refuse_overwriting(outputs: list[Path], inputs: list[Path]) -> None:
    for output, source in product(outputs, inputs):
        with suppress(OSError):  # one of them does not exist
            if output.expanduser().samefile(source.expanduser()):
                raise DataError(
                    f"The output would overwrite the input {source}. Choose another --out."
                )
