"""``ivdose crosscheck``."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import ivdose
from ivdose.errors import DataError

_FILES = ("crosscheck.csv", "crosscheck_curves.csv", "crosscheck.png", "crosscheck_losses.csv")

Column = Annotated[str | None, Option(metavar="COLUMN", help="As in ivdose fit.")]
Columns = Annotated[list[str] | None, Option(metavar="COLUMN", help="As in ivdose fit.")]


def crosscheck(
    file: Annotated[
        Path | None, Argument(help="The data. Without it, 5,000 rows of the paper's design.")
    ] = None,
    outcome: Column = None,
    treatment: Column = None,
    instrument: Columns = None,
    covariate: Columns = None,
    cluster: Column = None,
    categorical: Columns = None,
    drop_missing: Annotated[bool, Option("--drop-missing", help="As in ivdose fit.")] = False,
    backend: Annotated[str, Option(metavar="NAME", help="spline, pygam or r.")] = "spline",
    against: Annotated[str, Option(metavar="NAME", help="The backend to compare with.")] = "r",
    recipe: Annotated[
        str, Option(metavar="NAME", help="default, or paper: every stage against a script in R.")
    ] = "default",
    weighting: Annotated[
        str | None, Option(metavar="COLUMN", help="A weight to use on both sides.")
    ] = None,
    basis_size: Annotated[
        int | None, Option(metavar="K", help="The size of each spline; 30 in the paper's recipe.")
    ] = None,
    tolerance: Annotated[
        float,
        Option(
            metavar="SE",
            help="The largest mean gap between the curves. With --recipe paper, a factor on "
            "every stage's tolerance.",
        ),
    ] = 1.0,
    seed: Annotated[int, Option(metavar="N", help="The seed of all random draws.")] = 0,
    out: Annotated[Path, Option(metavar="DIR", help=f"Where to write {', '.join(_FILES)}.")] = Path(
        "ivdose-output"
    ),
) -> None:
    """Compare two backends on the same splits. Exits with 1 if a stage fails."""
    from ivdose.data.settings import check_count
    from ivdose.output.atomic import atomic_path
    from ivdose.output.tables import write_csv

    check_count("--seed", seed, 0)
    recipes: dict[str, Any] = {"default": ivdose.Recipe, "paper": ivdose.Recipe.paper}
    if recipe.lower() not in recipes:
        raise DataError(f"--recipe must be default or paper, not {recipe!r}.")
    settings = recipes[recipe.lower()](**({} if basis_size is None else {"basis_size": basis_size}))
    roles: dict[str, Any] = {
        "outcome": outcome,
        "treatment": treatment,
        "instruments": instrument or [],
        "covariates": covariate or [],
        "cluster": cluster,
        "categorical": categorical or [],
    }
    targets = [out.expanduser() / name for name in _FILES]
    if file is None:
        if any(roles.values()):
            raise DataError("Columns were named, but no file. Give the file that holds them.")
        draw = ivdose.simulate("paper", seed=seed)
        frame, roles = draw.frame, draw.roles
    elif not (outcome and treatment and (instrument or weighting)):
        raise DataError("With a file, give --outcome, --treatment and --instrument or --weighting.")
    elif file.expanduser().resolve() in [target.resolve() for target in targets]:
        raise DataError(f"The output would overwrite the input {file}. Choose another --out.")
    else:
        frame = ivdose.read_table(file)
    print(f"Fitting {file or 'simulated data'} with {backend} and {against}", file=sys.stderr)
    result = ivdose.crosscheck(
        frame,
        **roles,
        backends=(backend, against),
        tolerance=tolerance,
        recipe=settings,
        weighting=weighting,
        missing="drop" if drop_missing else "raise",
        seed=seed,
    )
    write_csv(result.table, targets[0])
    write_csv(result.curves, targets[1])
    with atomic_path(targets[2]) as draft:
        result.plot().savefig(draft, dpi=160)
    if len(result.losses):
        write_csv(result.losses, targets[3])
    written = _FILES if len(result.losses) else _FILES[:3]
    print(f"Wrote {', '.join(written)} to {out}", file=sys.stderr)
    print(result.summary())
    if not result.passed:
        raise Exit(1)
