"""``ivdose crosscheck``."""

import inspect
import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

import ivdose
from ivdose.cli import options
from ivdose.cli.folder import Folder
from ivdose.cli.options import OUT, Seed, Study, taking
from ivdose.errors import DataError
from ivdose.terminal import printable

_FILES = ("crosscheck.csv", "crosscheck_curves.csv", "crosscheck.png", "crosscheck_losses.csv")

_FLAGS = inspect.signature(options.study)


def _study(**flags: Any) -> Study | None:
    """The file and its roles as in ``ivdose fit``, or nothing for simulated data."""
    if flags["file"] is not None:
        return options.study(**flags)
    if any(flags.values()):
        raise DataError("Columns were named, but no file. Give the file that holds them.")
    return None


vars(_study)["__signature__"] = _FLAGS.replace(
    parameters=[
        flag.replace(default=None) if flag.default is flag.empty else flag
        for flag in _FLAGS.parameters.values()
    ]
)


def _papers_cover(seed: int) -> Any:
    """Section 6's three regions. Their weights are learned on 10,000 rows of their own."""
    centres = (-0.5, 0.0, 0.5)
    extra = ivdose.simulate("paper", 10_000, seed=seed + 1).frame
    weights = ivdose.learn_weight(
        extra, treatment="A", instruments=["Z"], covariates=["L"], centres=centres
    )
    pairs = zip(centres, weights, strict=True)
    return ivdose.Cover([ivdose.Region(a - 0.25, a + 0.25, weight) for a, weight in pairs])


@taking(study=_study)
def crosscheck(
    study: Study | None,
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
    seed: Seed = 0,
    out: Annotated[Path, Option(metavar="DIR", help=f"Where to write {', '.join(_FILES)}.")] = OUT,
) -> None:
    """Compare two backends on the same splits. Exits with 1 if a stage fails.

    Without a file, it uses 5,000 rows of the paper's design. With --recipe paper it then compares
    the curve on the paper's three regions, each with its own weight.
    """
    from ivdose.data.prepare import read_for
    from ivdose.data.roles import Roles
    from ivdose.data.settings import check_count
    from ivdose.writing.csv_file import write_csv

    check_count("--seed", seed, 0)
    recipes: dict[str, Any] = {"default": ivdose.Recipe, "paper": ivdose.Recipe.paper}
    if recipe.lower() not in recipes:
        raise DataError(f"--recipe must be default or paper, not {recipe!r}.")
    settings = recipes[recipe.lower()](**({} if basis_size is None else {"basis_size": basis_size}))
    folder = Folder(out, "crosscheck.png", _FILES, study.file if study else None)
    folder.check(_FILES)
    weights: Any = weighting
    if study is None:
        if weighting is None and settings.model == "joint":
            weights = _papers_cover(seed)
        draw = ivdose.simulate("paper", seed=seed)
        frame, roles, source = draw.frame, draw.roles, "simulated data"
    else:
        roles, source = study.roles, str(study.file)
        named = {"outcome", "treatment"} <= set(roles) and (roles.get("instruments") or weighting)
        if not (named or "formula" in roles):
            raise DataError(
                "With a file, give --outcome, --treatment and --instrument or --weighting."
            )
        frame = read_for(study.file, Roles.among(roles | {"weighting": weighting}), **study.reading)
    print(printable(f"Fitting {source} with {backend} and {against}"), file=sys.stderr)
    result = ivdose.crosscheck(
        frame,
        **roles,
        backends=(backend, against),
        tolerance=tolerance,
        recipe=settings,
        weighting=weights,
        seed=seed,
    )
    tables = {"crosscheck.csv": result.table, "crosscheck_curves.csv": result.curves}
    if len(result.losses):
        tables["crosscheck_losses.csv"] = result.losses
    folder.write(result.plot(), {name: partial(write_csv, table) for name, table in tables.items()})
    print(printable(result.summary()))
    if not result.passed:
        raise Exit(1)
