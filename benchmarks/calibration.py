"""Coverage, width, size and power on designs with a known truth. Rewrites docs/calibration.md.

python benchmarks/calibration.py [--reps 200] [--jobs 2] [--tables stress] [--only paper curved]
"""

import argparse
import warnings
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

import link_studies
import numpy as np
import outside_studies
import pandas as pd
import paper_tests
import reporting_studies
import route_studies
import stress_designs
import study_designs
import triangular_designs
from joblib import Parallel, delayed
from pages import machine, markdown, publish
from rich.console import Console
from rich.progress import track
from route_studies import ROWS, Measures, draw_of, judged
from scipy.stats import trapezoid

import ivdose

PAIRS = [(0.5, -0.5), (0.25, 0.0), (0.7, 0.3)]
MAIN = ["paper", "curved", "many", "discrete", "binary_outcome", "clustered", "binary_instrument"]
WEAK = [f"weak {share}" for share in (0, 0.05, 0.1, 0.2, 0.35)]
REPEATED = "curved, 3 repeats"
NULLS = ["paper", "many", "discrete", "clustered", "weak 0.35"]
# On `paper`, Y(a) − a = U − L/2 is the sum of two uniforms.
NOISE = trapezoid(1 / 7, 6 / 7, loc=-1.75, scale=3.5)
AMOUNTS = ("Half-width", "RMSE", "Width ratio")  # the other measures are percentages
DESCRIPTIONS = (
    stress_designs.DESCRIPTIONS | triangular_designs.DESCRIPTIONS | study_designs.DESCRIPTIONS
)


def _covers(table: Any, truth: Any) -> float:
    return float(np.mean((table.lower <= truth) & (truth <= table.upper)))


def additive(design: str, seed: int) -> Measures:
    draw, doses = draw_of(design.split(",")[0], seed)
    fit = ivdose.fit(draw.frame, **draw.roles, seed=seed, repeats=3 if design == REPEATED else 1)
    yield from judged(fit, draw, doses)


def deciles(design: str, seed: int) -> Measures:
    draw, doses = draw_of(design, seed)
    table = ivdose.fit(draw.frame, **draw.roles, seed=seed).curve(doses)
    for row, truth in zip(table.itertuples(), draw.truth(doses), strict=True):
        yield f"{row.dose:.2g}", _covers(row, truth) * row.identified


def effects(design: str, seed: int) -> Measures:
    draw, doses = draw_of(design, seed)
    fit = ivdose.fit(draw.frame, **draw.roles, seed=seed)
    if design == "paper":
        table = fit.distribution([-0.6, 0, 0.6], [-0.7, 0, 0.7])
        yield "Distribution", _covers(table, NOISE.cdf(table.threshold - table.dose))
        return
    truths = [float(np.subtract(*draw.truth(pair))) for pair in PAIRS]
    yield "Contrast", float(np.mean([*map(_covers, (fit.contrast(*p) for p in PAIRS), truths)]))
    slope = (draw.truth(doses + 1e-5) - draw.truth(doses - 1e-5)) / 2e-5
    yield "Derivative", _covers(fit.derivative(doses), slope)
    if design != "weak_additive":
        yield "ψ", _covers(fit.average_effect((-0.75, 0.75)), _true_average(design))


def tests(design: str, seed: int) -> Measures:
    draw, _ = draw_of(design, seed)
    fit = ivdose.fit(draw.frame, **draw.roles, seed=seed)
    yield "Falsification", (fit.falsification([-0.625, -0.125, 0.375, 0.625]).p_value < 0.05).mean()
    if design in NULLS:
        frame = draw.frame.assign(Y=draw.frame.Y - draw.truth(draw.frame.A))
        flat = ivdose.fit(frame, **draw.roles, seed=seed).flatness()
        yield "Flatness, size", float(flat.p_value < 0.05)
        yield "Flatness, power", float(fit.flatness().p_value < 0.05)


@cache
def _true_average(design: str) -> float:
    """The curve's mean over the doses within ±0.75, from four million rows."""
    if design != "curved":
        return 0.0  # by symmetry
    draw = ivdose.simulate(design, 4_000_000, seed=10**9)
    return float(draw.truth(draw.frame.A[draw.frame.A.abs() <= 0.75]).mean())


