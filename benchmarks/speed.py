"""Speed and memory as ratios measured in one run. Rewrites docs/performance.md.

python benchmarks/speed.py [--only small million memory ...]

Both sides of a ratio run on one thread, unless it says otherwise. Run it on an idle machine with
5 GB free.
"""

from __future__ import annotations

import os

for _name in "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS":
    os.environ[_name] = "1"

import argparse
import json
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import ivdose
from pages import DOCS, machine, markdown, publish

Row = tuple[str, str, str, str]
COLUMNS = ["Work", "Against", "Measured", "Ratio"]
EARLIER = "8b25aa7"  # the last release

_ONE_GAM = """
suppressMessages(library(mgcv))
rows <- read.csv(file("stdin"))
gam_time <- function() system.time(gam(Y ~ s(A, L, k = 30), data = rows, method = "REML"))[[3]]
cat(min(replicate(3, gam_time())))
"""
_ONE_BAM = """
suppressMessages(library(mgcv))
file <- commandArgs(TRUE)[1]
names <- commandArgs(TRUE)[-1]
values <- readBin(file, "double", file.size(file) / 8)
rows <- setNames(as.data.frame(matrix(values, ncol = length(names), byrow = TRUE)), names)
formula <- reformulate(sprintf("s(%s)", names[-1]), names[1])
cat(system.time(bam(formula, data = rows, discrete = TRUE))[[3]])
"""


def seconds(work: Callable[[], object], times: int = 3) -> float:
    """The best of several runs."""
    best = np.inf
    for _ in range(times):
        start = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - start)
    return best


def _row(work: str, against: str, ours: float, theirs: float, unit: str = "s") -> Row:
    ratio = f"{ours / theirs:.3g}" if ours > theirs / 4 else f"1/{theirs / ours:.3g}"
    return work, against, f"{ours:.3g} {unit} against {theirs:.3g} {unit}", ratio


