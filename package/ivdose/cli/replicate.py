"""``ivdose replicate``: recompute the paper's tables and figures."""

from importlib import import_module
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

_TARGETS = (
    "all (the default), table-d1 ... table-d5, figure-2.1, figure-2.2, figure-6.1, figure-7.1, "
    "figure-d1, figure-d2, table-gaps, paper-fit, jtpa-basis-size, jtpa-default, jtpa-checks, "
    "jtpa-d5-sex, or paired-r, which needs --backend r and is not among all."
)


def replicate(
    targets: Annotated[list[str] | None, Argument(metavar="TARGET", help=_TARGETS)] = None,
    quick: Annotated[
        bool, Option("--quick", help="A tenth of the replications; the output says so.")
    ] = False,
    reps: Annotated[
        int | None, Option(metavar="N", help="This many replications of every study.")
    ] = None,
    backend: Annotated[str, Option(metavar="NAME", help="spline, pygam or r.")] = "spline",
    jobs: Annotated[
        int | None, Option(metavar="N", help="Worker processes; by default one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Send the replications to this Dask cluster.")
    ] = None,
    data: Annotated[
        Path | None,
        Option(metavar="FILE", help="The JTPA file; by default IVDOSE_JTPA, or else a download."),
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")] = Path(
        "ivdose-output/replication"
    ),
    checkpoints: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where to keep finished replications; by default under --out."),
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The seed of all random draws.")] = 0,
    jtpa_basis_size: Annotated[
        int,
        Option(
            metavar="N",
            help="The splines' size on JTPA. The authors' scripts say 4; Table D.4 matches 8.",
        ),
    ] = 8,
) -> None:
    """Recompute the paper's tables and figures, beside the published numbers.

    A run that was stopped resumes when it is started again.
    """
    settings = import_module("ivdose_paper.harness.run").Settings(
        out=out.expanduser(),
        quick=quick,
        reps=reps,
        backend=backend.lower(),
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        data=data,
        jtpa_basis_size=jtpa_basis_size,
        checkpoints=checkpoints and checkpoints.expanduser(),
    )
    import_module("ivdose_paper.harness.targets").replicate(targets or [], settings)
