"""The p-value plot of Section 4."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from ivdose.figure import axes_to_draw_on

if TYPE_CHECKING:
    from ivdose.paper.testing.relevance_result import RelevanceTest

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv"
_SMALLEST = 1e-10
_LEGEND_ROWS = 16


def plot_relevance(test: RelevanceTest, alpha: float, ax: Axes | None) -> Figure:
    """One line of p-values for each weight, on a log scale, above the regions of the cover."""
    cover, p_values = test.cover(alpha), test.p_values.sort_index()
    ax = axes_to_draw_on(ax)
    bottom = max(_SMALLEST, np.nanmin(p_values.to_numpy(), initial=alpha / 10))
    foot: dict[str, Any] = {
        "transform": ax.get_xaxis_transform(),
        "lw": 5,
        "solid_capstyle": "butt",
    }
    styles = zip(test.weightings.items(), _colours(len(test.weightings)), cycle(_MARKERS))
    for (name, weight), colour, marker in styles:
        values = p_values[name].clip(lower=_SMALLEST)
        label = name.replace("$", r"\$").lstrip("_")
        ax.plot(values.index, values, color=colour, marker=marker, markersize=3.5, label=label)
        for region in cover.regions:
            if region.weighting is weight:
                ends = [region.lower, region.upper]
                ax.plot(ends, [0.03, 0.03], color=colour, marker="|", markersize=10, **foot)
    ax.axhline(alpha, color="0.35", linestyle="--", linewidth=1, label=f"α = {alpha:g}")
    if cover.uncovered:
        heights = np.full(len(cover.uncovered), 0.03)
        ax.plot(cover.uncovered, heights, "x", color="0.35", label="not covered", **foot)
    ax.set_yscale("log")
    ax.set_ylim(bottom**1.12, bottom**-0.04)
    cut = f", shown down to {_SMALLEST:g}" if (p_values < _SMALLEST).any(axis=None) else ""
    ax.set_xlabel(test.treatment, parse_math=False)
    ax.set_ylabel(f"p-value{cut}")
    ax.set_title("A weight is relevant where it lies below the dashed line", loc="left", size=11)
    ax.spines[["top", "right"]].set_visible(False)
    columns = -(-len(ax.get_legend_handles_labels()[1]) // _LEGEND_ROWS)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9, ncols=columns)
    return cast(Figure, ax.figure)


def _colours(count: int) -> list[str]:
    """A colour of its own for each weight: Okabe and Ito's while they last, or else a rainbow."""
    if count <= len(_COLOURS):
        return list(_COLOURS[:count])
    return [to_hex(colour) for colour in colormaps["turbo"](np.linspace(0.03, 0.97, count))]