# Each of the page's tables: how to measure one replication, and its designs.
TABLES: dict[str, tuple[Callable[[str, int], Measures] | None, list[str]]] = {
    "curves": (additive, [*MAIN, REPEATED, *WEAK]),
    "stress": (additive, list(stress_designs.DESCRIPTIONS)),
    "deciles": (deciles, ["very_skewed", "very_skewed_line"]),
    "violations": (additive, ["weak_additive", "non_additive", "linear"]),
    "verdict": (route_studies.verdict, route_studies.VERDICTS),
    "chance": (route_studies.chance, ["additive", "pooled", "triangular", "separable"]),
    "triangular": (route_studies.triangular, route_studies.TRIANGULAR),
    "pooled": (route_studies.pooled, [*MAIN, *WEAK, *route_studies.POOLED_STRESS]),
    "separable": (route_studies.separable, route_studies.SEPARABLE),
    "outside": (outside_studies.measured, outside_studies.NAMES),
    "links": (link_studies.linked, list(link_studies.DESCRIPTIONS)),
    "compare": (route_studies.compared, route_studies.COMPARED),
    "studies": (route_studies.studied, route_studies.STUDIES),
    "effects": (effects, ["curved", "clustered", "weak 0.2", "weak_additive", "paper"]),
    "reporting": (reporting_studies.shapes, reporting_studies.SHAPES),
    "ratios": (reporting_studies.ratios, reporting_studies.RATIOS),
    "tests": (tests, [*NULLS, "curved", "non_additive"]),
    "paper-tests": (None, ["paper tests"]),
}


def replicate(table: str, design: str, seed: int) -> list[tuple[str, str, int, float]]:
    """One replication of one design, as rows of design, measure, seed and value."""
    warnings.simplefilter("ignore", ivdose.IvdoseWarning)
    if (measure := TABLES[table][0]) is None:
        rows = paper_tests.replicate(seed)
        return [(f"{r['study']}: {r['design']}", r["measure"], seed, r["value"]) for r in rows]
    return [(design, name, seed, float(value)) for name, value in measure(design, seed)]


def _cells(values: pd.DataFrame) -> dict[str, str]:
    """Each mean over replications, with its Monte Carlo error in brackets."""
    cells = {}
    for name, column in values.items():
        mean, error = column.mean(), column.sem()
        if name == "If identified":
            share = values["Identified"].mean() or np.nan
            mean /= share
            error = (column - mean * values["Identified"]).sem() / share
        if name == "RMSE":
            mean, error = mean**0.5, error / 2 / mean**0.5
        if not np.isnan(mean):
            text = f"{100 * mean:.1f} ({100 * error:.1f})"
            cells[str(name)] = f"{mean:.3f} ({error:.3f})" if name in AMOUNTS else text
    return cells


def rendered(table: str, records: pd.DataFrame) -> str:
    """One of the page's tables."""
    rows = []
    for design, part in records.groupby("design", sort=False):
        values = part.groupby(["seed", "measure"]).value.mean().unstack()[part.measure.unique()]
        described = DESCRIPTIONS.get(str(design).split(",")[0], "")
        words = {"What changes": described} if table in ("stress", "triangular", "studies") else {}
        if table == "links":
            words = {"What changes": link_studies.DESCRIPTIONS[str(design)]}
        rows.append({"Design": design, **words, **_cells(values)})
    if table == "paper-tests":
        rows = [{"Design": r["Design"], "Measure": k, "%": r[k]} for r in rows for k in list(r)[1:]]
    return markdown(pd.DataFrame(rows))


def blocks(table: str, records: pd.DataFrame) -> dict[str, str]:
    """The page's tables that one study fills. Only the outside designs fill more than one."""
    if table != "outside":
        return {table: rendered(table, records)}
    records = outside_studies.with_width_ratio(records)
    names = records.measure.str.split("/", expand=True)
    parts = records.assign(measure=names[1]).groupby(names[0].to_numpy(), sort=False)
    return {str(name): rendered(str(name), part) for name, part in parts}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--only", nargs="+", help="print these designs, and leave the page")
    options = parser.parse_args()
    run = f"{options.reps} replications of each design at n = {ROWS:,}. {machine()}."
    for table in options.tables:
        designs = [each for each in TABLES[table][1] if each in (options.only or [each])]
        if tasks := [(table, design, seed) for design in designs for seed in range(options.reps)]:
            done = Parallel(options.jobs, return_as="generator")(
                delayed(replicate)(*t) for t in tasks
            )
            rows = [
                r
                for some in track(done, table, len(tasks), console=Console(stderr=True))
                for r in some
            ]
            records = pd.DataFrame(rows, columns=["design", "measure", "seed", "value"])
            write = not options.only and options.reps >= 200
            publish("calibration.md", {**blocks(table, records), "run": run}, write)


if __name__ == "__main__":
    # Workers find a cached function by its module's name, which must not be __main__.
    import_module("calibration").main()
