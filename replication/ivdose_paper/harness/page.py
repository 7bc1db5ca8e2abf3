"""Fill the reproduction page and the two maps from the output of a full run.

    python -m ivdose_paper.harness.page figures docs/reproduction.md figures/README.md

It rewrites what stands between ``<!-- begin NAME -->`` and ``<!-- end -->``, and nothing else.
"""

from __future__ import annotations

import argparse
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from ivdose import DataError
from ivdose.writing.atomic import atomic_path
from ivdose.writing.grid import pipe_table
from ivdose_paper.harness import verdicts
from ivdose_paper.harness.jtpa_file import SHA256
from ivdose_paper.harness.run import INFERRED_BASIS_SIZE
from ivdose_paper.harness.targets import RECORD, TARGETS
from ivdose_paper.section_6 import REPLICATIONS, SIZES

DRAFT = "**This page is a draft.**"
_BLOCK = re.compile(r"(<!-- begin (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
_SAME_THROUGHOUT = ("seed", "backend", "source_digest", "commit", "versions", "machine", "workers")


def fill(page: str, folder: Path, *, draft: bool = False) -> str:
    """The page with every block made afresh. A block named like a file is that file.

    Raises
    ------
    DataError
        Unless the folder holds one whole, full-size run. A ``draft`` instead says what it lacks,
        though it too needs the verdicts that only a full-size run gives.
    """
    entries = _entries(folder)
    faults = _faults(entries)
    if faults and not (draft and all(map(_has_verdicts, entries.values()))):
        raise DataError(f"In {folder}, {'; '.join(faults)}. Run `all` again.")

    def block(match: re.Match[str]) -> str:
        name = match[2]
        text = _BLOCKS[name](folder) if name in _BLOCKS else (folder / name).read_text("utf-8")
        if name == "summary" and faults:
            text += f"\n{DRAFT} In `figures/`, {'; '.join(faults)}. `make figures` mends that."
        return f"{match[1]}\n{text.strip()}\n\n{match[3]}"

    return _BLOCK.sub(block, page)


def _entries(folder: Path) -> dict[str, Any]:
    return dict(json.loads((folder / RECORD).read_bytes())["targets"])


def _has_verdicts(entry: dict[str, Any]) -> bool:
    return not entry["reduced"] and entry["data_sha256"] in (None, SHA256) and entry["seed"] == 0


def _faults(entries: dict[str, Any]) -> list[str]:
    """What keeps these targets from being one full-size run on the paper's data."""
    first = next(iter(entries.values()))
    found = {
        "missing": [name for name in TARGETS if name not in entries],
        "reduced": [name for name, entry in entries.items() if entry["reduced"]],
        "on other data": [n for n, e in entries.items() if e["data_sha256"] not in (None, SHA256)],
        "not at the default seed and spline size": [
            name
            for name, entry in entries.items()
            if (entry["seed"], entry.get("jtpa_basis_size")) != (0, INFERRED_BASIS_SIZE)
        ],
        "from another run": [
            name
            for name, entry in entries.items()
            if not TARGETS[name].stands_apart
            and any(entry.get(key) != first.get(key) for key in _SAME_THROUGHOUT)
        ],
    }
    return [f"these are {fault}: {', '.join(names)}" for fault, names in found.items() if names]


def _run(folder: Path) -> str:
    """How the paper's own tables and figures were made."""
    first = next(iter(_entries(folder).values()))
    versions, source = first["versions"], f"the source with digest `{first['source_digest']}`"
    if first.get("commit"):
        source = f"commit `{first['commit'][:10]}`{', with edits' if first['edited'] else ''}"
    return (
        f"The paper's numbers in `figures/` were recomputed by {source}, with seed "
        f"{first['seed']}, the `{first['backend']}` backend, Python {versions['python']}, NumPy "
        f"{versions['numpy']} and SciPy {versions['scipy']}, on {first['machine']}."
    )


def _map(folder: Path) -> str:
    """Each target that was run, with its command, script, files and CPU time."""
    rows = []
    made_by: dict[str, str] = {}  # targets share studies, and the first of them computes
    for name, entry in _entries(folder).items():
        target, studies = TARGETS[name], entry["studies"]
        earlier = dict.fromkeys(made_by[study] for study in studies if study in made_by)
        time = _duration(entry["cpu_seconds"])
        if any(studies[study]["reused"] for study in studies.keys() - made_by.keys()):
            time = "unknown: it was resumed"
        elif earlier:
            time += f" after {' and '.join(earlier)}"
        made_by = dict.fromkeys(studies, name) | made_by
        command = f"ivdose replicate {name}{' --backend r' if target.needs_r else ''}"
        stems = dict.fromkeys(f"`{Path(file).stem}`" for file in entry["files"])
        rows.append([target.makes, f"`{command}`", f"`{target.script}.py`", ", ".join(stems), time])
    return pipe_table([["Result", "Command", "Script", "Files", "CPU time"], *rows])


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _paired(folder: Path) -> str:
    """The software of the paired run, and what its timings imply for a whole table."""
    entry = _entries(folder)["paired-r"]
    seconds = pd.read_csv(folder / "paired_r_seconds.csv")
    small, whole = seconds.iloc[0], REPLICATIONS * seconds.sum()
    return (
        f"R's side ran {entry['engines']['regression']} and {entry['engines']['density']}, "
        f"through rpy2 {entry['versions']['rpy2']}. One sample of {small.n:,.0f} rows took "
        f"{small.r:.0f} CPU seconds in R and {small.spline:.1f} with our learners. With the "
        f"timings at {seconds.n.iloc[-1]:,} rows, one region's whole table would take "
        f"{_duration(whole.r)} in R, against {_duration(whole.spline)}."
    )


def _paper_fit(folder: Path) -> str:
    table = pd.read_csv(folder / "paper_fit.csv")
    samples = _entries(folder)["paper-fit"]["studies"]["section-4"]["replications"]
    return (
        f"Over {samples} samples of {SIZES[0]:,} rows, its RMSE at [the tables' {len(table)} doses]"
        f"(../figures/paper_fit.md) is {table.ratio.min():.2f} to {table.ratio.max():.2f} times "
        f"the published one. Each dose is covered in at least {table['share covered'].min():.0%} "
        "of the samples."
    )


def _instrument(folder: Path) -> str:
    counts = pd.read_csv(folder / "jtpa_instrument.csv")
    return (
        f"The {counts.rows.sum():,} rows share {len(counts)} values of the instrument. The largest "
        f"is {counts.value.iloc[-1]:g}, in {counts.rows.iloc[-1]} rows, and the next is "
        f"{counts.value.iloc[-2]:g}."
    )


_BLOCKS: dict[str, Callable[[Path], str]] = {
    "summary": verdicts.summary,
    "run": _run,
    "map": _map,
    "paired": _paired,
    "paper-fit": _paper_fit,
    "simulations": verdicts.simulations,
    "earnings": verdicts.earnings,
    "relevance": verdicts.relevance,
    "true-relevance": verdicts.true_relevance,
    "instrument": _instrument,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Fill the reproduction page from a full run.")
    parser.add_argument("folder", type=Path, help="the output of `ivdose replicate all`")
    parser.add_argument("pages", type=Path, nargs="+", help="the Markdown pages to rewrite")
    parser.add_argument("--draft", action="store_true", help="accept less, and say so on the page")
    arguments = parser.parse_args()
    for path in arguments.pages:
        filled = fill(path.read_text("utf-8"), arguments.folder, draft=arguments.draft)
        with atomic_path(path) as unfinished:
            unfinished.write_text(filled, encoding="utf-8")
