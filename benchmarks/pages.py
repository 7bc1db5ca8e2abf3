"""Put measured tables into the docs, between marker comments."""

from __future__ import annotations

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import pandas as pd

DOCS = Path(__file__).resolve().parents[1] / "docs"


def markdown(table: pd.DataFrame) -> str:
    """A table of text cells, without its index."""
    rows = [list(table), ["---"] * table.shape[1], *table.fillna("").to_numpy().tolist()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def publish(page: str, blocks: dict[str, str], write: bool = True) -> None:
    """Print each block, and replace its part of the page with it."""
    text = (DOCS / page).read_text("utf-8")
    for name, block in blocks.items():
        print(block, end="\n\n")
        found = re.search(rf"<!-- {name} -->\n(.*?)<!-- /{name} -->", text, re.DOTALL)
        if found is None:
            raise ValueError(f"docs/{page} has no block named {name}.")
        text = f"{text[: found.start(1)]}\n{block}\n\n{text[found.end(1) :]}"
    if write:
        (DOCS / page).write_text(text, "utf-8")


def machine() -> str:
    """The hardware and the versions that matter."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    libraries = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "pandas"))
    processor = model[1] if model else platform.machine()
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {libraries}"
