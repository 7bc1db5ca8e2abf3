"""Speed and memory, each as a ratio within one run.

    python benchmarks/speed.py [--only million questions ...] [--write]

With --write, each part replaces its own rows of docs/results/speed.csv as it ends, and
docs/performance.md follows. Times are processor time on one thread, unless a row says otherwise.
The part `memory` needs 5 GB.
"""

import os

for _name in "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS":
    os.environ[_name] = "1"

import argparse
import json
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import ivdose
import results
import speed_page
from designs import modified
from designs.design import SMOOTH_ROUTES
from pages import machine, publish
from studies.curves import ARGUMENTS

_ONE_GAM = """
suppressMessages(library(mgcv))
rows <- read.csv(file("stdin"))
gam_time <- function() system.time(gam(Y ~ s(A, L, k = 30), data = rows, method = "REML"))[[1]]
cat(min(replicate(3, gam_time())))
"""
_QUESTIONS: dict[str, Callable[[Any], object]] = {
    "given": lambda fit: fit.given({"L": 0.5}).curve(),
    "effect_by": lambda fit: fit.effect_by("L", 1, -1).p_value,
    "dose_rule": lambda fit: fit.dose_rule("highest").gain,
    "shift": lambda fit: fit.shift(0.5),
    "reached": lambda fit: fit.reached().curve(),
}


class Row(NamedTuple):
    """One measurement, and the one that it is set against."""

    work: str
    against: str
    ours: float
    theirs: float
    unit: str = "s"


def _processor_time() -> float:
    """That of this process, and of the processes that it has waited for."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def seconds(
    work: Callable[[], object], times: int = 3, clock: Callable[[], float] = _processor_time
) -> float:
    """The best of several runs."""
    best = np.inf
    for _ in range(times):
        start = clock()
        work()
        best = min(best, clock() - start)
    return best


def _draw(n: int, covariates: int = 1) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The `paper` design, with more covariates that each move Z, A and Y."""
    draw, rng = ivdose.simulate("paper", n), np.random.default_rng(0)
    frame, names = draw.frame, [f"X{j}" for j in range(1, covariates)]
    for name, slopes in zip(names, rng.normal(0, 0.2, (len(names), 3)), strict=True):
        frame[name] = rng.normal(size=n)
        frame[["Z", "A", "Y"]] += np.outer(frame[name], slopes / covariates**0.5)
    return frame, {**draw.roles, "covariates": ["L", *names]}


def _run(method: str, frame: pd.DataFrame, roles: dict[str, Any], **settings: Any) -> Any:
    """Fit by a route, `compare` or pyfixest, and make the table that a user would read."""
    if method == "pyfixest":
        import pyfixest

        formula = f"Y ~ {' + '.join(roles['covariates'])} | A ~ Z"
        return pyfixest.feols(formula, frame, vcov="hetero").tidy()
    if method == "compare":
        return ivdose.compare(frame, **roles).curve()
    return ivdose.fit(frame, **roles, **ARGUMENTS[method], **settings).curve()


def _timed(method: str, frame: pd.DataFrame, roles: dict, times: int, **settings: Any) -> float:
    return seconds(partial(_run, method, frame, roles, **settings), times)


def _alone(method: str, n: int, covariates: int, times: int = 1) -> tuple[float, float]:
    """The seconds of a fit in a new process, and that process's peak gigabytes."""
    words = [sys.executable, __file__, "--alone", json.dumps([method, n, covariates, times])]
    taken, peak = json.loads(subprocess.check_output(words))
    return taken, peak


def _report_alone(method: str, n: int, covariates: int, times: int) -> None:
    _run(method, *_draw(1_000))  # so that imports are not timed
    taken = _timed(method, *_draw(n, covariates), times)
    # Unlike getrusage's, this peak is not inherited from the parent.
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    print(json.dumps([taken, int(peak) * 1024 / 1e9]))


def _beside_pyfixest(*methods: str) -> Iterator[Row]:
    """A million rows and ten covariates, against pyfixest and against a tenth of the rows."""
    line_seconds, line_peak = _alone("pyfixest", 1_000_000, 10, times=2)
    tenth = _draw(100_000, 10)
    for method in methods:
        taken, peak = _alone(method, 1_000_000, 10, times=2)
        yield Row(method, "pyfixest", taken, line_seconds)
        yield Row(method, "100,000 rows", taken, _timed(method, *tenth, 2))
        yield Row(method, "pyfixest's memory", peak, line_peak, "GB")


def million() -> Iterator[Row]:
    return _beside_pyfixest("compare", *SMOOTH_ROUTES)


def local() -> Iterator[Row]:
    return _beside_pyfixest("local")


