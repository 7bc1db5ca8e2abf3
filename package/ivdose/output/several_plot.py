"""Plots of several curves: both routes, or subgroups."""

from collections.abc import Hashable, Mapping

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from ivdose.estimators.bins import Bins
from ivdose.estimators.specification import headline
from ivdose.output.curve_plot import NotebookFigure, draw_curve
from ivdose.output.plot_axes import name_axes, scale_doses, vertical_range
from ivdose.results.answers import Answers
from ivdose.results.either import either

_APART = 0.08  # inches
_COLOURS = ("#0072B2", "#009E73", "#D55E00", "#CC79A7", "#E69F00", "#56B4E9")


def plot_comparison(fits: Mapping[str, Answers], level: float) -> Figure:
    """See `Comparison.plot`."""
    figure = NotebookFigure(figsize=(7.5, 5.4), layout="constrained")
    ax, first, table = figure.add_subplot(), fits["additive"], either(fits, None, level)
    bins, dose = first.curves[0].bins, table["dose"]
    curves = {name: fit.curve(dose, level) for name, fit in fits.items()}
    scale_doses(ax, bins, dose.to_numpy())
    for place, (name, curve) in enumerate(curves.items()):
        empty = ", nowhere identified" * (not curve["identified"].any())
        _beside(ax, place - 0.5, curve, bins, _COLOURS[place], f"{name.capitalize()}{empty}")
    limits = table[["lower", "upper"]].where(table["identified"])
    style = "k_" if bins.alone.all() else "k:"
    ax.plot(dose, limits["lower"], style, ms=14, label=f"{100 * level:g}% limits under either")
    ax.plot(dose, limits["upper"], style, ms=14)
    ax.plot(dose, table["line"], color="#666666", lw=1, label="Two-stage line")
    ax.plot(dose, table["confounded"], "--", color=_COLOURS[2], label="Ignoring confounding")
    ax.set_ylim(*vertical_range(list(curves.values()), first.record.centre, first.record.spread))
    verdicts = " ".join(
        f"{headline(fit.record.test)}.".replace(" ", "\xa0") for fit in fits.values()
    )
    name_axes(ax, first.record.roles, bins, verdicts, True)
    if not any(fit.record.test.rejected for fit in fits.values()):
        figure.texts[0].set(color="black", weight="normal")
    ax.legend(frameon=False, fontsize=9, loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    return figure


def plot_subgroups(
    whole: Answers,
    column: str,
    curves: pd.DataFrame,
    differences: pd.DataFrame,
    fits: Mapping[Hashable, Answers],
) -> Figure:
    """See `Subgroups.plot`."""
    figure = NotebookFigure(figsize=(10, 4.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    bins, record = whole.curves[0].bins, whole.record
    colours = _COLOURS if len(fits) <= len(_COLOURS) else matplotlib.color_sequences["tab20"]
    for ax, table, centre in (left, curves, record.centre), (right, differences, 0.0):
        scale_doses(ax, bins, table["dose"].unique())
        parts = [table[table["group"] == label].reset_index(drop=True) for label in fits]
        for j, (label, part) in enumerate(zip(fits, parts, strict=True)):
            if len(part):
                name = plain(f"{column} = {label}")
                _beside(ax, j - (len(fits) - 1) / 2, part, bins, to_hex(colours[j]), name)
        ranges = [
            p.assign(band_lower=p["lower"], band_upper=p["upper"], confounded=centre) for p in parts
        ]
        ax.set_ylim(*vertical_range(ranges, centre, record.spread))
    rejected = [str(label) for label, fit in fits.items() if fit.record.test.rejected]
    alarm = f"The {whole.assume} assumption is rejected where {column} is {', '.join(rejected)}."
    name_axes(right, record.roles, bins, "", False)
    name_axes(left, record.roles, bins, alarm * bool(rejected), True)
    right.axhline(0, color="#666666", lw=1)
    right.set_ylabel(f"Difference from {column} = {next(iter(fits))}", parse_math=False)
    left.legend(frameon=False, fontsize=9)
    return figure


def _beside(
    ax: Axes, place: float, curve: pd.DataFrame, bins: Bins, colour: str, label: str
) -> None:
    """Draw a curve. Levels move a few points aside, so that those of several curves all show."""
    earlier = {*ax.lines, *ax.collections}
    draw_curve(ax, curve, bins, colour, label)
    aside = ScaledTranslation(place * _APART * bins.alone.all(), 0, ax.figure.dpi_scale_trans)
    for artist in {*ax.lines, *ax.collections} - earlier:
        artist.set_transform(ax.transData + aside)


def plain(text: str) -> str:
    """Keep a legend from reading dollar signs as mathematics."""
    return text.replace("$", r"\$")
