"""The plots of the first stage, of the placebo tests, and of the limits under a direct effect."""

from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ivdose.estimators.specification import alarm, p_text
from ivdose.figure import NotebookFigure
from ivdose.output import plot_axes, plot_layers
from ivdose.output.lettering import Lettering
from ivdose.questions.answers import Fitted

_BLUE, _ORANGE = "#0072B2", "#D55E00"
_MOST_MARKS = 25  # doses; more are joined by a line
_LABEL_POINTS, _LABEL_SIZE = 300, 10


def _axes(ax: Axes | None, height: float) -> Axes:
    if ax is None:
        ax = NotebookFigure(figsize=(7.5, height), layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plot_shifts(
    doses: pd.DataFrame, treatment: str, per: str, level: float, ax: Axes | None
) -> Figure:
    """See `FirstStage.plot`."""
    ax = _axes(ax, 4.2)
    limits = doses["dose"], doses["lower"], doses["upper"]
    label = f"{100 * level:g}% interval"
    if len(doses) > _MOST_MARKS:
        ax.fill_between(*limits, color=_BLUE, alpha=0.25, lw=0, label=label)
        ax.plot(doses["dose"], doses["shift"], color=_BLUE, lw=2)
    else:
        ax.vlines(*limits, color=_BLUE, alpha=0.4, lw=4, label=label)
        ax.plot(doses["dose"], doses["shift"], "o", color=_BLUE)
        if (doses["dose"] % 1 == 0).all():
            ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.axhline(0, color=plot_layers.GREY, lw=0.8)
    letters = Lettering([treatment, per])
    across = letters.spelled(treatment, "Dose")
    up = f"Change in the chance of at least this dose, per {per}"
    ax.set_xlabel(letters.wrapped(across, _LABEL_POINTS, _LABEL_SIZE), **letters.style)
    ax.set_ylabel(letters.wrapped(up, 0.75 * _LABEL_POINTS, _LABEL_SIZE), **letters.style)
    ax.legend(frameon=False, fontsize=9)
    return cast(Figure, ax.figure)


def plot_balance(table: pd.DataFrame, level: float, ax: Axes | None) -> Figure:
    """See `Placebo.plot`. Those that fail after Holm's adjustment stand out in colour."""
    ax = _axes(ax, 1.2 + 0.35 * len(table))
    for height, row in enumerate(table.to_dict("records")):
        colour = _ORANGE if row["adjusted_p_value"] < 1 - level else _BLUE
        if np.isnan(row["estimate"]):
            words = row["reason"] or f"categories: {p_text(row['p_value'])}"
            ax.annotate(f" {words}", (0, height), va="center", color=colour, size=9)
            continue
        scale = row["standardised"] / row["estimate"] if row["estimate"] else 0.0
        ax.hlines(height, scale * row["lower"], scale * row["upper"], color=colour, lw=2)
        ax.plot(row["standardised"], height, "o", color=colour)
    ax.axvline(0, color=plot_layers.GREY, lw=0.8)
    letters = Lettering(table["column"])
    names = [letters.wrapped(name, _LABEL_POINTS / 2, _LABEL_SIZE) for name in table["column"]]
    ax.set_yticks(range(len(table)), names, **letters.style)
    ax.set_ylim(len(table) - 0.5, -0.5)
    ax.set_xlabel(f"Partial correlation with the instrument, with {100 * level:g}% limits")
    return cast(Figure, ax.figure)


def plot_widened(
    fit: Fitted, widened: pd.DataFrame, size: float, level: float, ax: Axes | None
) -> Figure:
    """See `DirectEffect.plot`."""
    standalone, record = ax is None, fit.record
    ax = _axes(ax, 4.8)
    bins, curve = fit.bins, fit.curve(level=level)
    reach = plot_axes.scale_doses(ax, bins, plot_axes.doses_to_span(bins, curve))
    extent = widened.assign(
        band_lower=widened["lower"], band_upper=widened["upper"], confounded=np.nan
    )
    bottom, top = plot_axes.vertical_range(
        [curve.assign(confounded=np.nan), extent], record.centre, record.spread
    )
    # An unbounded limit is drawn running off the axes.
    limits = widened[["lower", "upper"]].clip(2 * bottom - top, 2 * top - bottom)
    label = f"With a direct effect of up to {size:g}"
    known = limits.where(curve["identified"])
    plot_layers.draw_range(ax, curve["dose"], known, bins, _BLUE, 0.14, label)
    interval = f"{100 * level:g}% interval"
    plot_layers.draw_curve(ax, curve, bins, plot_layers.Pen(_BLUE), "Estimate", interval)
    plot_layers.shade_unidentified(ax, curve, bins.transform, reach)
    ax.set_ylim(bottom, top)
    plot_axes.name_axes(ax, record.roles, bins, alarm(record.test), standalone)
    ax.legend(frameon=False, fontsize=9)
    return cast(Figure, ax.figure)
