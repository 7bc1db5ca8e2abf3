"""``ivdose fit`` and ``ivdose demo``."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import ivdose
from ivdose.errors import DataError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ivdose.output.findings import Findings

_OUT = Path("ivdose-output")
_FILES = ("curve.csv", "curve.png", "report.html", "fit.ivdose")

Out = Annotated[Path, Option(metavar="DIR", help=f"Where to write {', '.join(_FILES)}.")]
Seed = Annotated[int, Option(metavar="N", help="The seed of all random draws.")]


def fit(
    file: Annotated[Path, Argument(help="CSV, Excel, Parquet, Feather, Stata, SPSS, SAS or R.")],
    outcome: Annotated[str, Option(metavar="COLUMN", help="The outcome.")],
    treatment: Annotated[str, Option(metavar="COLUMN", help="The treatment, or dose.")],
    instrument: Annotated[list[str], Option(metavar="COLUMN", help="Repeat for several.")],
    covariate: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Repeat for several.")
    ] = None,
    cluster: Annotated[
        str | None, Option(metavar="COLUMN", help="Rows with one value here may share shocks.")
    ] = None,
    categorical: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Read this column's numbers as categories.")
    ] = None,
    drop_missing: Annotated[
        bool, Option("--drop-missing", help="Leave out rows with missing or infinite values.")
    ] = False,
    missing_value: Annotated[
        list[str] | None,
        Option(metavar="[COLUMN=]CODE", help="A number or word that means missing, such as -999."),
    ] = None,
    keep_label: Annotated[
        list[str] | None,
        Option(metavar="[COLUMN=]WORD", help="A word such as NA that does not mean missing."),
    ] = None,
    at: Annotated[
        str | None, Option(metavar="DOSES", help="The doses to report, such as 8,9,10.")
    ] = None,
    level: Annotated[float, Option(metavar="P", help="The confidence level.")] = 0.95,
    smooth: Annotated[
        bool | None,
        Option("--smooth/--levels", help="Smooth across doses, or estimate each by itself."),
    ] = None,
    bandwidth: Annotated[
        float | None, Option(metavar="H", help="The kernel's half-width; by default chosen.")
    ] = None,
    repeats: Annotated[int, Option(metavar="N", help="Report medians over N splits.")] = 1,
    falsification: Annotated[
        bool, Option("--falsification", help="Also test that the instrument is additive.")
    ] = False,
    backend: Annotated[str, Option(metavar="NAME", help="spline, pygam or r.")] = "spline",
    seed: Seed = 0,
    out: Out = _OUT,
    json: Annotated[bool, Option("--json", help="Print strict JSON, not the summary.")] = False,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="Such as cp1252.")] = None,
    separator: Annotated[str | None, Option(metavar="MARK", help="A character, or tab.")] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="A point or a comma.")] = None,
    thousands: Annotated[str | None, Option(metavar="MARK", help="Between digit groups.")] = None,
    header_row: Annotated[
        int | None, Option(metavar="N", help="The line of the column names, from 1.")
    ] = None,
) -> None:
    """Estimate a dose-response curve from a file."""
    from ivdose.data.prepare import read_for
    from ivdose.data.roles import Roles
    from ivdose.data.settings import check_probability
    from ivdose.output.findings import findings
    from ivdose.output.strict_json import to_json
    from ivdose.output.summary import summary

    doses = _doses(at)
    check_probability("--level", level)
    if any(file.expanduser().resolve() == (out.expanduser() / name).resolve() for name in _FILES):
        raise DataError(f"The output would overwrite the input {file}. Choose another --out.")
    roles = Roles(
        outcome=outcome,
        treatment=treatment,
        instruments=instrument,
        covariates=covariate,
        cluster=cluster,
        categorical=categorical,
        missing="drop" if drop_missing else "raise",
        missing_values=missing_value,
        keep_labels=keep_label,
    )
    frame = read_for(
        file,
        roles,
        sheet=sheet,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        thousands=thousands,
        header_row=header_row,
    )
    settings: dict[str, Any] = {
        "smooth": smooth,
        "bandwidth": bandwidth,
        "repeats": repeats,
        "backend": backend,
    }
    given = {role: value for role, value in vars(roles).items() if value not in (None, ())}
    result = ivdose.fit(frame, **given, **settings, seed=seed)
    found = findings(result, doses, level)
    tests = result.falsification(doses) if falsification else None
    text = to_json(found, doses, tests) if json else summary(found)
    if tests is not None and not json:
        shown = tests.to_string(index=False, na_rep="-", formatters={"p_value": "{:.3g}".format})
        text += f"\n\nFalsification: a small p-value is evidence against the assumptions\n{shown}"
    _write(found, result.plot(level=level), doses, out)
    print(text)


def demo(out: Out = _OUT, seed: Seed = 0) -> None:
    """Estimate a known curve from simulated, confounded data."""
    from ivdose.data.settings import check_count
    from ivdose.output.findings import findings
    from ivdose.output.summary import summary

    check_count("--seed", seed, 0)
    draw = ivdose.simulate("curved", seed=seed)
    result = ivdose.fit(draw.frame, **draw.roles, seed=seed)
    figure, doses = result.plot(), result.curve()["dose"]
    (truth,) = figure.axes[0].plot(doses, draw.truth(doses), "k:", label="The true curve")
    figure.legend(handles=[truth], loc=(0.12, 0.78), frameon=False, fontsize=9)
    found = findings(result, None, 0.95)
    _write(found, figure, None, out)
    print("Simulated data, whose true curve is sin(3a) + a^2.\n")
    print(summary(found))


def _doses(at: str | None) -> list[float] | None:
    try:
        return None if at is None else [float(part) for part in at.split(",")]
    except ValueError:
        raise DataError(
            f"--at takes numbers between commas, such as 8,9.5,10, not {at!r}."
        ) from None


def _write(found: "Findings", figure: "Figure", doses: list[float] | None, out: Path) -> None:
    """Draft every file before any takes an earlier one's place."""
    from ivdose.output.atomic import atomic_path
    from ivdose.output.report import write_report
    from ivdose.output.storage import save
    from ivdose.output.tables import write_csv

    with ExitStack() as stack:
        table, plot, report, saved = (stack.enter_context(atomic_path(out / f)) for f in _FILES)
        write_csv(found.curve if doses is None else found.table, table)
        figure.savefig(plot, dpi=160)
        write_report(found, figure, report)
        save(found.fit.record, found.fit.curves, saved)
    print(f"Wrote {', '.join(_FILES)} to {out}", file=sys.stderr)
