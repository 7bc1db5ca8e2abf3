"""What the lessons share: colours, empty panels, and a way to show a figure without blocking."""

from __future__ import annotations

import io
import sys
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, PINK = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
TRUTH: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 2, "label": "Truth"}
FOLDER = Path("ivdose-output", "lessons")


def panels(count: int = 1, *, sharey: bool = True) -> tuple[Figure, Any]:
    """A figure and its axes, side by side."""
    figure = Figure(figsize=(min(3 + 4 * count, 13), 4.6), layout="constrained")
    axes = figure.subplots(1, count, sharey=sharey)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def name_panel(ax: Any, name: str) -> None:
    """Name a panel from inside, since a fit's plot keeps the place of the title for its verdict."""
    ax.text(0.03, 0.97, name, transform=ax.transAxes, va="top", fontsize="large")


def legend_below(figure: Figure) -> None:
    """Replace the panels' legends by one for the figure."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
        if legend := ax.get_legend():
            legend.remove()
    handles, labels = list(entries.values()), list(entries)
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)


def show(figure: Figure, name: str) -> None:
    """Display the figure in a notebook. Anywhere else, save it in `FOLDER` and print its path."""
    if "ipykernel" in sys.modules:
        from IPython.display import Image, display

        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=100)
        display(Image(picture.getvalue()))
    else:
        FOLDER.mkdir(parents=True, exist_ok=True)
        path = FOLDER / f"{name}.png"
        figure.savefig(path, dpi=120)
        print(f"Saved {path}")
