"""``ivdose paper-fit``."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

import ivdose
from ivdose.cli import options
from ivdose.cli.folder import Folder
from ivdose.cli.options import OUT, Seed, Study, taking
from ivdose.terminal import printable

_PLOT = "paper_fit.png"
_FILES = ("paper_curve.csv", "paper_relevance.csv", "paper_scores.csv", _PLOT)


@taking(study=options.study)
def paper_fit(
    study: Study,
    at: Annotated[
        str | None, Option(metavar="DOSES", help="The doses to report, such as 8,9,10.")
    ] = None,
    over: Annotated[
        tuple[float, float] | None,
        Option(metavar="LOWER UPPER", help="The range of doses to cover; by default most of it."),
    ] = None,
    weighting: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="A weight to test, in place of learned ones. Repeat it."),
    ] = None,
    alpha: Annotated[
        float, Option(metavar="P", help="The level at which a weight counts as relevant.")
    ] = 0.05,
    bandwidth: Annotated[
        float | None, Option(metavar="H", help="The kernel's half-width; by default chosen.")
    ] = None,
    backend: Annotated[
        str, Option(metavar="NAME", help="spline, pygam, or r for mgcv and np.")
    ] = "spline",
    seed: Seed = 0,
    out: Annotated[Path, Option(metavar="DIR", help=f"Where to write {', '.join(_FILES)}.")] = OUT,
) -> None:
    """Estimate a curve by the paper's own procedure, in its Section 4."""
    from ivdose.writing.csv_file import write_csv

    doses = options.parsed_doses(at)
    folder = Folder(out, _PLOT, _FILES, study.file)
    folder.check(_FILES)
    paper = ivdose.paper_fit(
        study.read(weighting or ()),
        **study.roles,
        weighting=weighting or None,
        over=over,
        alpha=alpha,
        bandwidth=bandwidth,
        backend=backend,
        seed=seed,
    )
    assert paper.relevance is not None, "only a given Cover goes untested"
    tables = {
        "paper_curve.csv": paper.curve(doses),
        "paper_relevance.csv": paper.relevance.table,
        "paper_scores.csv": paper.scores.reset_index(names="row"),
    }
    folder.write(paper.plot(), {name: partial(write_csv, table) for name, table in tables.items()})
    print(printable(paper.summary(doses)))
