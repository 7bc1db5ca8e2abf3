"""The axes of a dose-response plot: their ranges, scale, ticks and names."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import MaxNLocator

from ivdose.arrays import FloatArray
from ivdose.data.roles import Roles
from ivdose.estimators.asinh_transform import AsinhTransform
from ivdose.estimators.bins import Bins
from ivdose.output.lettering import Lettering

_RED = "#B2182B"
_HEADLINE_SIZE = 11
_TICKS = 7


def scale_doses(ax: Axes, bins: Bins, doses: FloatArray) -> float:
    """Span the doses along their warp. Returns half the warped width that a dose stands for."""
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
        most = 20 if len(doses) <= 25 else 8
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


def name_axes(ax: Axes, roles: Roles, bins: Bins, headline: str, standalone: bool) -> None:
    """Label both axes, and put any headline above the figure or as the title of the axes."""
    treatment, outcome = str(roles.treatment), str(roles.outcome)
    letters = Lettering([treatment, outcome, headline])
    box = np.multiply(ax.get_position().size, ax.figure.bbox.size) * 72 / ax.figure.dpi
    size = FontProperties(size=rcParams["axes.labelsize"]).get_size_in_points()
    across = letters.spelled(treatment, "Dose") + " (uneven scale)" * bool(bins.transform)
    up = f"Mean {letters.spelled(outcome, 'outcome')} if all took this dose"
    ax.set_xlabel(letters.wrapped(across, box[0], size), **letters.style)
    ax.set_ylabel(letters.wrapped(up, box[1] * (0.85 if headline else 1), size), **letters.style)
    if headline:
        text = letters.wrapped(headline, box[0] * (1.1 if standalone else 0.9), _HEADLINE_SIZE)
        style = {**letters.style, "color": _RED, "weight": "bold", "size": _HEADLINE_SIZE}
        if standalone:
            ax.figure.suptitle(text, x=0.02, ha="left", **style)
        else:
            ax.set_title(text, loc="left", **style)
    ax.spines[["top", "right"]].set_visible(False)
