"""The plot of a fit."""

import io
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ivdose.estimators.bins import Bins
from ivdose.results.answers import Answers

_BLUE, _ORANGE, _GREY = "#0072B2", "#D55E00", "#666666"
_FOOT = 0.13  # the share of the height that shows where the doses lie


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=110)
        return picture.getvalue()


def plot_curve(fit: Answers, level: float, ax: Axes | None) -> Figure:
    """See `Fit.plot`."""
    standalone = ax is None
    if ax is None:
        ax = NotebookFigure(figsize=(7.5, 4.8), layout="constrained").add_subplot()
    curve, bins, roles = fit.curve(level=level), fit.curves[0].bins, fit.record.roles
    alone = curve["dose"].isin(bins.dose[bins.alone])
    bottom, top = _vertical_range(curve, fit.record.centre, fit.record.spread)
    # An unbounded band is drawn running off the axes.
    shown = curve.assign(
        band_lower=curve["band_lower"].clip(lower=2 * bottom - top),
        band_upper=curve["band_upper"].clip(upper=2 * top - bottom),
    )
    shown.loc[~curve["identified"], ["lower", "upper", "band_lower", "band_upper"]] = np.nan
    percent = f"{100 * level:g}%"
    labels = ("Estimate", f"{percent} interval", f"{percent} uniform band", "Ignoring confounding")
    if not alone.all():
        _draw_smooth(ax, shown[~alone], labels)
    if alone.any():
        _draw_levels(ax, shown[alone], labels, joined=bool(alone.all()))
    reach = np.diff(curve["dose"]).min() / 2 if alone.all() else np.ptp(curve["dose"]) / 200
    _shade_unidentified(ax, curve, reach)
    margin = max(reach, np.ptp(curve["dose"]) / 50) * bool(alone.any())
    ax.set_xlim(curve["dose"].min() - margin, curve["dose"].max() + margin)
    _draw_doses(ax, bins, reach)
    ax.set_ylim(bottom - (top - bottom) * _FOOT / (1 - _FOOT), top)
    if alone.all() and (curve["dose"] % 1 == 0).all():
        ax.xaxis.set_major_locator(MaxNLocator(nbins=20, integer=True, steps=[1, 2, 5, 10]))
    ax.set_xlabel(str(roles.treatment), parse_math=False)
    ax.set_ylabel(f"Mean {roles.outcome} if all took this dose", parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    handles = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    order = [label for label in (*labels, "Not identified", "Observed doses") if label in handles]
    place: dict[str, Any] = (
        {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 3} if standalone else {}
    )
    ax.legend([handles[label] for label in order], order, frameon=False, fontsize=9, **place)
    return cast(Figure, ax.figure)


def _vertical_range(curve: pd.DataFrame, centre: float, spread: float) -> tuple[float, float]:
    """Room for the estimates and for all limits but the wildest, which run off the axes."""
    known = curve[curve["identified"]]
    reach = 3 * float((known["upper"] - known["lower"]).median()) if len(known) else 0.0
    limits = [
        known[name].clip(known["estimate"] - reach, known["estimate"] + reach)
        for name in ("band_lower", "band_upper")
    ]
    values = np.concatenate([*limits, curve["confounded"].dropna(), [centre]])
    margin = max(0.04 * np.ptp(values), spread / 50)
    return float(values.min() - margin), float(values.max() + margin)


def _draw_smooth(ax: Axes, curve: pd.DataFrame, labels: tuple[str, ...]) -> None:
    dose = curve["dose"]
    for ends, alpha, label in ("band_", 0.14, labels[2]), ("", 0.28, labels[1]):
        limits = curve[f"{ends}lower"], curve[f"{ends}upper"]
        ax.fill_between(dose, *limits, color=_BLUE, alpha=alpha, linewidth=0, label=label)
    ax.plot(dose, curve["confounded"], color=_ORANGE, linestyle="--", label=labels[3])
    ax.plot(dose, curve["estimate"], color=_BLUE, linewidth=2, label=labels[0])


def _draw_levels(ax: Axes, curve: pd.DataFrame, labels: tuple[str, ...], joined: bool) -> None:
    dose = curve["dose"]
    names = labels if joined else ("",) * 4
    for ends, width, alpha, label in ("band_", 7, 0.2, names[2]), ("", 2, 1, names[1]):
        limits = curve[f"{ends}lower"], curve[f"{ends}upper"]
        ax.vlines(dose, *limits, color=_BLUE, linewidth=width, alpha=alpha, label=label)
    style = "D--" if joined else "D"
    ax.plot(dose, curve["confounded"], style, color=_ORANGE, ms=4, linewidth=1, label=names[3])
    ax.plot(dose, curve["estimate"], "o", color=_BLUE, label=names[0])


def _shade_unidentified(ax: Axes, curve: pd.DataFrame, reach: float) -> None:
    edges = np.diff(np.r_[0, (~curve["identified"]).to_numpy(dtype=int), 0])
    dose = curve["dose"].to_numpy()
    for first, stop in zip(np.flatnonzero(edges > 0), np.flatnonzero(edges < 0), strict=True):
        ends = dose[first] - reach, dose[stop - 1] + reach
        ax.axvspan(
            *ends, fc="#f2f2f2", ec="#c4c4c4", hatch="//", lw=0, zorder=0, label="Not identified"
        )


def _draw_doses(ax: Axes, bins: Bins, reach: float) -> None:
    """A histogram along the foot, with a bar of its own for each value of a discrete dose."""
    single = bins.alone | bool((bins.low == bins.high).all())
    style: dict[str, Any] = {
        "transform": ax.get_xaxis_transform(),
        "color": _GREY,
        "alpha": 0.45,
        "lw": 0,
    }
    if single.any():
        heights = 0.9 * _FOOT * bins.mass[single] / bins.mass.max()
        width = 0.8 * np.diff(bins.dose).min() if single.all() else 3 * reach
        ax.bar(bins.dose[single], heights, width, label="Observed doses", **style)
    if not single.all():
        ends = np.column_stack([bins.low, bins.high])[~single].ravel()
        cumulative = np.repeat(np.r_[0, np.cumsum(bins.mass[~single])], 2)[1:-1]
        edges = np.linspace(*ax.get_xlim(), 41)
        counts = np.diff(np.interp(edges, ends, cumulative))
        heights = 0.9 * _FOOT * counts / counts.max() / (2 if single.any() else 1)
        ax.stairs(heights, edges, fill=True, label="Observed doses", **style)
