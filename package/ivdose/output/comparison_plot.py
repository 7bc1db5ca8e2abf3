"""The plot of a comparison: one band for the limits, and one line for each route."""

from dataclasses import replace
from typing import Any, cast

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ivdose.curves.bins import Bins
from ivdose.figure import NotebookFigure
from ivdose.output.plot_axes import (
    axis_bins,
    doses_to_span,
    name_axes,
    scale_doses,
    vertical_range,
)
from ivdose.output.plot_layers import (
    COLOURS,
    FOOT,
    GREY,
    Pen,
    draw_beside,
    draw_doses,
    draw_range,
    pens,
    shade_unidentified,
)
from ivdose.output.plot_options import PlotOptions
from ivdose.questions.union import RouteUnion

_ROUTE_PENS = (Pen(COLOURS[0]), Pen(COLOURS[1], marker="s"), Pen(COLOURS[3], marker="^"))
_NONE_STANDS = "The data rule out every route, so these limits promise nothing."


def plot_comparison(
    union: RouteUnion, level: float, ax: Axes | None, options: PlotOptions
) -> Figure:
    """See `Comparison.plot`."""
    standalone = ax is None
    if ax is None:
        ax = NotebookFigure(figsize=(7.5, 5.2), layout="constrained").add_subplot()
    record, table = union.first.record, union.curve(None, level)
    # An uneven axis would draw the two-stage line as a curve.
    bins = axis_bins(union.first.curves[0].bins, uneven=options.dose_axis == "uneven")
    spanned = doses_to_span(bins, table)
    reach = scale_doses(ax, bins, spanned)
    dose = table["dose"]

    if options.shows("interval"):
        limits = table[["lower", "upper"]].where(table["identified"])
        draw_range(ax, dose, limits, bins, GREY, 0.2, f"{100 * level:g}% limits")
    curves = _draw_routes(ax, union, dose, bins, level, options)
    ax.plot(dose, table["line"], color=GREY, lw=1, label="Two-stage least squares")
    if options.shows("confounded"):
        colour = GREY if options.greyscale else COLOURS[2]
        ax.plot(dose, table["confounded"], "--", color=colour, label="Ignoring confounding")
    if options.shows("unidentified"):
        shade_unidentified(ax, table, bins.transform, reach)
    if options.shows("doses"):
        draw_doses(ax, bins, reach)

    limits = {"band_lower": table["lower"], "band_upper": table["upper"]}
    shown = [each.assign(**limits, confounded=table["confounded"]) for each in curves]
    shown = [each[dose.isin(spanned)] for each in shown]
    bottom, top = vertical_range(shown, record.centre, record.spread)
    ax.set_ylim(bottom - (top - bottom) * FOOT / (1 - FOOT), top)
    warning = "" if union.standing(level) else _NONE_STANDS
    name_axes(ax, record.roles, bins, warning, standalone, options)
    if options.shows("legend"):
        handles = dict(zip(*reversed(ax.get_legend_handles_labels()), strict=True))
        above: dict[str, Any] = (
            {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 3} if standalone else {}
        )
        ax.legend(list(handles.values()), list(handles), frameon=False, fontsize=9, **above)
    return cast(Figure, ax.figure)


def _draw_routes(
    ax: Axes, union: RouteUnion, dose: pd.Series, bins: Bins, level: float, options: PlotOptions
) -> list[pd.DataFrame]:
    """Draw each route's estimate, thinly if it is ruled out. Returns the curves of the others."""
    count, spanned = len(union.routes), []
    route_pens = pens(count, options.greyscale) if options.greyscale else _ROUTE_PENS
    for place, (name, route) in enumerate(union.routes.items()):
        pen, curve = route_pens[place % len(route_pens)], route.main.curve(dose, level)
        remarks = [] if route.main.record.estimator == name else [route.main.record.estimator]
        if name in union.spanned(level):
            spanned.append(curve)
        if name not in union.standing(level):
            remarks.append("ruled out")
            pen = replace(pen, dashes=":", width=1.0)
        if not curve["identified"].any():
            remarks.append("not identified")
        label = ", ".join([name.capitalize(), *remarks])
        hidden = ("interval", *options.hide)
        draw_beside(ax, place - (count - 1) / 2, curve, bins, pen, label, hidden)
    return spanned
