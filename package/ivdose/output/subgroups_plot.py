"""The plot of subgroups: their curves, and their differences from the first."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ivdose.curves.bins import Bins
from ivdose.errors import DataError
from ivdose.figure import NotebookFigure
from ivdose.output import plot_axes, plot_layers
from ivdose.output.comparison import banner
from ivdose.output.lettering import Lettering
from ivdose.output.plot_layers import GREY, Pen
from ivdose.output.plot_options import PlotOptions
from ivdose.questions.answers import Answers
from ivdose.questions.routes import Routes
from ivdose.terminal import first_sentence

if TYPE_CHECKING:
    from ivdose.api.subgroups import Subgroups

_LEGEND_WIDTH, _LEGEND_SIZE = 200, 9  # points


def plot_subgroups(
    groups: Subgroups,
    whole: Answers,
    level: float,
    ax: Axes | Sequence[Axes] | None,
    options: PlotOptions,
) -> Figure:
    """See `Subgroups.plot`."""
    record = whole.record
    bins = plot_axes.axis_bins(whole.bins, options.uneven)
    pens = dict(
        zip(groups.fits, plot_layers.pens(len(groups.fits), options.greyscale), strict=True)
    )
    curves = groups.curve(level=level)
    doses = plot_axes.doses_to_span(bins, curves)
    left, *others = _panels(ax, len(pens))

    plot_axes.scale_doses(left, bins, doses)
    _draw_groups(left, curves, bins, pens, options, record.centre, record.spread)
    plot_axes.name_axes(
        left, record.roles, bins, _banner(groups, whole, level), ax is None, options
    )
    if options.shows("legend"):
        _legend(left, groups.column, pens, marks=bool(bins.alone.all()))
    for right in others:
        plot_axes.scale_doses(right, bins, doses)
        _draw_groups(right, groups.differences(level=level), bins, pens, options, 0, record.spread)
        right.axhline(0, color=GREY, lw=1)
        ylabel = f"Difference from {groups.column} = {next(iter(pens))}"
        plain = replace(options, ylabel=ylabel, title=None)
        plot_axes.name_axes(right, record.roles, bins, "", False, plain)
    return cast(Figure, left.figure)


def _panels(ax: Axes | Sequence[Axes] | None, groups: int) -> list[Axes]:
    """The axes for the curves, and any for their differences."""
    if ax is None:
        count = min(groups, 2)
        figure = NotebookFigure(figsize=(2.5 + 3.75 * count, 4.6), layout="constrained")
        return list(figure.subplots(1, count, squeeze=False)[0])
    panels = list(np.ravel(np.array(ax, dtype=object)))
    if len(panels) not in (1, 2) or not all(isinstance(each, Axes) for each in panels):
        raise DataError("`ax` takes one matplotlib Axes for the curves, or two with differences.")
    return panels


def _draw_groups(
    ax: Axes,
    table: pd.DataFrame,
    bins: Bins,
    pens: Mapping[Hashable, Pen],
    options: PlotOptions,
    centre: float,
    spread: float,
) -> None:
    for place, (label, pen) in enumerate(pens.items()):
        part = table[[group == label for group in table["group"]]].reset_index(drop=True)
        if len(part):
            aside = place - (len(pens) - 1) / 2
            plot_layers.draw_beside(ax, aside, part, bins, pen, "", options.hide)
    limits = table.assign(band_lower=table["lower"], band_upper=table["upper"], confounded=centre)
    ax.set_ylim(*plot_axes.vertical_range([limits], centre, spread))


def _banner(groups: Subgroups, whole: Answers, level: float) -> str:
    if isinstance(whole, Routes):
        return banner(whole, level)
    alerts = (first_sentence(alert) for fit in groups.fits.values() for alert in fit.record.alerts)
    sentences = list(dict.fromkeys(alerts))
    rejected = [str(label) for label, fit in groups.fits.items() if fit.record.test.rejected]
    if rejected:
        where = f"{groups.column} is {', '.join(rejected)}"
        sentences.append(
            f"The {whole.record.test.assumption} assumption is rejected where {where}."
        )
    return " ".join(sentences)


def _legend(ax: Axes, column: str, pens: Mapping[Hashable, Pen], marks: bool) -> None:
    """Texts are set afterwards, since matplotlib drops one that starts with an underscore."""
    names = [f"{column} = {label}" for label in pens]
    letters = Lettering(names)
    handles = [
        Line2D(
            [],
            [],
            color=pen.colour,
            ls="" if marks else pen.dashes,
            marker=pen.marker if marks else "",
        )
        for pen in pens.values()
    ]
    legend = ax.legend(handles, ["group"] * len(names), frameon=False, fontsize=_LEGEND_SIZE)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=letters.wrapped(name, _LEGEND_WIDTH, _LEGEND_SIZE), **letters.style)
