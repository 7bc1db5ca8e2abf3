"""The time to read a CSV file, as a ratio to pandas in one run. Rewrites part of docs/files.md.

python benchmarks/reading.py [--dry-run]

Both sides run on one thread, and are timed by the processor time of their best run.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ivdose
from pages import machine, markdown, publish

ROWS = 1_000_000
NAMES = ["Y", "A", "Z", "L"]
RUNS = 5


def tables() -> Iterator[tuple[str, pd.DataFrame, dict[str, Any], list[str] | None]]:
    """A description, a table, how pandas writes and reads it, and the columns to read."""
    rng = np.random.default_rng(0)
    numbers = pd.DataFrame(rng.normal(size=(ROWS, 4)), columns=NAMES)
    short = numbers.round(4)
    yield "A million rows of 4 numbers, in full precision", numbers, {}, None
    yield "The same with 4 decimals", short, {}, None
    yield "The same with Windows line ends", short, {"lineterminator": "\r\n"}, None
    yield "The same with semicolons and decimal commas", short, {"sep": ";", "decimal": ","}, None
    counts = pd.DataFrame(rng.integers(0, 100, (ROWS, 4)), columns=NAMES)
    yield "A million rows of 4 small whole numbers", counts, {}, None
    survey = short.assign(
        Y=short["Y"].mask(rng.random(ROWS) < 0.05),
        age=counts["A"],
        region=rng.choice(["North", "South", "East, upper", "West"], ROWS),
        person=[f"p{row}" for row in range(ROWS)],
    )
    yield "A million rows with gaps, quoted labels and ids", survey, {}, None
    five = short.assign(age=counts["A"])
    labels = rng.choice(["Nord", "Süd", "Île-de-France"], ROWS)
    yield "A million rows of 5 numbers and an accented label", five.assign(t=labels), {}, None
    yield "The first 100,000 of those rows", five.assign(t=labels)[:100_000], {}, None
    gaps = five.mask(rng.random(five.shape) < 0.03).assign(t=labels)
    yield "A million rows of 5 numbers, each with gaps, and a label", gaps, {}, None
    codes = [f"{code:06x}" for code in rng.integers(0, 2**24, ROWS)]
    yield "A million rows of 5 numbers and a hexadecimal id", five.assign(t=codes), {}, None
    wide = pd.DataFrame(rng.normal(size=(10_000, 1_000)).round(4)).add_prefix("x")
    yield "4 columns of 1,000, in 10,000 rows, against `usecols`", wide, {}, list(wide)[::250]


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dry-run", action="store_true", help="leave the page alone")
    write = not parser.parse_args().dry_run
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for description, table, options, columns in tables():
            table.to_csv(path, index=False, **options)
            options.pop("lineterminator", None)
            readers = (
                partial(ivdose.read_table, path, columns=columns),
                partial(pd.read_csv, path, usecols=columns, **options),
            )
            pd.testing.assert_frame_equal(*(read() for read in readers))
            ours, theirs = np.min([list(map(seconds, readers)) for _ in range(RUNS)], axis=0)
            rows.append([description, f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.1f}"])
    table = pd.DataFrame(rows, columns=["File", "`read_table`", "`pandas.read_csv`", "Ratio"])
    run = f"{machine()}, pyarrow {version('pyarrow')}."
    block = f"{markdown(table)}\n\n{run}"
    print(block)
    if write:
        publish("files.md", {"reading": block})


if __name__ == "__main__":
    main()
