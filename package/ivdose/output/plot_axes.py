"""The axes of a dose-response plot: their ranges, scale, ticks and names."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from ivdose.arrays import FloatArray
from ivdose.curves.asinh_transform import AsinhTransform
from ivdose.curves.bins import Bins
from ivdose.data.roles import Roles
from ivdose.output.lettering import Lettering
from ivdose.output.plot_options import PlotOptions

_RED = "#B2182B"
_HEADLINE_SIZE = 11
_TICKS = 7
_LONG_END = 0.25  # as a share of the span of the identified doses
_FEW_ROWS = 0.15


def axis_bins(bins: Bins, uneven: bool) -> Bins:
    """The bins as a plot takes them: with their asinh transform only on an uneven axis."""
    return bins if uneven else replace(bins, transform=AsinhTransform())


def doses_to_span(bins: Bins, curve: pd.DataFrame) -> FloatArray:
    """A curve's doses, less a long end that holds few rows and no identified dose."""
    doses = np.unique(curve["dose"])
    known = curve["dose"][curve["identified"]].to_numpy()
    if len(np.unique(known)) < 2:
        return doses
    places = bins.transform(doses)
    first, last = bins.transform(np.array([known.min(), known.max()]))
    kept = np.ones(len(doses), dtype=bool)
    bin_places = bins.transform(bins.dose)
    for side, end in (-1, first), (1, last):
        beyond = side * (places - end) / (last - first)
        share = bins.mass @ (side * (bin_places - end) > 0) / bins.mass.sum()
        if beyond.max() > _LONG_END and share < _FEW_ROWS:
            kept &= beyond <= _LONG_END / 2
    return doses[kept]


def scale_doses(ax: Axes, bins: Bins, doses: FloatArray) -> float:
    """Span the transformed doses. Returns half the width that a dose stands for on that scale."""
    places = bins.transform(doses)
    span = float(np.ptp(places)) or 1.0
    apart = (bins.alone.all() or bins.whole) and len(doses) > 1
    reach = float(np.diff(places).min()) / 2 if apart else span / 200
    margin = max(reach, span / 50) * bool(apart or bins.alone.any())
    ends = bins.transform.inverse(np.array([places[0] - margin, places[-1] + margin]))
    if bins.transform:
        ax.set_xscale("function", functions=(bins.transform, bins.transform.inverse))
        ticks = _round_ticks(bins.transform, doses, bins.whole)
        ax.set_xticks(ticks, [f"{tick:z,.12g}" for tick in ticks])
    elif bins.whole:
        most = 20 if np.ptp(doses) < 25 else 8
        ax.xaxis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10]))
    ax.set_xlim(*ends)
    return reach


def _round_ticks(transform: AsinhTransform, doses: FloatArray, whole: bool) -> FloatArray:
    """The roundest number in each of some evenly spaced stretches of the axis."""
    first, last = transform(doses[[0, -1]])
    centres, half = np.linspace(first, last, _TICKS), 0.3 * (last - first) / (_TICKS - 1)
    ticks = []
    for centre in centres:
        low, high = transform.inverse(centre + np.array([-half, half])).clip(doses[0], doses[-1])
        units = np.outer(10.0 ** np.arange(12, -2, -1), [1, 0.5, 0.2]).ravel()
        units *= 10 ** np.floor(np.log10(high - low))
        candidates = np.ceil(low / units) * units
        ticks.append(candidates[candidates <= high][0])
    return np.unique(np.round(ticks) if whole else ticks)


def vertical_range(
    curves: Sequence[pd.DataFrame], centre: float, spread: float
) -> tuple[float, float]:
    """Room for the estimates and for all limits but the wildest, which run off the axes."""
    table = pd.concat(curves)
    known = table[table["identified"]]
    values = np.r_[known["estimate"], table["confounded"].dropna()]
    if len(known):
        usual = 1.5 * float((known["upper"] - known["lower"]).median())
        reach = min(usual, max(float(np.ptp(values)), 2 * spread))
        limits = known[["band_lower", "band_upper"]].to_numpy().ravel()
        values = np.r_[values, limits.clip(values.min() - reach, values.max() + reach)]
    elif not len(values):
        values = np.array([centre - spread, centre + spread])
    margin = max(0.04 * np.ptp(values), spread / 50)
    return float(values.min() - margin), float(values.max() + margin)


def scale_ratios(ax: Axes, least: float, most: float) -> None:
    """Make the vertical axis logarithmic, with plain numbers from ``least`` to ``most``."""
    ax.set_yscale("log")
    if most / least > 6:
        multiples = (1, 2, 5) if most / least < 1000 else (1,)
        ticks = LogLocator(subs=multiples, numticks=9).tick_values(least, most)
    else:
        ticks = MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]).tick_values(least, most)
    shown = [tick for tick in ticks if least <= tick <= most]
    ax.set_yticks(shown, [f"{tick:,.6g}" for tick in shown])
    ax.yaxis.set_minor_locator(NullLocator())


def name_axes(
    ax: Axes,
    roles: Roles,
    bins: Bins,
    headline: str,
    standalone: bool,
    options: PlotOptions | None = None,
    quantity: str = "Mean {outcome} if all took this dose",
) -> Lettering:
    """Label both axes, and put any title and headline above them. Returns the fonts it chose."""
    options = options or PlotOptions()
    treatment, outcome = str(roles.treatment), str(roles.outcome)
    headline = headline if options.shows("banner") else ""
    across_text = treatment if options.xlabel is None else str(options.xlabel)
    up_text = outcome + quantity if options.ylabel is None else str(options.ylabel)
    title = str(options.title or "")
    letters = Lettering([across_text, up_text, title, headline])
    if options.xlabel is None:
        across_text = letters.spelled(treatment, "Dose")
        if bins.transform:
            across_text += " (uneven scale)"
    if options.ylabel is None:
        up_text = quantity.replace("{outcome}", letters.spelled(outcome, "outcome"))
    label_axes(ax, letters, across_text, up_text, title, headline, standalone, options.greyscale)
    return letters


def label_axes(
    ax: Axes,
    letters: Lettering,
    across_text: str,
    up_text: str,
    title: str,
    headline: str,
    standalone: bool,
    greyscale: bool = False,
) -> None:
    """Set the texts, wrapped to fit. A headline is a warning, and so is red."""
    width, height = np.multiply(ax.get_position().size, ax.figure.bbox.size) * 72 / ax.figure.dpi
    size = FontProperties(size=rcParams["axes.labelsize"]).get_size_in_points()
    height *= 0.8 if headline or title else 0.9
    ax.set_xlabel(letters.wrapped(across_text, width, size), **letters.style)
    ax.set_ylabel(letters.wrapped(up_text, height, size), **letters.style)

    width *= 1.1 if standalone else 0.9
    lines = [letters.wrapped(text, width, _HEADLINE_SIZE) for text in (title, headline) if text]
    if lines:
        colour = _RED if headline and not greyscale else "black"
        style = {**letters.style, "color": colour, "weight": "bold", "size": _HEADLINE_SIZE}
        if standalone:
            ax.figure.suptitle("\n".join(lines), x=0.02, ha="left", **style)
        else:
            ax.set_title("\n".join(lines), loc="left", **style)
    ax.spines[["top", "right"]].set_visible(False)