def _draw(n: int, covariates: int = 1, text: bool = False) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The `paper` design, with more covariates that each move Z, A and Y."""
    draw, rng = ivdose.simulate("paper", n), np.random.default_rng(0)
    frame, names = draw.frame, [f"X{j}" for j in range(1, covariates)]
    for name, slopes in zip(names, rng.normal(0, 0.2, (len(names), 3)), strict=True):
        frame[name] = rng.normal(size=n)
        frame[["Z", "A", "Y"]] += np.outer(frame[name], slopes / covariates**0.5)
    if text:
        frame["region"] = np.array([f"region {j}" for j in range(8)])[rng.integers(8, size=n)]
    return frame, {**draw.roles, "covariates": ["L", *names] + ["region"] * text}


def _fit_seconds(frame: pd.DataFrame, roles: dict[str, Any], times: int, **settings: Any) -> float:
    return seconds(lambda: ivdose.fit(frame, **roles, **settings).curve(), times)


def _alone(times: int, package: str | None = None, **design: Any) -> tuple[float, float]:
    """The seconds and the peak gigabytes of a new process, perhaps with another ivdose."""
    environment = {**os.environ, "PYTHONPATH": package} if package else None
    words = [sys.executable, __file__, "--alone", json.dumps({"times": times, **design})]
    taken, peak = json.loads(subprocess.check_output(words, env=environment))
    return taken, peak


def _report_alone(times: int, **design: Any) -> None:
    _fit_seconds(*_draw(1_000), 1)  # so that imports are not timed
    taken = _fit_seconds(*_draw(**design), times)
    # Unlike getrusage's, this peak is not inherited from the parent.
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    print(json.dumps([taken, int(peak) * 1024 / 1e9]))


def small() -> Iterator[Row]:
    frame, roles = _draw(5_000)
    ours, rows = _fit_seconds(frame, roles, 20), frame.to_csv(index=False)
    theirs = float(subprocess.check_output(["Rscript", "-e", _ONE_GAM], input=rows, text=True))
    yield _row("5,000 rows, 1 covariate", "One `mgcv::gam` of `s(A, L, k = 30)`", ours, theirs)
    triangular = _fit_seconds(frame, roles, 20, assume="triangular")
    yield _row("The same, by the triangular route", "The additive route", triangular, ours)


def earlier() -> Iterator[Row]:
    archive = subprocess.check_output(["git", "archive", EARLIER, "package"], cwd=DOCS.parent)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        ours, theirs = (
            _alone(10, p, n=5_000, covariates=10)[0] for p in (None, f"{folder}/package")
        )
    yield _row("5,000 rows, 10 covariates", f"Commit `{EARLIER}`", ours, theirs)


def million() -> Iterator[Row]:
    from linearmodels.iv import IV2SLS

    tenth = _fit_seconds(*_draw(100_000, 10), 2)
    frame, roles = _draw(1_000_000, 10)
    ours = _fit_seconds(frame, roles, 2)
    yield _row("1,000,000 rows, 10 covariates", "100,000 rows", ours, tenth)
    controls = frame[roles["covariates"]].assign(constant=1.0)
    line = seconds(lambda: IV2SLS(frame.Y, controls, frame.A, frame.Z).fit(), 2)
    yield _row("The same", "linearmodels' 2SLS", ours, line)
    with tempfile.NamedTemporaryFile() as file:
        names = ["Y", "A", *roles["covariates"]]
        frame[names].to_numpy().tofile(file.name)
        theirs = float(subprocess.check_output(["Rscript", "-e", _ONE_BAM, file.name, *names]))
    yield _row("The same", "One `mgcv::bam` of Y on them and A, `discrete = TRUE`", ours, theirs)
    yield _row("The same, with `jobs=2`", "`jobs=1`", _fit_seconds(frame, roles, 2, jobs=2), ours)
    triangular = _fit_seconds(frame, roles, 2, assume="triangular")
    yield _row("The same, by the triangular route", "The additive route", triangular, ours)
    for name, route in ("pooled", {"pooled": True}), ("separable", {"assume": "separable"}):
        work, taken = f"The same, by the {name} curve", _fit_seconds(frame, roles, 2, **route)
        yield _row(work, "linearmodels' 2SLS", taken, line)
        smaller = _draw(100_000, 10)
        yield _row(work, "100,000 rows", taken, _fit_seconds(*smaller, 2, **route))
        sizes = (
            _megabytes(partial(ivdose.fit, table, **roles, **route))
            for table in (frame, smaller[0])
        )
        yield _row(f"{work}: memory", "100,000 rows", *sizes, "MB")


def logit() -> Iterator[Row]:
    frame, roles = _draw(300_000, 12)
    risk = expit(frame.Y / frame.Y.std() - 4.3)
    frame["Y"] = np.random.default_rng(1).binomial(1, risk)
    ours, linear = (
        _fit_seconds(frame, roles, 2, assume="triangular", link=link)
        for link in ("logit", "identity")
    )
    work = "300,000 rows, 12 covariates, 2% events, by the triangular route's logit"
    yield _row(work, "Its identity link", ours, linear)


def effects() -> Iterator[Row]:
    (frame, roles), rng = _draw(1_000_000), np.random.default_rng(1)
    frame["unit"] = rng.integers(50_000, size=len(frame))
    frame["Y"] += rng.normal(size=50_000)[frame.unit]
    ours = _fit_seconds(frame, roles, 2, fixed_effects=["unit"])
    work = "1,000,000 rows, 1 covariate, 50,000 fixed effects"
    yield _row(work, "The same without them", ours, _fit_seconds(frame, roles, 2))


def text() -> Iterator[Row]:
    ours, tenth = (_alone(2, n=n, text=True)[0] for n in (500_000, 50_000))
    work = "500,000 rows, a numeric and a text covariate, in a new process"
    yield _row(work, "50,000 rows", ours, tenth)


def memory() -> Iterator[Row]:
    for n in 3_000_000, 10_000_000:
        taken, peak = _alone(1, n=n)
        work = f"{n:,} rows, 1 covariate: peak memory of the process, with the table"
        yield work, "", f"{peak:.2f} GB, in {taken:.3g} s", ""


def covariates() -> Iterator[Row]:
    many, few = (_fit_seconds(*_draw(20_000, count), 2) for count in (40, 4))
    yield _row("20,000 rows, 40 covariates", "4 covariates", many, few)


def recipe() -> Iterator[Row]:
    frame, paper = _draw(5_000)[0], ivdose.Recipe.paper()
    options = {"outcome": "Y", "treatment": "A", "covariates": ["L"], "weighting": "Z"}
    ours = seconds(lambda: ivdose.cross_fit(frame, **options, recipe=paper), 5)
    theirs = seconds(lambda: ivdose.cross_fit(frame, **options, recipe=paper, backend="r"), 1)
    yield _row("The paper's scores, 5,000 rows", "The R backend", ours, theirs)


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
        yield _row(f"{work}: time", "10,000 rows", seconds(many[name], 2), seconds(few[name]))
        sizes = _megabytes(many[name]), _megabytes(few[name])
        yield _row(f"{work}: memory", "10,000 rows", *sizes, "MB")


def startup() -> Iterator[Row]:
    def command(*words: str) -> float:
        return seconds(lambda: subprocess.run(words, check=True, capture_output=True), 5)

    ours = command(str(Path(sys.executable).with_name("ivdose")), "--help")
    theirs = command(sys.executable, "-c", "import pandas")
    yield _row("`ivdose --help`", '`python -c "import pandas"`', ours, theirs)


def main() -> None:
    fits = small, earlier, covariates, text, million, logit, effects, memory
    parts = {part.__name__: part for part in (*fits, recipe, tests, startup)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*parts, "peers"], help="leave the page alone")
    parser.add_argument("--alone", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ivdose.IvdoseWarning)
    if options.alone:
        _report_alone(**options.alone)
        return
    chosen, measured = options.only or [*parts, "peers"], []
    for row in (row for name, part in parts.items() if name in chosen for row in part()):
        print(*row, sep=" | ", file=sys.stderr)
        measured.append(row)
    blocks = {"run": f"{machine()}.", "speed": markdown(pd.DataFrame(measured, columns=COLUMNS))}
    if "peers" in chosen:
        import peers

        blocks["peers"] = markdown(peers.readable(peers.compare(50)))
    publish("performance.md", blocks, write=not options.only)


if __name__ == "__main__":
    main()
