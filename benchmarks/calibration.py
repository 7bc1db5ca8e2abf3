"""Coverage, width, size and power on designs with a known truth. Rewrites docs/calibration.md.

python benchmarks/calibration.py [--reps 200] [--jobs 2] [--only paper curved]
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
import paper_tests
from joblib import Parallel, delayed
from pages import machine, markdown, publish
from rich.console import Console
from rich.progress import track
from scipy.stats import trapezoid
from stress_designs import DESCRIPTIONS, stress

import ivdose

ROWS = 5_000
DOSES = np.linspace(-0.75, 0.75, 31)
LEVELS = np.linspace(-0.875, 0.875, 8)
PAIRS = [(0.5, -0.5), (0.25, 0.0), (0.7, 0.3)]
MAIN = ["paper", "curved", "many", "discrete", "binary_outcome", "clustered", "binary_instrument"]
WEAK = [f"weak {share}" for share in (0, 0.05, 0.1, 0.2, 0.35)]
FOR_EFFECTS = ["weak_additive", "non_additive"]
REPEATED = "curved, 3 repeats"
NULLS = ["paper", "many", "discrete", "clustered", "weak 0.35"]
# On `paper`, Y(a) − a = U − L/2 is the sum of two uniforms.
NOISE = trapezoid(1 / 7, 6 / 7, loc=-1.75, scale=3.5)

Record = tuple[str, str, float]  # study, measure, value


def replicate(name: str, seed: int) -> list[dict[str, Any]]:
    """One replication of one design."""
    warnings.simplefilter("ignore", ivdose.IvdoseWarning)
    if name == "paper tests":
        return paper_tests.replicate(seed)
    if name in DESCRIPTIONS:
        draw, doses = stress(name, ROWS, seed)
    else:
        design, *share = ["curved"] if name == REPEATED else name.split()
        draw = ivdose.simulate(design, ROWS, seed=seed, share=float(share[0]) if share else None)
        doses = LEVELS if design == "discrete" else DOSES
    fit = ivdose.fit(draw.frame, **draw.roles, seed=seed, repeats=3 if name == REPEATED else 1)
    records = [
        *_curve(fit, draw, doses),
        *_effects(name, fit, draw),
        *_tests(name, fit, draw, seed),
    ]
    return [{"study": s, "design": name, "measure": m, "value": v} for s, m, v in records]


def _covers(table: Any, truth: Any) -> float:
    return float(np.mean((table.lower <= truth) & (truth <= table.upper)))


def _curve(fit: ivdose.Fit, draw: ivdose.Simulation, doses: np.ndarray) -> Iterator[Record]:
    curve, truth = fit.curve(doses), draw.truth(doses)
    known = curve[curve.identified]
    yield "curve", "pointwise", _covers(curve, truth)
    yield "curve", "band", float(((curve.band_lower <= truth) & (truth <= curve.band_upper)).all())
    yield "curve", "identified", curve.identified.mean()
    yield "curve", "half-width", ((known.upper - known.lower) / 2).mean()
    yield "curve", "squared error", ((curve.estimate - truth) ** 2).mean()


def _effects(name: str, fit: ivdose.Fit, draw: ivdose.Simulation) -> Iterator[Record]:
    if name in ("curved", "clustered", "weak 0.2", "weak_additive"):
        truths = [float(np.subtract(*draw.truth(pair))) for pair in PAIRS]
        effects = [fit.contrast(*pair) for pair in PAIRS]
        yield "contrast", "coverage", float(np.mean(list(map(_covers, effects, truths))))
        slope = (draw.truth(DOSES + 1e-5) - draw.truth(DOSES - 1e-5)) / 2e-5
        yield "derivative", "coverage", _covers(fit.derivative(DOSES), slope)
    if name in ("curved", "clustered", "weak 0.2"):
        truth = _true_average("weak" if name.startswith("weak") else name)
        yield "ψ", "coverage", _covers(fit.average_effect((-0.75, 0.75)), truth)
    if name == "paper":
        table = fit.distribution([-0.6, 0, 0.6], [-0.7, 0, 0.7])
        yield "distribution", "coverage", _covers(table, NOISE.cdf(table.threshold - table.dose))


def _tests(name: str, fit: ivdose.Fit, draw: ivdose.Simulation, seed: int) -> Iterator[Record]:
    if name in [*NULLS, "curved", "non_additive"]:
        p_values = fit.falsification([-0.625, -0.125, 0.375, 0.625]).p_value
        yield (
            "falsification",
            "power" if name == "non_additive" else "size",
            (p_values < 0.05).mean(),
        )
    if name in NULLS:
        frame = draw.frame.assign(Y=draw.frame.Y - draw.truth(draw.frame.A))
        flat = ivdose.fit(frame, **draw.roles, seed=seed).flatness()
        yield "flatness", "size", float(flat.p_value < 0.05)
        yield "flatness", "power", float(fit.flatness().p_value < 0.05)


@cache
def _true_average(design: str) -> float:
    """The curve's mean over the doses within ±0.75, from four million rows."""
    if design != "curved":
        return 0.0  # by symmetry
    draw = ivdose.simulate(design, 4_000_000, seed=10**9)
    return float(draw.truth(draw.frame.A[draw.frame.A.abs() <= 0.75]).mean())


