"""The figure of docs/calibration.md: coverage by design and route."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from designs import FAMILIES

_COLUMNS = (
    {"additive": "An additive instrument"},
    {
        "triangular": "A triangular first stage",
        "links": "Risks and rates",
        "modified": "Modified effects",
    },
    {
        "literature": "After the literature",
        "hard": "Strained forms",
        "sampling": "Weights and panels",
    },
)
_STYLES = {
    "local": {"marker": "o", "color": "#56B4E9"},
    "pooled": {"marker": "s", "color": "#0072B2"},
    "triangular": {"marker": "^", "color": "#D55E00"},
    "separable": {"marker": "D", "color": "#009E73"},
    "compare": {"marker": "x", "color": "black"},
}
_EDGE = 80  # a lower coverage is drawn here, with its value


def _panel(ax: Axes, families: dict[str, str], rows: pd.DataFrame, height: int) -> None:
    labels: list[str] = []
    for family, title in families.items():
        names = [name for name in FAMILIES[family] if name in set(rows.design)]
        labels += [title, *names] if names else []
    for place, label in enumerate(labels):
        if label in families.values():
            ax.text(
                0,
                place,
                label,
                transform=ax.get_yaxis_transform(),
                weight="bold",
                va="center",
                size=8,
                bbox={"color": "white", "pad": 1},
            )
            continue
        ax.axhline(place, color="0.93", linewidth=0.6, zorder=0)
        below = 0
        for row in rows[rows.design == label].sort_values("mean").itertuples():
            percent, style = 100 * row.mean, _STYLES[row.route]
            if percent < _EDGE:
                ax.text(
                    _EDGE + 0.8 + 4 * below,
                    place,
                    f"{percent:.0f}%",
                    size=7,
                    va="center",
                    color=style["color"],
                )
            position = percent if percent >= _EDGE else _EDGE + 4 * below
            ax.plot(position, place, markersize=4, **style)
            below += percent < _EDGE
    ticks = {place: label for place, label in enumerate(labels) if label not in families.values()}
    ax.set_yticks(list(ticks), ticks.values(), size=7)
    ax.set_xticks(range(_EDGE, 101, 5), [f"≤{_EDGE}", *map(str, range(_EDGE + 5, 101, 5))], size=8)
    ax.set(xlim=(_EDGE - 1, 101), ylim=(height, -0.5))
    ax.axvline(95, color="0.5", linewidth=0.8, zorder=0)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)


def coverage_figure(rows: pd.DataFrame) -> Figure:
    """Draw rows of ``design``, ``route`` and ``mean`` coverage."""
    figure = Figure(figsize=(9.5, 7.5), layout="constrained")
    height = max(sum(len(FAMILIES[family]) + 1 for family in column) for column in _COLUMNS)
    for ax, families in zip(figure.subplots(1, len(_COLUMNS)), _COLUMNS, strict=True):
        _panel(ax, families, rows, height)
    marks = [Line2D([], [], linestyle="", label=route, **style) for route, style in _STYLES.items()]
    figure.legend(handles=marks, loc="outside upper center", ncols=len(marks), frameon=False)
    figure.supxlabel("Coverage of the curve's 95% intervals, in percent", size=10)
    return figure
