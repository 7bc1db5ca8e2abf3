"""The plot of a comparison: one band for the limits, and one line for each route."""

from dataclasses import replace
from typing import Any, cast

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ivdose.curves.bins import Bins
from ivdose.figure import NotebookFigure
from ivdose.output import plot_axes, plot_layers
from ivdose.output.comparison import banner
from ivdose.output.curve_plot import drawn_table, line_values, quantity_label, scale_outcome
from ivdose.output.plot_layers import COLOURS, GREY, Pen
from ivdose.output.plot_options import PlotOptions
from ivdose.questions.routes import Routes
from ivdose.questions.union import spanned, standing

_ROUTE_PENS = {
    "additive": Pen(COLOURS[0]),
    "triangular": Pen(COLOURS[1], marker="s"),
    "separable": Pen(COLOURS[3], marker="^"),
}


def plot_comparison(both: Routes, level: float, ax: Axes | None, options: PlotOptions) -> Figure:
    """See `Comparison.plot`."""
    table = drawn_table(both, level, options)
    standalone = ax is None
    if ax is None:
        ax = NotebookFigure(figsize=(7.5, 5.2), layout="constrained").add_subplot()
    bins, dose = plot_axes.axis_bins(both.bins, options.uneven), table["dose"]
    doses = plot_axes.doses_to_span(bins, table)
    reach = plot_axes.scale_doses(ax, bins, doses)
    curves = {
        name: fit.derivative(dose, level)
        if options.slopes
        else fit.curve(dose, level, reference=options.reference, scale=options.scale)
        for name, fit in both.routes.items()
    }
    shared = {"band_lower": table["lower"], "band_upper": table["upper"]}
    shown = pd.concat(
        [table.assign(**shared)] + [curves[name].assign(**shared) for name in spanned(both, level)]
    )
    below, above = scale_outcome(ax, both, shown[shown["dose"].isin(doses)], options)

    if options.shows("interval"):
        limits = table[["lower", "upper"]].where(table["identified"]).clip(below, above)
        plot_layers.draw_range(ax, dose, limits, bins, GREY, 0.2, f"{100 * level:g}% limits")
    _draw_routes(ax, curves, standing(both, level), bins, options)
    if options.line and both.record.line is not None:
        line = line_values(both, table, options)
        ax.plot(dose, line, color=GREY, lw=1, label="Two-stage least squares")
    if options.shows("confounded") and table["confounded"].notna().any():
        colour = GREY if options.greyscale else COLOURS[2]
        ax.plot(dose, table["confounded"], "--", color=colour, label="Ignoring confounding")
    if options.slopes or options.reference is not None:
        ax.axhline(0 if options.scale == "difference" else 1, color=GREY, lw=0.8, zorder=1)
    if options.shows("unidentified"):
        plot_layers.shade_unidentified(ax, table, bins.transform, reach)
    if options.shows("doses"):
        plot_layers.draw_doses(ax, bins, reach)

    warning, quantity = banner(both, level), quantity_label(both, options)
    plot_axes.name_axes(ax, both.record.roles, bins, warning, standalone, options, quantity)
    if options.shows("legend"):
        handles = dict(zip(*reversed(ax.get_legend_handles_labels()), strict=True))
        place: dict[str, Any] = (
            {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 3} if standalone else {}
        )
        ax.legend(list(handles.values()), list(handles), frameon=False, fontsize=9, **place)
    return cast(Figure, ax.figure)


def _draw_routes(
    ax: Axes, curves: dict[str, pd.DataFrame], stand: list[str], bins: Bins, options: PlotOptions
) -> None:
    """Draw each route's estimate, thinly if it is ruled out."""
    greys = plot_layers.pens(len(curves), greyscale=True)
    for place, (name, curve) in enumerate(curves.items()):
        pen, remarks = greys[place] if options.greyscale else _ROUTE_PENS[name], []
        if name not in stand:
            remarks.append("ruled out")
            pen = replace(pen, dashes=":", width=1.0)
        if not curve["identified"].any():
            remarks.append("not identified")
        label = ", ".join([name.capitalize(), *remarks])
        aside = place - (len(curves) - 1) / 2
        plot_layers.draw_beside(ax, aside, curve, bins, pen, label, ("interval", *options.hide))
