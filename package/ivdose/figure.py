"""The figure that every plot is drawn in, unless the caller gives axes."""

import io

from matplotlib.axes import Axes
from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=110)
        return picture.getvalue()


def axes_to_draw_on(ax: Axes | None, size: tuple[float, float] = (7.5, 4.2)) -> Axes:
    """The caller's axes, or else those of a new figure of this size in inches."""
    return NotebookFigure(figsize=size, layout="constrained").add_subplot() if ax is None else ax
