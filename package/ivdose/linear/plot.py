"""The slopes of least squares and of two-stage least squares, beside the Anderson-Rubin set."""

from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ivdose.figure import NotebookFigure
from ivdose.linear.line import TwoStage, t_critical

_BLUE, _ORANGE = "#0072B2", "#D55E00"
_MARGIN = 0.15  # of the range of the finite limits, on each side


def plot_slopes(line: TwoStage, ax: Axes | None) -> Figure:
    """One row for each interval. An arrow marks an end that is infinite."""
    if ax is None:
        ax = NotebookFigure(figsize=(7.5, 2.6), layout="constrained").add_subplot()
    reach = t_critical(line, line.level) * np.array([-1, 1])
    rows = []
    if plain := line.least_squares:
        limits = plain.estimate + reach * plain.std_error
        rows.append(("Least squares", plain.estimate, [tuple(limits)], _ORANGE))
    limits = line.estimate + reach * line.std_error
    rows.append(("Two-stage least squares", line.estimate, [tuple(limits)], _BLUE))
    saved = [] if np.isnan(line.lower) else [(line.lower, line.upper)]
    robust = saved if line.confidence_set is None else list(line.confidence_set)
    rows.append(("Anderson-Rubin set", np.nan, robust, _BLUE))

    ends = np.array([end for _, _, pieces, _ in rows for piece in pieces for end in piece])
    ends = ends[np.isfinite(ends)]
    margin = _MARGIN * np.ptp(ends) or 1.0
    left, right = ends.min() - margin, ends.max() + margin
    for height, (_, estimate, pieces, colour) in enumerate(rows):
        ax.plot(estimate, height, "o", color=colour)
        for lower, upper in pieces:
            ax.plot([max(lower, left), min(upper, right)], [height] * 2, color=colour, lw=2)
            if lower == -np.inf:
                ax.plot(left, height, "<", color=colour, clip_on=False)
            if upper == np.inf:
                ax.plot(right, height, ">", color=colour, clip_on=False)
        if not pieces:
            words = "not saved" if line.confidence_set is None else "empty: no slope fits"
            ax.text((left + right) / 2, height, words, ha="center", va="center", color=colour)
    ax.axvline(0, color="0.6", lw=0.8, zorder=0)
    ax.set_xlim(left, right)
    ax.set_yticks(range(len(rows)), [label for label, *_ in rows])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.set_xlabel(f"Slope, with {100 * line.level:g}% limits")
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
    return cast(Figure, ax.figure)