def tables(records: pd.DataFrame) -> dict[str, str]:
    """The page's tables: each mean, with its Monte Carlo error in brackets."""
    means = records.groupby(["study", "design", "measure"], sort=False).value.agg(["mean", "sem"])
    means = means.reset_index()
    squared = means.measure == "squared error"
    means.loc[squared, "mean"] **= 0.5
    means.loc[squared, "sem"] /= 2 * means["mean"]
    means.loc[squared, "measure"] = "RMSE"
    means["Result"] = [
        f"{m:.3f} ({e:.3f})"
        if measure in ("RMSE", "half-width")
        else f"{100 * m:.1f} ({100 * e:.1f})"
        for measure, m, e in means[["measure", "mean", "sem"]].itertuples(index=False)
    ]
    columns = {"pointwise": "Pointwise %", "band": "Band %", "identified": "Identified %"}
    columns |= {"half-width": "Half-width", "RMSE": "RMSE"}
    curves = means[means.study == "curve"].pivot(index="design", columns="measure", values="Result")
    curves = curves.reindex(columns=list(columns)).rename(columns=columns)

    def of(designs: list[str]) -> pd.DataFrame:
        return curves.reindex(designs).dropna(how="all").rename_axis("Design").reset_index()

    def listed(rows: pd.DataFrame) -> str:
        rows = rows.sort_values(["study", "measure"], kind="stable")
        rows = rows[["study", "design", "measure", "Result"]].rename(columns=str.capitalize)
        return markdown(rows.rename(columns={"Result": "%"}))

    hard = of(list(DESCRIPTIONS))
    hard.insert(1, "What changes", hard["Design"].map(DESCRIPTIONS))
    effects = means.study.isin(["contrast", "derivative", "ψ", "distribution"])
    tests = means.study.isin(["falsification", "flatness"])
    return {
        "curves": markdown(of([*MAIN, REPEATED, *WEAK])),
        "violations": markdown(of(FOR_EFFECTS)),
        "effects": listed(means[effects]),
        "tests": listed(means[tests]),
        "paper-tests": listed(means[~effects & ~tests & (means.study != "curve")]),
        "stress": markdown(hard),
    }


def main() -> None:
    names = [*MAIN, REPEATED, *WEAK, *FOR_EFFECTS, *DESCRIPTIONS, "paper tests"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--only", nargs="+", choices=names, help="print these; leave the page")
    options = parser.parse_args()
    tasks = [(name, seed) for name in options.only or names for seed in range(options.reps)]
    results = Parallel(options.jobs, return_as="generator")(delayed(replicate)(*t) for t in tasks)
    done = track(results, "Replications", len(tasks), console=Console(stderr=True))
    blocks = tables(pd.DataFrame([record for records in done for record in records]))
    blocks["run"] = f"{options.reps} replications of each design at n = {ROWS:,}. {machine()}."
    publish("calibration.md", blocks, write=not options.only and options.reps >= 200)


if __name__ == "__main__":
    # Workers find a cached function by its module's name, which must not be __main__.
    import_module("calibration").main()
