"""Fill the reproduction page from the output of a full run.

    python -m ivdose_paper.harness.page figures docs/reproduction.md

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
from ivdose_paper.harness import verdicts
from ivdose_paper.harness.jtpa_file import SHA256
from ivdose_paper.harness.run import INFERRED_BASIS_SIZE
from ivdose_paper.harness.tables import markdown
from ivdose_paper.harness.targets import RECORD, TARGETS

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
        "missing": [n for n in TARGETS if n not in entries and not TARGETS[n].stands_apart],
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
    """How the run was made and how much CPU time it took."""
    entries = _entries(folder)
    first = next(iter(entries.values()))
    versions, source = first["versions"], f"the source with digest `{first['source_digest']}`"
    if first.get("commit"):
        source = f"commit `{first['commit'][:10]}`{', with edits' if first['edited'] else ''}"
    text = (
        f"The run in `figures/` was made by {source}. It used seed {first['seed']}, the "
        f"`{first['backend']}` backend, Python {versions['python']}, NumPy {versions['numpy']} and "
        f"SciPy {versions['scipy']}, with `--jobs {first['workers']}` on {first['machine']}."
    )
    reused: dict[str, int] = {}
    for entry in entries.values():  # targets share studies, and the first of them computes
        reused = {name: study["reused"] for name, study in entry["studies"].items()} | reused
    if any(reused.values()):
        return f"{text} It resumed from checkpoints, so it gives no timings."
    minutes = pd.Series({name: entry["cpu_seconds"] / 60 for name, entry in entries.items()})
    simulations = ["table-d1", "table-d2", "table-d3", "table-gaps", "figure-6.1"]
    groups = {
        "Tables D.1-D.3 and Figure 6.1": simulations,
        "Figure D.1": ["figure-d1"],
        "Figure D.2": ["figure-d2"],
        "JTPA": [name for name, entry in entries.items() if entry["data_sha256"]],
        "Everything": list(entries),
    }
    rows = [(label, minutes[names].sum()) for label, names in groups.items()]
    return f"{text}\n\n{markdown(pd.DataFrame(rows, columns=['Targets', 'CPU minutes']), 1)}"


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
    "simulations": verdicts.simulations,
    "earnings": verdicts.earnings,
    "relevance": verdicts.relevance,
    "true-relevance": verdicts.true_relevance,
    "instrument": _instrument,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Fill the reproduction page from a full run.")
    parser.add_argument("folder", type=Path, help="the output of `ivdose replicate all`")
    parser.add_argument("page", type=Path, help="the Markdown page to rewrite")
    parser.add_argument("--draft", action="store_true", help="accept less, and say so on the page")
    arguments = parser.parse_args()
    filled = fill(arguments.page.read_text("utf-8"), arguments.folder, draft=arguments.draft)
    with atomic_path(arguments.page) as unfinished:
        unfinished.write_text(filled, encoding="utf-8")
