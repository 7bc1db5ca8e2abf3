"""Speed and memory as ratios measured in one run. Rewrites docs/performance.md.

python benchmarks/speed.py [--only default recipe rows covariates tests startup peers]

Both sides of every ratio run on one thread. Run it on an idle machine.
"""

from __future__ import annotations

import os

for _name in "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS":
    os.environ[_name] = "1"

import argparse
import resource
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from pages import machine, markdown, publish

import ivdose

Row = tuple[str, str, str, str, str]
COLUMNS = ["Work", "Against", "Measured", "Ratio", "Target"]

_ONE_GAM = """
suppressMessages(library(mgcv))
rows <- read.csv(file("stdin"))
gam_time <- function() system.time(gam(Y ~ s(A, L, k = 30), data = rows, method = "REML"))[[3]]
cat(min(replicate(5, gam_time())))
"""


def seconds(work: Callable[[], object], times: int = 3) -> float:
    """The best of several runs."""
    best = np.inf
    for _ in range(times):
        start = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - start)
    return best


def _versus(ours: float, theirs: float, unit: str = "s") -> str:
    return f"{ours:.3g} {unit} against {theirs:.3g} {unit}"


def _default_fit(frame: pd.DataFrame, **roles: object) -> Callable[[], object]:
    return lambda: ivdose.fit(frame, **roles).curve()


def default() -> Iterator[Row]:
    draw = ivdose.simulate("paper")
    ours = seconds(_default_fit(draw.frame, **draw.roles), 20)
    rows = draw.frame.to_csv(index=False)
    theirs = float(subprocess.check_output(["Rscript", "-e", _ONE_GAM], input=rows, text=True))
    work, ratio = "Default fit with bands, n = 5,000", f"1/{theirs / ours:.1f}"
    yield work, "One `mgcv::gam` of `s(A, L, k = 30)`", _versus(ours, theirs), ratio, "1/5 or less"


def recipe() -> Iterator[Row]:
    frame = ivdose.simulate("paper").frame
    options = {"outcome": "Y", "treatment": "A", "covariates": ["L"], "weighting": "Z"}

    def scores(backend: str) -> Callable[[], object]:
        return lambda: ivdose.cross_fit(
            frame, **options, recipe=ivdose.Recipe.paper(), backend=backend
        )

    ours = seconds(scores("spline"), 10)
    for backend, label, target in ("r", "The R backend", 50), ("pygam", "The pyGAM backend", 20):
        theirs = seconds(scores(backend), 2)
        measured = _versus(ours, theirs), f"1/{theirs / ours:.0f}"
        yield "Paper-recipe scores, n = 5,000", label, *measured, f"1/{target} or less"

    # The pyGAM backend tunes from cross-products. This is what pyGAM itself offers.
    import pygam

    def grid_search() -> None:
        model = pygam.LinearGAM(pygam.te(0, 1, n_splines=6))
        model.gridsearch(frame[["A", "L"]][:3500].to_numpy(), frame.Y[:3500], progress=False)

    theirs = 15 * seconds(grid_search)
    measured = _versus(ours, theirs), f"1/{theirs / ours:.0f}"
    yield "The same", "pyGAM's own `gridsearch`, times the 15 fits on (A, L)", *measured, ""


def _fit_in_this_process(n: int) -> tuple[float, float]:
    draw = ivdose.simulate("paper", n)
    taken = seconds(_default_fit(draw.frame, **draw.roles), 2 if n > 100_000 else 5)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return taken, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def rows() -> Iterator[Row]:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        (small, _), (large, peak) = pool.map(_fit_in_this_process, [100_000, 1_000_000])
    work = "Default fit, n = 1,000,000"
    yield work, "n = 100,000", _versus(large, small), f"{large / small:.1f}", "12 or less"
    yield f"{work}: peak memory of the process", "", f"{peak:.2f} GB", "", "2 GB or less"


def covariates() -> Iterator[Row]:
    draw, rng, taken = ivdose.simulate("paper", 20_000), np.random.default_rng(0), []
    for count in 4, 40:
        values = rng.normal(size=(20_000, count - 1))
        extra = pd.DataFrame(values).add_prefix("X")
        frame = draw.frame.join(extra)
        for column in "ZAY":
            frame[column] += 0.2 * values @ rng.normal(size=count - 1) / count**0.5
        taken.append(seconds(_default_fit(frame, **{**draw.roles, "covariates": ["L", *extra]})))
    measured = _versus(taken[1], taken[0]), f"{taken[1] / taken[0]:.1f}"
    yield "Default fit, n = 20,000, 40 covariates", "4 covariates", *measured, "15 or less"


def _three_tests(n: int) -> dict[str, Callable[[], object]]:
    """Each starts from the rows, so the tests of a fit include the fit."""
    draw = ivdose.simulate("paper", n)
    roles = {name: value for name, value in draw.roles.items() if name != "outcome"}
    return {
        "Relevance": lambda: ivdose.relevance_test(draw.frame, **roles),
        "Falsification": lambda: ivdose.fit(draw.frame, **draw.roles).falsification(),
        "Flatness": lambda: ivdose.fit(draw.frame, **draw.roles).flatness(),
    }


def _megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def tests() -> Iterator[Row]:
    small, large = _three_tests(10_000), _three_tests(100_000)
    for name in small:
        for measure, what, unit in (seconds, "time", "s"), (_megabytes, "memory", "MB"):
            few, many = measure(small[name]), measure(large[name])
            measured = _versus(many, few, unit), f"{many / few:.1f}"
            yield f"{name} test, n = 100,000: {what}", "n = 10,000", *measured, "12 or less"


def startup() -> Iterator[Row]:
    def command(*words: str) -> float:
        return seconds(lambda: subprocess.run(words, check=True, capture_output=True), 10)

    ours = command(str(Path(sys.executable).with_name("ivdose")), "--help")
    theirs = command(sys.executable, "-c", "import pandas")
    measured = _versus(ours, theirs), f"{ours / theirs:.2f}"
    yield "`ivdose --help`", '`python -c "import pandas"`', *measured, "1 or less"


def main() -> None:
    parts = {part.__name__: part for part in (default, recipe, rows, covariates, tests, startup)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*parts, "peers"], help="leave the page alone")
    only = parser.parse_args().only
    warnings.simplefilter("ignore", ivdose.IvdoseWarning)
    measured = [row for name, part in parts.items() if not only or name in only for row in part()]
    blocks = {"run": f"{machine()}.", "speed": markdown(pd.DataFrame(measured, columns=COLUMNS))}
    if not only or "peers" in only:
        import peers

        blocks["peers"] = markdown(peers.readable(peers.compare(50)))
    publish("performance.md", blocks, write=not only)


if __name__ == "__main__":
    main()
