"""The look that all the figures share."""

from __future__ import annotations

from typing import Any

from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
COLOURS = (BLUE, VERMILION, GREEN, "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#999999")
DASHES = ("-", "--", "-.")
GUIDE: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1}


def panels(
    rows: int, columns: int, size: tuple[float, float], **sharing: Any
) -> tuple[Figure, Any]:
    """A figure and its grid of axes, without the top and right borders."""
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, **sharing)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend_below(figure: Figure, ax: Any) -> None:
    """One legend for the whole figure, from one of its panels."""
    handles, labels = ax.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
