"""The groups of flags that several commands share. Each is a function of its flags."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ivdose.errors import DataError

OUT = Path("ivdose-output")
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the table, plot and report.")]
Seed = Annotated[int, Option(metavar="N", help="The seed of all random draws.")]
Level = Annotated[float, Option(metavar="P", help="The confidence level.")]
Json = Annotated[bool, Option("--json", help="Print strict JSON, not the summary.")]
MissingValues = Annotated[
    list[str] | None,
    Option(metavar="[COLUMN=]CODE", help="A number or word that means missing, such as -999."),
]
KeptLabels = Annotated[
    list[str] | None,
    Option(metavar="[COLUMN=]WORD", help="A word such as NA that does not mean missing."),
]


def taking(**groups: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Replace the parameters of these names by the flags of the groups that give them."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        flags = {name: inspect.signature(group).parameters for name, group in groups.items()}

        @functools.wraps(command)
        def run(**given: Any) -> Any:
            made = {k: group(**{f: given.pop(f) for f in flags[k]}) for k, group in groups.items()}
            return command(**made, **given)

        own = inspect.signature(command).parameters.items()
        every = [p for name, each in own for p in flags.get(name, {name: each}).values()]
        vars(run)["__signature__"] = inspect.Signature(
            [p.replace(kind=p.KEYWORD_ONLY) for p in every]
        )
        run.__annotations__ = {p.name: p.annotation for p in every}
        return run

    return decorate


@dataclass(frozen=True)
class Study:
    """A file, how to read it, and the roles as arguments of `ivdose.fit`."""

    file: Path
    reading: dict[str, Any]
    roles: dict[str, Any]

    def read(self, others: Sequence[str] = ()) -> Any:
        """The columns that have a role, and any others that are named."""
        from ivdose.data.prepare import read_for
        from ivdose.data.roles import Roles

        roles = Roles.among({"formula": None, **self.roles})
        return read_for(self.file, roles, others, **self.reading)


def reading(
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="Such as cp1252.")] = None,
    separator: Annotated[str | None, Option(metavar="MARK", help="A character, or tab.")] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="A point or a comma.")] = None,
    thousands: Annotated[str | None, Option(metavar="MARK", help="Between digit groups.")] = None,
    header_row: Annotated[
        int | None, Option(metavar="N", help="The line of the column names, from 1.")
    ] = None,
) -> dict[str, Any]:
    """The arguments of `ivdose.read_table`."""
    return dict(locals())


@taking(reading=reading)
def study(
    file: Annotated[Path, Argument(help="CSV, Excel, Parquet, Feather, Stata, SPSS, SAS or R.")],
    formula: Annotated[
        str | None,
        Option(metavar="TEXT", help="In place of the next roles: 'y ~ x | firm | a ~ z'."),
    ] = None,
    outcome: Annotated[str | None, Option(metavar="COLUMN", help="The outcome.")] = None,
    treatment: Annotated[
        str | None, Option(metavar="COLUMN", help="The treatment, or dose.")
    ] = None,
    instrument: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Repeat for several.")
    ] = None,
    covariate: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Repeat for several.")
    ] = None,
    cluster: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Rows with one value here may share shocks. Up to two."),
    ] = None,
    sample_weight: Annotated[str | None, Option(metavar="COLUMN", help="Sampling weights.")] = None,
    fixed_effect: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Absorb an effect for each level. Repeat for several."),
    ] = None,
    categorical: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Read this column's numbers as categories.")
    ] = None,
    drop_missing: Annotated[
        bool, Option("--drop-missing", help="Leave out rows with missing or infinite values.")
    ] = False,
    missing_value: MissingValues = None,
    keep_label: KeptLabels = None,
    *,
    reading: dict[str, Any],
) -> Study:
    """The file and the roles."""
    roles = {
        "formula": formula,
        "outcome": outcome,
        "treatment": treatment,
        "instruments": instrument,
        "covariates": covariate,
        "cluster": cluster,
        "sample_weight": sample_weight,
        "fixed_effects": fixed_effect,
        "categorical": categorical,
        "missing": "drop" if drop_missing else "raise",
        "missing_values": missing_value,
        "keep_labels": keep_label,
    }
    return Study(file, reading, {role: value for role, value in roles.items() if value is not None})


def settings(
    smooth: Annotated[
        bool | None,
        Option("--smooth/--levels", help="Smooth across doses, or estimate each by itself."),
    ] = None,
    bandwidth: Annotated[
        float | None, Option(metavar="H", help="The kernel's half-width; by default chosen.")
    ] = None,
    repeats: Annotated[int, Option(metavar="N", help="Report medians over N splits.")] = 1,
    backend: Annotated[str, Option(metavar="NAME", help="spline, pygam or r.")] = "spline",
    seed: Seed = 0,
    jobs: Annotated[int, Option(metavar="N", help="How many cores to use.")] = 1,
    varying_effect: Annotated[
        bool | None,
        Option(
            "--varying-effect/--constant-effect",
            help="Triangular route: whether the effect may vary with the confounder.",
        ),
    ] = None,
    link: Annotated[
        str | None, Option(metavar="NAME", help="Triangular route: logit, log or identity.")
    ] = None,
) -> dict[str, Any]:
    """The other arguments of `ivdose.fit`."""
    return dict(locals())


def parsed_doses(at: str | None) -> list[float] | None:
    """The doses of ``--at``."""
    try:
        return None if at is None else [float(part) for part in at.split(",")]
    except ValueError:
        raise DataError(
            f"--at takes numbers between commas, such as 8,9.5,10, not {at!r}."
        ) from None
