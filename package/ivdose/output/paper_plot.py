"""The plot of `paper_fit`: the p-value plot of Section 4, above the six curves of Figure 6.1."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ivdose.figure import NotebookFigure
from ivdose.paper.curves.over_cover import CoverCurves

if TYPE_CHECKING:
    from ivdose.api.paper_fit import PaperFit

_FRAMEWORK_COLOURS = {"iv": "#0072B2", "nuc": "#D55E00"}
_SCORE_STYLES = {"aipw": ("-", "o", 2.2), "ipw": ("--", "^", 1.0), "or": (":", "s", 1.3)}
_POINTS_IN_A_STRETCH = 101


def plot_paper_fit(paper: PaperFit, curves: CoverCurves, ax: Axes | None) -> Figure:
    """See `PaperFit.plot`."""
    if ax is None and paper.relevance is not None:
        figure = NotebookFigure(figsize=(8.5, 7.5), layout="constrained")
        above, ax = figure.subplots(2, 1, sharex=True, height_ratios=(2, 3))
        paper.relevance.plot(alpha=paper.alpha, ax=above)
        above.set_xlabel("")
    elif ax is None:
        ax = NotebookFigure(figsize=(8.5, 4.5), layout="constrained").add_subplot()
    if curves.stretches:
        _draw_curves(ax, curves)
    else:
        ax.text(0.5, 0.5, "No dose is covered", ha="center", transform=ax.transAxes)
        ax.set_yticks([])
    ax.set_title("With the instrument (IV), and ignoring confounding (NUC)", loc="left", size=11)
    ax.set_xlabel(paper.treatment, parse_math=False)
    ax.set_ylabel(f"Mean of {paper.outcome}", parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    return cast(Figure, ax.figure)


def _draw_curves(ax: Axes, curves: CoverCurves) -> None:
    """A line on each stretch, or a mark at each level. Nothing is drawn across a gap."""
    for stretch in curves.stretches:
        by_level = stretch.half_widths is None
        doses = np.linspace(stretch.lower, stretch.upper, _POINTS_IN_A_STRETCH)
        if by_level:
            doses = np.unique(curves.dose[(curves.dose >= doses[0]) & (curves.dose <= doses[-1])])
        for framework, colour in _FRAMEWORK_COLOURS.items():
            for score, (dashes, marker, width) in _SCORE_STYLES.items():
                ax.plot(
                    doses,
                    curves.estimates(f"{framework}_{score}", doses),
                    color=colour,
                    linestyle=dashes,
                    linewidth=width,
                    marker=marker if by_level else "",
                    markersize=3 + 2 * width,
                    label=f"{framework} {score}".upper() if stretch is curves.stretches[0] else "",
                )
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
