"""Coverage, width, size and power on designs with a known truth.

    python benchmarks/calibration.py --write
    python benchmarks/calibration.py --studies smooth --routes triangular --designs hard --reps 20

Without --write it only prints. --fit-anyway fits the routes to designs that they are not usually
fitted to, and --valid leaves out each route whose assumption a design breaks.
"""

import argparse

import pandas as pd

import calibration_page
import designs
import replications
import results
from replications import Task
from studies import STUDIES

_BRIEF = [
    *("Pointwise", "Pointwise before", "Band", "Contrast", "Identified", "Half-width"),
    *("Width ratio", "RMSE", "Rejected", "Rejected before", "Failed"),
]


def tasks_of(study: str, options: argparse.Namespace) -> list[Task]:
    """What a study runs of the designs and routes that the options choose."""
    usual = STUDIES[study].routes
    tasks = []
    for name in designs.named(options.designs) if options.designs else usual:
        offered = usual.get(name, ())
        if options.fit_anyway and (study == "smooth" or (study == "questions" and offered)):
            offered = designs.design.COMPARED
        if options.valid and name in designs.DESIGNS:
            offered = tuple(filter(designs.DESIGNS[name].suits, offered))
        if chosen := tuple(route for route in offered if route in (options.routes or offered)):
            tasks.append(Task(study, name, chosen))
    return tasks


def show(summary: pd.DataFrame, measures: list[str] | None) -> None:
    """Print a table for each route. A star marks a design in which its assumption is false."""
    for route, part in summary.groupby("route", sort=False):
        table = part.pivot(index="design", columns="measure", values="mean")
        table = table.loc[part.design.unique(), part.measure.unique()]
        table = table[[name for name in measures or table if name in table]]
        table["Replications"] = part.groupby("design").replications.max()
        if route in (*designs.design.COMPARED, "local"):
            table.index = [
                name + "*" * (not designs.DESIGNS[name].suits(route)) for name in table.index
            ]
        print(f"\n{route}\n{table.rename_axis(columns=None).round(3).to_string(na_rep='')}")
        if "Width ratio" in table:
            print(f"The median ratio of the widths is {table['Width ratio'].median():.2f}.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    replications.add_arguments(parser, designs.design.REPLICATIONS)
    parser.add_argument("--valid", action="store_true")
    parser.add_argument("--fit-anyway", action="store_true")
    parser.add_argument("--against", type=pd.read_csv, help="an earlier file of results")
    parser.add_argument("--all-measures", action="store_true", help="print more than the main ones")
    options = parser.parse_args()
    tasks = [task for name in options.studies for task in tasks_of(name, options)]
    if not tasks:
        parser.error("None of these studies fits those routes to those designs.")
    records = replications.run(tasks, options.reps, options.jobs, options.minutes)
    for study in dict.fromkeys(task.study for task in tasks):
        own = [part for task, part in zip(tasks, records, strict=True) if task.study == study]
        summary = results.summarised(pd.concat(own))
        if options.write:
            results.replace_rows(study, summary, ["design", "route"])
        if options.against is not None:
            summary = results.against(summary, options.against)
        brief = study in ("smooth", "local") and not options.all_measures
        show(summary, _BRIEF if brief else None)
    if options.write:
        calibration_page.write()


if __name__ == "__main__":
    main()
