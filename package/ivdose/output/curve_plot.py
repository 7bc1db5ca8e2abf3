"""The plot of a fit."""

from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ivdose.estimators.asinh_transform import AsinhTransform
from ivdose.estimators.bins import Bins
from ivdose.output.plot_axes import name_axes, scale_doses, vertical_range
from ivdose.results.answers import Answers
from ivdose.results.tables import runs
from ivdose.shared.figure import NotebookFigure

_BLUE, _ORANGE, _GREY = "#0072B2", "#D55E00", "#666666"
_FOOT = 0.13  # the share of the height that shows where the doses lie


def plot_curve(fit: Answers, level: float, ax: Axes | None, headline: str = "") -> Figure:
    """See `Fit.plot`. A headline stands out above the figure, or as the title of given axes."""
    standalone = ax is None
    if ax is None:
        ax = NotebookFigure(figsize=(7.5, 4.8), layout="constrained").add_subplot()
    curve, bins, record = fit.curve(level=level), fit.curves[0].bins, fit.record
    bottom, top = vertical_range([curve], record.centre, record.spread)
    reach = scale_doses(ax, bins, curve["dose"].to_numpy())
    percent = f"{100 * level:g}%"
    labels = ("Estimate", f"{percent} interval", f"{percent} uniform band", "Ignoring confounding")
    # An unbounded band is drawn running off the axes.
    band = curve[["band_lower", "band_upper"]].clip(2 * bottom - top, 2 * top - bottom)
    _draw_range(ax, curve["dose"], band.where(curve["identified"]), bins, _BLUE, 0.14, labels[2])
    limits = curve[["confounded_lower", "confounded_upper"]]
    _draw_range(ax, curve["dose"], limits, bins, _ORANGE, 0.14, "")
    _draw_line(ax, curve["dose"], curve["confounded"], bins, _ORANGE, labels[3], faint=True)
    draw_curve(ax, curve, bins, _BLUE, labels[0], labels[1])
    _shade_unidentified(ax, curve, bins.transform, reach)
    _draw_doses(ax, bins, reach)
    ax.set_ylim(bottom - (top - bottom) * _FOOT / (1 - _FOOT), top)
    name_axes(ax, record.roles, bins, headline, standalone)
    handles = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    order = [label for label in (*labels, "Not identified", "Observed doses") if label in handles]
    place: dict[str, Any] = (
        {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 3} if standalone else {}
    )
    ax.legend([handles[label] for label in order], order, frameon=False, fontsize=9, **place)
    return cast(Figure, ax.figure)


def draw_curve(
    ax: Axes, curve: pd.DataFrame, bins: Bins, colour: str, label: str, interval_label: str = ""
) -> None:
    """Draw the estimate and interval of a table like `Fit.curve`'s, where it is identified."""
    limits = curve[["lower", "upper"]].where(curve["identified"])
    _draw_range(ax, curve["dose"], limits, bins, colour, 0.28, interval_label)
    _draw_line(ax, curve["dose"], curve["estimate"], bins, colour, label, faint=False)


def _single(dose: pd.Series, known: pd.Series, bins: Bins) -> tuple[pd.Series, pd.Series]:
    """Which doses are smoothed; and which need a mark, as levels or for want of a neighbour."""
    smooth = ~dose.isin(bins.dose[bins.alone])
    joined = known & smooth
    beside = joined.shift(1, fill_value=False) | joined.shift(-1, fill_value=False)
    return smooth, known & ~(joined & beside)


def _draw_range(
    ax: Axes,
    dose: pd.Series,
    limits: pd.DataFrame,
    bins: Bins,
    colour: str,
    alpha: float,
    label: str,
) -> None:
    smooth, marked = _single(dose, limits.notna().all(axis=1), bins)
    if smooth.any():
        low, high = limits[smooth].to_numpy().T
        ax.fill_between(dose[smooth], low, high, color=colour, alpha=alpha, lw=0, label=label)
    if marked.any():
        low, high = limits[marked].to_numpy().T
        name = "" if smooth.any() else label
        ax.vlines(
            dose[marked], low, high, color=colour, alpha=1.5 * alpha, lw=1 / alpha, label=name
        )


def _draw_line(
    ax: Axes, dose: pd.Series, values: pd.Series, bins: Bins, colour: str, label: str, faint: bool
) -> None:
    smooth, marked = _single(dose, values.notna(), bins)
    if smooth.any():
        style, width = ("--", 1.5) if faint else ("-", 2)
        ax.plot(dose[smooth], values[smooth], style, color=colour, lw=width, label=label)
    if marked.any():
        style, size = ("D", 4) if faint else ("o", 6)
        name = "" if smooth.any() else label
        ax.plot(dose, values.where(marked), style, color=colour, ms=size, label=name)


def _shade_unidentified(
    ax: Axes, curve: pd.DataFrame, transform: AsinhTransform, reach: float
) -> None:
    places = transform(curve["dose"].to_numpy())
    for first, stop in runs(~curve["identified"]):
        low, high = transform.inverse(np.array([places[first] - reach, places[stop - 1] + reach]))
        style: dict[str, Any] = {"fc": "#f2f2f2", "ec": "#c4c4c4", "hatch": "//", "lw": 0}
        ax.axvspan(low, high, zorder=0, label="Not identified", **style)


def _draw_doses(ax: Axes, bins: Bins, reach: float) -> None:
    """A histogram along the foot, with a bar of its own for each value of a discrete dose."""
    transform, bins = bins.transform, bins.along(bins.transform)
    single = bins.alone | bool((bins.low == bins.high).all())
    style: dict[str, Any] = {
        "transform": ax.get_xaxis_transform(),
        "color": _GREY,
        "alpha": 0.45,
        "lw": 0,
        "label": "Observed doses",
    }
    if single.any():
        heights = 0.9 * _FOOT * bins.mass[single] / bins.mass.max()
        half = 0.4 * np.diff(bins.dose).min() if single.all() else 1.5 * reach
        left, right = (transform.inverse(bins.dose[single] + side * half) for side in (-1, 1))
        ax.bar(left, heights, right - left, align="edge", **style)
    if not single.all():
        ends = np.column_stack([bins.low, bins.high])[~single].ravel()
        cumulative = np.repeat(np.r_[0, np.cumsum(bins.mass[~single])], 2)[1:-1]
        first, last = transform(np.array(ax.get_xlim()))
        edges = np.linspace(first, last, 41)
        counts = np.diff(np.interp(edges, ends, cumulative))
        heights = 0.9 * _FOOT * counts / counts.max() / (2 if single.any() else 1)
        ax.stairs(heights, transform.inverse(edges), fill=True, **style)
