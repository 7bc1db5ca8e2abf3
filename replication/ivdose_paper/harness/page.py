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

import numpy as np
import pandas as pd

from ivdose import DataError
from ivdose.output.atomic import atomic_path
from ivdose_paper.harness.jtpa_file import SHA256
from ivdose_paper.harness.tables import markdown
from ivdose_paper.harness.targets import RECORD, TARGETS
from ivdose_paper.tables_d1_d3 import BIAS_TOLERANCE, RMSE_TOLERANCE

_BLOCK = re.compile(r"(<!-- begin (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
_SAME_THROUGHOUT = ("seed", "backend", "source_digest", "versions", "machine", "workers")


def fill(page: str, folder: Path) -> str:
    """The page with every block made afresh. A block named like a file is that file."""

    def block(match: re.Match[str]) -> str:
        name = match[2]
        text = _BLOCKS[name](folder) if name in _BLOCKS else (folder / name).read_text("utf-8")
        return f"{match[1]}\n{text.strip()}\n\n{match[3]}"

    return _BLOCK.sub(block, page)


def _run(folder: Path) -> str:
    """How the run was made and how long it took. Only one whole, full-size run will do."""
    entries = json.loads((folder / RECORD).read_bytes())["targets"]
    first = next(iter(entries.values()))
    for name in TARGETS:
        entry = entries.get(name)
        if not entry or entry["reduced"] or entry["data_sha256"] not in (None, SHA256):
            raise DataError(f"{folder} lacks a full-size {name} on the paper's data.")
        if any(entry[key] != first[key] for key in _SAME_THROUGHOUT):
            raise DataError(f"In {folder}, {name} comes from another run. Run `all` again.")
    versions = first["versions"]
    text = (
        f"The run in `figures/` used seed {first['seed']}, the `{first['backend']}` backend, "
        f"ivdose {versions['ivdose']}, Python {versions['python']}, NumPy {versions['numpy']} and "
        f"SciPy {versions['scipy']}, with `--jobs {first['workers']}` on {first['machine']}."
    )
    reused: dict[str, int] = {}
    for entry in entries.values():  # targets share studies, and the first of them computes
        reused = {name: study["reused"] for name, study in entry["studies"].items()} | reused
    if any(reused.values()):
        return f"{text} It resumed from checkpoints, so it gives no timings."
    minutes = pd.Series({name: entry["seconds"] / 60 for name, entry in entries.items()})
    groups = {
        "Tables D.1-D.3 and Figure 6.1": ["table-d1", "table-d2", "table-d3", "figure-6.1"],
        "Figure D.1": ["figure-d1"],
        "Figure D.2": ["figure-d2"],
        "JTPA": [name for name, entry in entries.items() if entry["data_sha256"]],
        "Everything": list(entries),
    }
    rows = [(label, minutes[names].sum()) for label, names in groups.items()]
    return f"{text}\n\n{markdown(pd.DataFrame(rows, columns=['Targets', 'Minutes']), 1)}"


def _simulations(folder: Path) -> str:
    rows = pd.concat([pd.read_csv(folder / f"table_d{j}_comparison.csv") for j in (1, 2, 3)])
    missed = rows[~rows.agrees].drop(columns="agrees")
    ratio = rows.rmse / rows.published_rmse
    first, second = (rows.published_rmse[rows.table == name] for name in ("D.1", "D.2"))
    noise = max((first / second).max(), (second / first).max()) - 1
    headline = rows.query("score == 'aipw' and at == 'region'").drop(columns=["at", "agrees"])
    text = (
        f"**{rows.agrees.sum()} of the {len(rows)} published rows** are within {BIAS_TOLERANCE} in "
        f"bias and {RMSE_TOLERANCE:.0%} in RMSE. The largest gap in bias is "
        f"{(rows.bias - rows.published_bias).abs().max():.3f}. Our RMSE runs from "
        f"{ratio.min():.2f} to {ratio.max():.2f} times the published one, with a median of "
        f"{ratio.median():.2f}. For a scale of the Monte Carlo noise: the design is symmetric, so "
        "Tables D.1 and D.2 estimate the same quantities, and their published RMSEs differ by up "
        f"to {noise:.0%}.\n\nThe AIPW rows, averaged over each region:\n\n"
        f"{markdown(headline, 4)}"
    )
    return f"{text}\nThe rows that miss:\n\n{markdown(missed, 4)}" if len(missed) else text


def _relevance(folder: Path) -> str:
    rates = pd.read_csv(folder / "figure_d1.csv")
    rows = []
    for (scale, centre), curve in rates.groupby(["scale", "centre"]):
        distance = (curve.dose - centre).abs()
        outside = curve[distance > 0.251]
        worst = outside.loc[outside.rejection_rate.idxmax()]
        found = worst.rejection_rate > 0
        rows.append(
            {
                "C": f"{scale:g}",
                "π at": f"{centre:g}",
                "at the centre": np.interp(centre, curve.dose, curve.rejection_rate),
                "mean in the region": curve.rejection_rate[distance < 0.251].mean(),
                "highest outside": worst.rejection_rate,
                "at the dose": worst.dose if found else np.nan,
                "sign of κ there": ("+" if worst.mean_sign > 0 else "−") if found else "",
            }
        )
    return f"Rejection rates at the 5% level:\n\n{markdown(pd.DataFrame(rows), 2)}"


def _instrument(folder: Path) -> str:
    counts = pd.read_csv(folder / "jtpa_instrument.csv")
    return (
        f"The {counts.rows.sum():,} rows share {len(counts)} values of the instrument. The largest "
        f"is {counts.value.iloc[-1]:g}, in {counts.rows.iloc[-1]} rows, and the next is "
        f"{counts.value.iloc[-2]:g}."
    )


_BLOCKS: dict[str, Callable[[Path], str]] = {
    "run": _run,
    "simulations": _simulations,
    "relevance": _relevance,
    "instrument": _instrument,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Fill the reproduction page from a full run.")
    parser.add_argument("folder", type=Path, help="the output of `ivdose replicate all`")
    parser.add_argument("page", type=Path, help="the Markdown page to rewrite")
    arguments = parser.parse_args()
    filled = fill(arguments.page.read_text("utf-8"), arguments.folder)
    with atomic_path(arguments.page) as draft:
        draft.write_text(filled, encoding="utf-8")
