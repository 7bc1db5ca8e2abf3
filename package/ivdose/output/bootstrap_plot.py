"""The picture of a bootstrap."""

from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ivdose.figure import axes_to_draw_on
from ivdose.terminal import printable

_COLOUR = "#0072B2"


def plot_bootstrap(
    table: pd.DataFrame, replicates: pd.DataFrame, level: float, ax: Axes | None
) -> Figure:
    """A histogram of one value's replicates, or the percentile limits of each of several."""
    ax = axes_to_draw_on(ax)
    limits = f"{100 * level:g}% percentile limits"
    if len(table) == 1:
        row = table.iloc[0]
        values = replicates.iloc[:, 0]
        ax.hist(values[np.isfinite(values)], bins="sqrt", color=_COLOUR, alpha=0.4)
        ax.axvline(row["estimate"], color=_COLOUR, label="estimate")
        ax.axvline(row["lower"], color="0.35", linestyle="--", label=limits)
        ax.axvline(row["upper"], color="0.35", linestyle="--")
        ax.set_ylabel("replicates")
    else:
        # Numeric labels, such as doses, are positions too.
        numeric = pd.api.types.is_numeric_dtype(table.index)
        positions = table.index.to_numpy() if numeric else np.arange(len(table))
        ax.vlines(positions, table["lower"], table["upper"], color="0.35", label=limits)
        ax.plot(positions, table["estimate"], "o", color=_COLOUR, label="estimate")
        if not numeric:
            labels = [printable(str(label), keep_lines=False) for label in table.index]
            ax.set_xticks(positions, labels, parse_math=False)
    ax.set_title(f"The statistic, in {len(replicates):,} resamples", loc="left", size=11)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    return cast(Figure, ax.figure)
