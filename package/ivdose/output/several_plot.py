"""The plot of a comparison."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from ivdose.estimators.specification import headline
from ivdose.output.plot_axes import axis_bins, name_axes, scale_doses, vertical_range
from ivdose.output.plot_layers import COLOURS, Pen, draw_beside
from ivdose.results.answers import Answers
from ivdose.results.either import either
from ivdose.shared.figure import NotebookFigure


def plot_comparison(fits: Mapping[str, Answers], level: float) -> Figure:
    """See `Comparison.plot`."""
    figure = NotebookFigure(figsize=(7.5, 5.4), layout="constrained")
    ax, first, table = figure.add_subplot(), fits["additive"], either(fits, None, level)
    # An uneven axis would draw the line as a curve.
    bins, dose = axis_bins(first.curves[0].bins, uneven=False), table["dose"]
    curves = {name: fit.curve(dose, level) for name, fit in fits.items()}
    scale_doses(ax, bins, dose.to_numpy())
    for place, (name, curve) in enumerate(curves.items()):
        empty = ", nowhere identified" * (not curve["identified"].any())
        draw_beside(
            ax, place - 0.5, curve, bins, Pen(COLOURS[place]), f"{name.capitalize()}{empty}"
        )
    limits = table[["lower", "upper"]].where(table["identified"])
    style = "k_" if bins.alone.all() else "k:"
    ax.plot(dose, limits["lower"], style, ms=14, label=f"{100 * level:g}% limits under either")
    ax.plot(dose, limits["upper"], style, ms=14)
    ax.plot(dose, table["line"], color="#666666", lw=1, label="Two-stage line")
    ax.plot(dose, table["confounded"], "--", color=COLOURS[2], label="Ignoring confounding")
    ax.set_ylim(*vertical_range(list(curves.values()), first.record.centre, first.record.spread))
    verdicts = " ".join(
        f"{headline(fit.record.test)}.".replace(" ", "\xa0") for fit in fits.values()
    )
    name_axes(ax, first.record.roles, bins, verdicts, True)
    if not any(fit.record.test.rejected for fit in fits.values()):
        figure.texts[0].set(color="black", weight="normal")
    ax.legend(frameon=False, fontsize=9, loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    return figure