def questions() -> Iterator[Row]:
    """Each question is put to a new fit, so that none gains from another's work."""
    for route in SMOOTH_ROUTES:
        for name, ask in _QUESTIONS.items():
            holding = modified.rule_additive if route == "pooled" else modified.rule_triangular
            frame = modified.rule_idle(0, 20_000, formula=holding)
            if name == "reached":
                frame = modified.partly_reached(0, 20_000)
            roles = {"outcome": "Y", "treatment": "A", "instruments": ["Z"]}
            roles["covariates"] = [column for column in frame if column.startswith("L")]
            asking, fitting = [], []
            for _ in range(2):
                start = _processor_time()
                fit = ivdose.fit(frame, **roles, **ARGUMENTS[route])
                fit.curve()
                fitting.append(_processor_time() - start)
                asking.append(seconds(partial(ask, fit), 1))
            yield Row(name, route, min(asking), min(fitting))


def small() -> Iterator[Row]:
    frame, roles = _draw(5_000)
    rows = frame.to_csv(index=False)
    theirs = float(subprocess.check_output(["Rscript", "-e", _ONE_GAM], input=rows, text=True))
    yield Row("5,000 rows", "One `mgcv::gam`", _timed("local", frame, roles, 10), theirs)


def covariates() -> Iterator[Row]:
    many, few = (_timed("local", *_draw(20_000, count), 2) for count in (40, 4))
    yield Row("20,000 rows, 40 covariates", "4 covariates", many, few)


def threads() -> Iterator[Row]:
    work = partial(_run, "local", *_draw(1_000_000, 10))
    two, one = (seconds(partial(work, jobs=jobs), 1, time.perf_counter) for jobs in (2, 1))
    yield Row("A million rows with `jobs=2`, by the clock", "`jobs=1`", two, one)


def logit() -> Iterator[Row]:
    frame, roles = _draw(300_000, 12)
    frame["Y"] = np.random.default_rng(1).binomial(1, expit(frame.Y / frame.Y.std() - 4.3))
    ours, linear = (
        _timed("triangular", frame, roles, 1, link=link) for link in ("logit", "identity")
    )
    yield Row("The triangular logit, 300,000 rows", "The identity link", ours, linear)


def effects() -> Iterator[Row]:
    (frame, roles), rng = _draw(1_000_000), np.random.default_rng(1)
    frame["unit"] = rng.integers(50_000, size=len(frame))
    frame["Y"] += rng.normal(size=50_000)[frame.unit]
    ours = _timed("local", frame, roles, 1, fixed_effects=["unit"])
    yield Row(
        "A million rows, 50,000 fixed effects",
        "No fixed effects",
        ours,
        _timed("local", frame, roles, 1),
    )


def memory() -> Iterator[Row]:
    (many, many_peak), (few, few_peak) = (_alone("local", n, 1) for n in (10_000_000, 3_000_000))
    yield Row("Ten million rows", "Three million", many, few)
    yield Row("Ten million rows: peak memory", "Three million", many_peak, few_peak, "GB")


def recipe() -> Iterator[Row]:
    frame, paper = _draw(5_000)[0], ivdose.Recipe.paper()
    options = {"outcome": "Y", "treatment": "A", "covariates": ["L"], "weighting": "Z"}
    ours = seconds(lambda: ivdose.cross_fit(frame, **options, recipe=paper), 5)
    theirs = seconds(lambda: ivdose.cross_fit(frame, **options, recipe=paper, backend="r"), 1)
    yield Row("The paper's scores, 5,000 rows", "The R backend", ours, theirs)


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
    few, many = _three_tests(10_000), _three_tests(100_000)
    for name in few:
        work = f"{name} test, 100,000 rows"
        yield Row(work, "10,000 rows", seconds(many[name], 2), seconds(few[name]))
        yield Row(work, "10,000 rows", _megabytes(many[name]), _megabytes(few[name]), "MB")


def startup() -> Iterator[Row]:
    def command(*words: str) -> float:
        return seconds(lambda: subprocess.run(words, check=True, capture_output=True), 5)

    ours = command(str(Path(sys.executable).with_name("ivdose")), "--help")
    yield Row(
        "`ivdose --help`", "`import pandas`", ours, command(sys.executable, "-c", "import pandas")
    )


PARTS = {
    part.__name__: part
    for part in (
        *(million, local, questions, small, covariates, threads),
        *(logit, effects, memory, recipe, tests, startup),
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--alone", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ivdose.IvdoseWarning)
    if options.alone:
        _report_alone(*options.alone)
        return
    for name in options.only:
        table = pd.DataFrame(PARTS[name]())
        table.insert(0, "part", name)
        print(table.assign(ratio=table.ours / table.theirs).round(3).to_string(index=False))
        if options.write:
            results.replace_rows("speed", table, ["part"])
            publish("performance.md", speed_page.blocks() | {"machine": machine()})


if __name__ == "__main__":
    main()
