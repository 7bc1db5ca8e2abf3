"""Run replications seed by seed, and save each, so that a run can be stopped and resumed."""

import argparse
import hashlib
import json
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed
from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits

import ivdose
from designs import DESIGNS
from designs.design import REPLICATIONS
from studies import STUDIES
from switches import Switch

BENCHMARKS = Path(__file__).resolve().parent
SAVED = BENCHMARKS.parent / "ivdose-output" / "replications"
# No replication passes through these parts of the package.
_UNUSED = {"cli", "crosschecking", "instrument", "tables", "writing"}


@dataclass(frozen=True)
class Task:
    """Some routes on one design of a study, perhaps with one part of them switched off."""

    study: str
    design: str
    routes: tuple[str, ...]
    switch: Switch | None = None

    def file(self) -> Path:
        """Its name changes with the code, so a stale replication is never found."""
        patches = self.switch.source() if self.switch else ""
        key = hashlib.sha256(f"{_code(self.study)} {self.routes} {patches}".encode()).hexdigest()
        return SAVED / f"{self.study}-{self.design}-{key[:16]}.jsonl"


@cache
def _code(study: str) -> str:
    """A digest of the package, the designs, this study and the numerical libraries."""
    package = Path(ivdose.__file__).parent
    sources = [
        *(path for path in package.rglob("*.py") if path.parent.name not in _UNUSED),
        *(BENCHMARKS / "designs").glob("*.py"),
        BENCHMARKS / "studies" / "curves.py",
        BENCHMARKS / "studies" / "control_function.py",
        Path(STUDIES[study].module.__file__),
    ]
    libraries = " ".join(map(version, ("numpy", "scipy", "pandas"))).encode()
    return hashlib.sha256(libraries + b"".join(map(Path.read_bytes, sorted(sources)))).hexdigest()


def _replicate(task: Task, seed: int) -> dict:
    """An error is a result too: it is printed, and counted under "Failed"."""
    start = time.process_time()
    with warnings.catch_warnings(), task.switch.off() if task.switch else nullcontext():
        warnings.simplefilter("ignore", ivdose.IvdoseWarning)
        try:
            found = STUDIES[task.study].module.replicate(task.design, task.routes, seed)
            records = [(*names, float(value)) for *names, value in found]
        except Exception:
            print(f"{task.design}, seed {seed}:", traceback.format_exc(-2), file=sys.stderr)
            records = [(task.design, route, "Failed", 1.0) for route in task.routes]
    return {"seed": seed, "seconds": time.process_time() - start, "records": records}


def _saved(file: Path) -> dict[int, dict]:
    """The replications in a file, by seed. A line that a stopped run cut short is passed over."""
    found = {}
    for line in file.read_text("utf-8").splitlines() if file.exists() else []:
        with suppress(json.JSONDecodeError):
            replication = json.loads(line)
            found[replication["seed"]] = replication
    return found


def add_arguments(parser: argparse.ArgumentParser, reps: int) -> None:
    """The options of `run`, and those that choose its tasks."""
    parser.add_argument("--routes", nargs="+", help="local pooled triangular separable compare")
    parser.add_argument("--designs", nargs="+", help="names of designs, or of their families")
    parser.add_argument("--reps", type=int, default=reps)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--minutes", type=float, help="start no further seed after this long")
    parser.add_argument("--write", action="store_true", help="replace the rows in docs/results")


def run(
    tasks: list[Task], reps: int, jobs: int = 1, minutes: float | None = None
) -> list[pd.DataFrame]:
    """For each task, a frame of ``design``, ``route``, ``measure``, ``value`` and ``seed``."""
    files = [task.file() for task in tasks]
    done = [_saved(file) for file in files]
    counts = [
        min(reps, DESIGNS[task.design].replications if task.design in DESIGNS else REPLICATIONS)
        for task in tasks
    ]
    SAVED.mkdir(parents=True, exist_ok=True)
    start = time.monotonic()
    with Parallel(jobs, return_as="generator") as workers, threadpool_limits(1):
        for seed in track(range(reps), "Replications", console=Console(stderr=True)):
            waiting = [i for i, count in enumerate(counts) if seed < count and seed not in done[i]]
            if waiting and minutes is not None and time.monotonic() - start > 60 * minutes:
                break
            finished = workers(delayed(_replicate)(tasks[i], seed) for i in waiting)
            for i, replication in zip(waiting, finished, strict=True):
                done[i][seed] = replication
                with files[i].open("a", encoding="utf-8") as file:
                    file.write("\n" + json.dumps(replication))
    used = [
        [found[seed] for seed in range(count) if seed in found]
        for found, count in zip(done, counts, strict=True)
    ]
    seconds = sum(replication["seconds"] for some in used for replication in some)
    print(f"These replications took {seconds:,.0f} s of processor time.", file=sys.stderr)
    columns = ["design", "route", "measure", "value", "seed"]
    return [pd.DataFrame(_rows(some), columns=columns) for some in used]


def _rows(replications: list[dict]) -> Iterator[tuple]:
    for replication in replications:
        for record in replication["records"]:
            yield *record, replication["seed"]
