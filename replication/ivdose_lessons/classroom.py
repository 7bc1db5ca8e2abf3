"""What the lessons share: colours, panels, the causal diagram, and a way to show a figure."""

from __future__ import annotations

import io
import sys
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

BLUE, ORANGE, GREEN, PINK = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
TRUTH: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 2, "label": "Truth"}
FOLDER = Path("ivdose-output", "lessons")


def panels(count: int = 1, *, rows: int = 1, sharey: bool = True) -> tuple[Figure, Any]:
    """A figure and its axes: ``count`` side by side, in each of its rows."""
    figure = Figure(figsize=(min(3 + 4 * count, 13), 2.3 * (1 + rows)), layout="constrained")
    axes = figure.subplots(rows, count, sharey=sharey)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def name_panel(ax: Any, name: str) -> None:
    """Name a panel from inside, since a fit's plot keeps the place of the title for warnings."""
    ax.text(0.03, 0.97, name, transform=ax.transAxes, va="top", fontsize="large")


def legend_below(figure: Figure) -> None:
    """Replace the panels' legends by one for the figure."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
        if legend := ax.get_legend():
            legend.remove()
    handles, labels = list(entries.values()), list(entries)
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)


def causal_diagram(*, covariate: bool) -> Figure:
    """Draw who causes what: Z → A → Y, U → A and U → Y, and if asked L → Z, L → A and L → Y."""
    places = {"Z": (0.0, 0.0), "A": (3.0, 0.0), "Y": (6.0, 0.0), "U": (4.5, 1.6)}
    captions = {"Z": "instrument", "A": "dose", "Y": "outcome", "U": "hidden confounder"}
    arrows = [("Z", "A"), ("A", "Y"), ("U", "A"), ("U", "Y")]
    if covariate:
        places["L"] = (3.0, -1.6)
        captions["L"] = "measured covariate"
        arrows += [("L", "Z"), ("L", "A"), ("L", "Y")]
    caption_offsets = {"Z": (0, 0.6), "A": (-0.3, 0.6), "Y": (0.4, 0.6), "U": (0, 0.6)}
    caption_offsets["L"] = (0, -0.6)

    figure = Figure(figsize=(7, 4.2 if covariate else 2.8), layout="constrained")
    ax = figure.add_subplot(aspect="equal", xlim=(-1, 7.2), ylim=(-2.5 if covariate else -0.6, 2.5))
    ax.set_axis_off()
    circles = {}
    for name, (x, y) in places.items():
        circles[name] = ax.add_patch(Circle((x, y), 0.38, fill=False, linewidth=2, color=BLUE))
        if name == "U":
            circles[name].set(color=ORANGE, linestyle="--")
        ax.text(x, y, name, ha="center", va="center", fontsize=15)
        right, up = caption_offsets[name]
        ax.text(x + right, y + up, captions[name], ha="center", va="center", color="0.3")
    for cause, effect in arrows:
        arrow = FancyArrowPatch(
            places[cause],
            places[effect],
            patchA=circles[cause],
            patchB=circles[effect],
            arrowstyle="-|>",
            mutation_scale=18,
            linewidth=1.5,
            color=ORANGE if cause == "U" else "black",
        )
        ax.add_patch(arrow)
    return figure


def show(figure: Figure, name: str) -> None:
    """Display the figure in a notebook. Anywhere else, save it in `FOLDER` and print its path."""
    if _in_a_notebook():
        from IPython.display import Image, display

        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=100)
        display(Image(picture.getvalue()))
    else:
        FOLDER.mkdir(parents=True, exist_ok=True)
        path = FOLDER / f"{name}.png"
        figure.savefig(path, dpi=120)
        print(f"Saved {path}")


def _in_a_notebook() -> bool:
    """Whether this process is a Jupyter kernel. To have imported one is not enough."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
