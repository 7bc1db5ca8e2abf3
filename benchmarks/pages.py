"""Put measured tables and numbers into the docs, between marker comments."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from ivdose.writing.grid import pipe_table

DOCS = Path(__file__).resolve().parents[1] / "docs"


def markdown(table: pd.DataFrame) -> str:
    """A table of text cells, without its index."""
    rows = [list(table), *table.fillna("").to_numpy().tolist()]
    return pipe_table([list(map(str, row)) for row in rows])


def filled(page: str, blocks: dict[str, str]) -> str:
    """The page, with each block between its markers, which stand on their own lines or in one."""
    text = (DOCS / page).read_text("utf-8")
    for name, block in blocks.items():
        found = re.search(rf"<!-- ?{name} ?-->(.*?)<!-- ?/{name} ?-->", text, re.DOTALL)
        if found is None:
            raise ValueError(f"docs/{page} has no block named {name}.")
        margin = "\n\n" if found[1].startswith("\n") else ""
        text = text[: found.start(1)] + margin + block + margin + text[found.end(1) :]
    return text


def publish(page: str, blocks: dict[str, str]) -> None:
    (DOCS / page).write_text(filled(page, blocks), "utf-8")


def machine() -> str:
    """The hardware and the versions that matter."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    libraries = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "pandas"))
    processor = model[1] if model else platform.machine()
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {libraries}"
