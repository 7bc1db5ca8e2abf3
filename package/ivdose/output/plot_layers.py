"""The layers that plots of curves are made of."""

from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.transforms import ScaledTranslation

from ivdose.curves.asinh_transform import AsinhTransform
from ivdose.curves.bins import Bins
from ivdose.data.groups import runs

COLOURS = ("#0072B2", "#009E73", "#D55E00", "#CC79A7", "#E69F00", "#56B4E9")
GREY = "#666666"
FOOT = 0.13  # the share of the height that shows where the doses lie
_APART = 0.08  # inches between the marks of several curves at one level
_GREYS = ("#000000", "#707070", "#A8A8A8")
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "os^D"


@dataclass(frozen=True)
class Pen:
    """How one curve is drawn."""

    colour: str
    dashes: str = "-"
    marker: str = "o"
    width: float = 2.0
    opacity: float = 0.25  # of its interval


def pens(count: int, greyscale: bool = False) -> list[Pen]:
    """Pens that tell up to twelve curves apart, by colour or else by dashes and marks."""
    if greyscale:
        return [
            Pen(_GREYS[j // 4], _DASHES[j % 4], _MARKERS[j % 4], opacity=0.1) for j in range(count)
        ]
    colours = COLOURS if count <= len(COLOURS) else matplotlib.color_sequences["tab20"]
    return [Pen(to_hex(colour)) for colour in colours[:count]]


def draw_curve(
    ax: Axes,
    curve: pd.DataFrame,
    bins: Bins,
    pen: Pen,
    label: str,
    interval_label: str = "",
    hide: tuple[str, ...] = (),
) -> None:
    """Draw the estimate and interval of a table like `Fit.curve`'s, where it is identified."""
    if "interval" not in hide:
        limits = curve[["lower", "upper"]].where(curve["identified"])
        draw_range(ax, curve["dose"], limits, bins, pen.colour, pen.opacity, interval_label)
    if "estimate" not in hide:
        draw_line(ax, curve["dose"], curve["estimate"], bins, pen, label)


def draw_beside(
    ax: Axes,
    place: float,
    curve: pd.DataFrame,
    bins: Bins,
    pen: Pen,
    label: str,
    hide: tuple[str, ...] = (),
) -> None:
    """One of several curves. Levels move ``place`` steps aside, so that all of them show."""
    earlier = {*ax.lines, *ax.collections}
    draw_curve(ax, curve, bins, pen, label, hide=hide)
    if bins.alone.all():
        aside = ScaledTranslation(place * _APART, 0, ax.figure.dpi_scale_trans)
        for artist in {*ax.lines, *ax.collections} - earlier:
            artist.set_transform(ax.transData + aside)


def _single(dose: pd.Series, known: pd.Series, bins: Bins) -> tuple[pd.Series, pd.Series]:
    """Which doses are smoothed; and which need a mark, as levels or for want of a neighbour."""
    smooth = ~dose.isin(bins.dose[bins.alone])
    joined = known & smooth
    beside = joined.shift(1, fill_value=False) | joined.shift(-1, fill_value=False)
    return smooth, known & ~(joined & beside)


def draw_range(
    ax: Axes,
    dose: pd.Series,
    limits: pd.DataFrame,
    bins: Bins,
    colour: str,
    alpha: float,
    label: str,
) -> None:
    """Shade between two columns of limits over the smoothed doses, with a bar at each other one."""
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


def draw_line(
    ax: Axes, dose: pd.Series, values: pd.Series, bins: Bins, pen: Pen, label: str
) -> None:
    """A line through the smoothed doses, and a mark at each other one."""
    smooth, marked = _single(dose, values.notna(), bins)
    if smooth.any():
        ax.plot(
            dose[smooth], values[smooth], ls=pen.dashes, color=pen.colour, lw=pen.width, label=label
        )
    if marked.any():
        name = "" if smooth.any() else label
        ax.plot(
            dose, values.where(marked), pen.marker, color=pen.colour, ms=3 * pen.width, label=name
        )


def shade_unidentified(
    ax: Axes, curve: pd.DataFrame, transform: AsinhTransform, reach: float
) -> None:
    """Hatch the doses without an answer. ``reach`` is as `scale_doses` returns it."""
    places = transform(curve["dose"].to_numpy())
    for first, stop in runs(~curve["identified"]):
        low, high = transform.inverse(np.array([places[first] - reach, places[stop - 1] + reach]))
        style: dict[str, Any] = {"fc": "#f2f2f2", "ec": "#c4c4c4", "hatch": "//", "lw": 0}
        ax.axvspan(low, high, zorder=0, label="Not identified", **style)


def draw_doses(ax: Axes, bins: Bins, reach: float) -> None:
    """A histogram along the foot, with a bar of its own for each value of a discrete dose."""
    transform, bins = bins.transform, bins.along(bins.transform)
    single = bins.alone | bool((bins.low == bins.high).all())
    style: dict[str, Any] = {
        "transform": ax.get_xaxis_transform(),
        "color": GREY,
        "alpha": 0.45,
        "lw": 0,
        "label": "Observed doses",
    }
    if single.any():
        heights = 0.9 * FOOT * bins.mass[single] / bins.mass.max()
        half = 0.4 * np.diff(bins.dose).min() if single.all() else 1.5 * reach
        left, right = (transform.inverse(bins.dose[single] + side * half) for side in (-1, 1))
        ax.bar(left, heights, right - left, align="edge", **style)
    if not single.all():
        ends = np.column_stack([bins.low, bins.high])[~single].ravel()
        cumulative = np.repeat(np.r_[0, np.cumsum(bins.mass[~single])], 2)[1:-1]
        first, last = transform(np.array(ax.get_xlim()))
        edges = np.linspace(first, last, 41)
        counts = np.diff(np.interp(edges, ends, cumulative))
        heights = 0.9 * FOOT * counts / max(counts.max(), 1e-300) / (2 if single.any() else 1)
        ax.stairs(heights, transform.inverse(edges), fill=True, **style)
