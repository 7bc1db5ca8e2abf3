"""Switch off each safeguard, selection and prior in turn, and find the design that suffers most.

    python benchmarks/ablation.py --write
    python benchmarks/ablation.py --switches undersmoothing --designs hard --reps 10

A route is fitted with and without the part, to the same draws of each design in which its
assumption holds. A harm is the mean of the paired differences: in shares for coverage, rejections
and failures, and relative to the intact fit for the width and the squared error. The greatest of
many harms is biased upwards, so rerun a design with more replications before you rely on it.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

import ablation_sieve
import ablation_triangular
import designs
import replications
import results
from replications import Task

SWITCHES = ablation_triangular.SWITCHES | ablation_sieve.SWITCHES
# Each measure, and whether a rise in it does harm (1) or a fall (−1).
_HARMS = {
    **dict.fromkeys(("Pointwise", "Contrast", "Identified"), -1),
    **dict.fromkeys(("Half-width", "RMSE", "Rejected", "Failed"), 1),
}
_RELATIVE = ("Half-width", "RMSE")


def harms(intact: pd.DataFrame, ablated: pd.DataFrame) -> Iterator[dict]:
    """What one design loses in each measure, from the records of its two runs."""
    before, after = (
        results.by_seed(records).reindex(columns=list(_HARMS)).fillna({"Failed": 0})
        for records in (intact, ablated)
    )
    for measure, sign in _HARMS.items():
        pairs = pd.DataFrame({"on": before[measure], "off": after[measure]}).dropna()
        if len(pairs):
            unit = pairs.on.mean() if measure in _RELATIVE else 1
            losses = sign * (pairs.off - pairs.on) / unit
            yield {
                "measure": "Squared error" if measure == "RMSE" else measure,
                "design": intact.design.iloc[0],
                **pairs.mean(),
                "harm": losses.mean(),
                "error": losses.sem(),
                "replications": len(pairs),
            }


def worst(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """For each switch, route and measure, the designs that suffer most."""
    table = table[(table.measure != "Failed") | (table.harm > 0)]
    groups = table.groupby(["switch", "route", "measure"], sort=False)
    return pd.concat(part.nlargest(count, "harm") for _, part in groups)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--switches", nargs="+", choices=SWITCHES, default=list(SWITCHES))
    replications.add_arguments(parser, reps=20)
    parser.add_argument("--worst", type=int, default=1, help="how many designs to list")
    options = parser.parse_args()

    intact: dict[tuple[str, str], Task] = {}
    ablated: dict[tuple[str, str, str], Task] = {}
    for switch in options.switches:
        for route in SWITCHES[switch].routes:
            for name in designs.named(options.designs):
                design = designs.DESIGNS[name]
                if (
                    route in (options.routes or [route])
                    and route in design.routes
                    and design.suits(route)
                ):
                    intact[route, name] = Task("smooth", name, (route,))
                    ablated[switch, route, name] = replace(
                        intact[route, name], switch=SWITCHES[switch]
                    )
    if not ablated:
        parser.error("None of these switches bears on those routes and designs.")
    tasks = intact | ablated
    found = replications.run(list(tasks.values()), options.reps, options.jobs, options.minutes)
    records = dict(zip(tasks, found, strict=True))
    table = pd.DataFrame(
        {"switch": switch, "route": route, **harm}
        for switch, route, name in ablated
        for harm in harms(records[route, name], records[switch, route, name])
    )
    print(worst(table, options.worst).round(3).to_string(index=False))
    for switch, part in table.groupby("switch", sort=False):
        if (part.harm == 0).all():
            print(f"{switch} changed nothing: no design needs it, or its patch has no effect.")
    if options.write:
        results.replace_rows("ablation", worst(table, options.worst), ["switch", "route"])


if __name__ == "__main__":
    main()
