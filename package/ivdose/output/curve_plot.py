"""The plot of a fit."""

from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ivdose.curves.bins import Bins
from ivdose.data.doses import as_doses
from ivdose.estimators.specification import alarm
from ivdose.figure import NotebookFigure
from ivdose.output import plot_axes, plot_layers
from ivdose.output.findings import scope
from ivdose.output.plot_layers import FOOT, GREY, Pen
from ivdose.output.plot_options import PlotOptions
from ivdose.questions.answers import Answers, Fitted
from ivdose.questions.curve import two_stage_line
from ivdose.questions.doses import default_doses
from ivdose.terminal import first_sentence

_BLUE, _ORANGE = "#0072B2", "#D55E00"
_LINE = "Two-stage least squares"
_LIMITS = ["lower", "upper", "band_lower", "band_upper"]
_LOG_SPREAD = 0.5  # stands for the outcome's SD, in choosing the range of a logarithmic axis


def plot_curve(fit: Fitted, level: float, ax: Axes | None, options: PlotOptions) -> Figure:
    """See `Fit.plot`. Warnings stand above the figure, or as the title of given axes."""
    curve = drawn_table(fit, level, options)
    standalone = ax is None
    if ax is None:
        ax = NotebookFigure(figsize=(7.5, 4.8), layout="constrained").add_subplot()
    bins = plot_axes.axis_bins(fit.bins, options.uneven)
    doses = plot_axes.doses_to_span(bins, curve)
    reach = plot_axes.scale_doses(ax, bins, doses)
    shown = curve[curve["dose"].between(doses[0], doses[-1])]
    below, above = scale_outcome(ax, fit, shown, options)
    # An unbounded limit is drawn running off the axes.
    curve[_LIMITS] = curve[_LIMITS].clip(below, above)

    labels = _draw(ax, curve, bins, level, options)
    if options.line:
        ax.plot(curve["dose"], line_values(fit, curve, options), ":", color="black", label=_LINE)
    if options.slopes or options.reference is not None:
        ax.axhline(0 if options.scale == "difference" else 1, color=GREY, lw=0.8, zorder=1)
    if options.shows("unidentified"):
        plot_layers.shade_unidentified(ax, curve, bins.transform, reach)
    if options.shows("doses"):
        plot_layers.draw_doses(ax, bins, reach)

    warnings = [alarm(fit.record.test), *map(first_sentence, fit.record.alerts)]
    banner = " ".join(filter(None, warnings))
    quantity = quantity_label(fit, options)
    plot_axes.name_axes(ax, fit.record.roles, bins, banner, standalone, options, quantity)
    if options.shows("legend"):
        _legend(ax, [*labels, _LINE, "Not identified", "Observed doses"], standalone)
    return cast(Figure, ax.figure)


def drawn_table(fit: Answers, level: float, options: PlotOptions) -> pd.DataFrame:
    """What is drawn. A reference dose is among its doses, so that the band closes there."""
    if options.slopes:
        return fit.derivative(level=level)
    doses = default_doses(fit.bins)
    if options.reference is not None:
        reference = fit.bins.snap(as_doses(options.reference))
        doses = np.union1d(doses, reference[fit.curve(reference, level)["identified"]])
    return fit.curve(doses, level, reference=options.reference, scale=options.scale)


def scale_outcome(
    ax: Axes, fit: Answers, curve: pd.DataFrame, options: PlotOptions
) -> tuple[float, float]:
    """Give the vertical axis its range. Returns a value well below it, and one well above."""
    record, logarithmic = fit.record, options.scale != "difference"
    centre, spread = record.centre, record.spread
    if not options.shows("band"):
        curve = curve.assign(band_lower=curve["lower"], band_upper=curve["upper"])
    if not options.shows("confounded"):
        curve = curve.assign(confounded=np.nan)
    if options.slopes:
        centre, spread = 0.0, spread / (np.ptp(curve["dose"].to_numpy()) or 1.0)
    elif logarithmic:
        centre, spread = 0.0, _LOG_SPREAD
        columns = ["estimate", "confounded", *_LIMITS]
        curve = curve.assign(**{name: np.log(curve[name].clip(1e-9, 1e9)) for name in columns})
    elif options.reference is not None:
        centre = 0.0
    bottom, top = plot_axes.vertical_range([curve], centre, spread)
    foot = (top - bottom) * FOOT / (1 - FOOT) if options.shows("doses") else 0
    heights = np.array([2 * bottom - top, bottom - foot, bottom, top, 2 * top - bottom])
    below, floor, bottom, top, above = np.exp(heights) if logarithmic else heights
    if logarithmic:
        plot_axes.scale_ratios(ax, bottom, top)
    ax.set_ylim(floor, top)
    if record.outcome_values and not options.slopes and options.reference is None:
        least, most = record.outcome_values
        ax.set_yticks([t for t in ax.get_yticks() if max(floor, least) <= t <= min(top, most)])
    return below, above


def _draw(
    ax: Axes, curve: pd.DataFrame, bins: Bins, level: float, options: PlotOptions
) -> list[str]:
    """Draw the curve, its band and the confounded curve. Returns their labels."""
    colour, confounded_colour = ("#000000", GREY) if options.greyscale else (_BLUE, _ORANGE)
    interval, band = f"{100 * level:g}% interval", f"{100 * level:g}% uniform band"
    confounded, dose = "Ignoring confounding", curve["dose"]
    if options.shows("band"):
        limits = curve[["band_lower", "band_upper"]].where(curve["identified"])
        plot_layers.draw_range(ax, dose, limits, bins, colour, 0.12, band)
    if options.shows("confounded") and curve["confounded"].notna().any():
        limits = curve[["confounded_lower", "confounded_upper"]]
        plot_layers.draw_range(ax, dose, limits, bins, confounded_colour, 0.14, "")
        pen = Pen(confounded_colour, "--", "D", 1.5)
        plot_layers.draw_line(ax, dose, curve["confounded"], bins, pen, confounded)
    plot_layers.draw_curve(ax, curve, bins, Pen(colour), "Estimate", interval, options.hide)
    return ["Estimate", interval, band, confounded]


def line_values(fit: Answers, curve: pd.DataFrame, options: PlotOptions) -> np.ndarray:
    """The two-stage line as the same quantity as the curve."""
    if options.slopes:
        return np.full(len(curve), fit.two_stage().estimate)
    return two_stage_line(fit, curve["dose"].to_numpy(), options.reference, options.scale)


def quantity_label(fit: Answers, options: PlotOptions) -> str:
    """The label of the vertical axis, with a place for the outcome's name."""
    whose = f",{scope(fit.record)}" if fit.record.subgroup else ""
    if options.slopes:
        return "Change in mean {outcome} per unit of dose" + whose
    if options.reference is None:
        return "Mean {outcome} if all took this dose" + whose
    kinds = {
        "difference": "Difference in mean",
        "ratio": "Risk ratio of" if fit.record.outcome_values else "Ratio of mean",
        "odds": "Odds ratio of",
    }
    reference = as_doses(options.reference)[0]
    return f"{kinds[options.scale]} {{outcome}}, against dose {reference:g}{whose}"


def _legend(ax: Axes, labels: list[str], standalone: bool) -> None:
    """Of those labels that were drawn, in their order."""
    handles, drawn = ax.get_legend_handles_labels()
    by_label = dict(zip(drawn, handles, strict=True))
    labels = [label for label in labels if label in by_label]
    place: dict[str, Any] = {}
    if standalone:
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 3}
    if labels:
        ax.legend([by_label[label] for label in labels], labels, frameon=False, fontsize=9, **place)
