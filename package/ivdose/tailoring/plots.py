"""The plots of a contrast and of a rule's dose, each against a covariate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ivdose.figure import axes_to_draw_on
from ivdose.output.lettering import Lettering
from ivdose.output.plot_axes import label_axes
from ivdose.output.plot_layers import COLOURS, GREY
from ivdose.tailoring.covariates import Covariate
from ivdose.terminal import first_sentence

if TYPE_CHECKING:
    from ivdose.tailoring.effect_by import EffectBy
    from ivdose.tailoring.rule import DoseRule


def plot_effect_by(effect: EffectBy, ax: Axes | None) -> Figure:
    """See `EffectBy.plot`."""
    axes, table = axes_to_draw_on(ax), effect.table
    labels = "Estimate", f"Pointwise {100 * effect.level:g}% interval"
    places = _draw(axes, table, "estimate", effect.is_numeric, labels)
    unknown = places[~table["identified"]]
    if len(unknown):
        axes.plot(unknown, 0 * unknown, "x", color=GREY, label="Not identified")
    axes.axhline(0, color=GREY, lw=1)
    return _finished(axes, effect.column, effect.label, str(effect.test), effect.alerts, ax is None)


def plot_rule(rule: DoseRule, covariate: Covariate, table: pd.DataFrame, ax: Axes | None) -> Figure:
    """See `DoseRule.plot`."""
    axes = axes_to_draw_on(ax)
    labels = "The rule's mean dose", "Its doses for the middle 80% of the rows"
    _draw(axes, table, "dose", covariate.categories is None, labels)
    axes.axhline(rule.single_dose, color=GREY, ls="--", label="The best single dose")
    up = f"{rule.treatment} for the {rule.goal} mean {rule.outcome}"
    return _finished(axes, covariate.name, up, rule.finding, rule.alerts, ax is None)


def _draw(
    ax: Axes, table: pd.DataFrame, middle: str, is_numeric: bool, labels: tuple[str, str]
) -> np.ndarray:
    """A line in a band, or a mark on a bar for each category. Returns their places."""
    places = table["value"].to_numpy(dtype=float) if is_numeric else np.arange(len(table))
    lower, upper = (table[end].where(table[middle].notna()) for end in ("lower", "upper"))
    colour = COLOURS[0]
    if is_numeric:
        ax.plot(places, table[middle], color=colour, lw=2, label=labels[0])
        ax.fill_between(places, lower, upper, color=colour, alpha=0.25, lw=0, label=labels[1])
    else:
        ax.plot(places, table[middle], "o", color=colour, label=labels[0])
        ax.vlines(places, lower, upper, color=colour, alpha=0.4, lw=4, label=labels[1])
        names = [str(value) for value in table["value"]]
        letters = Lettering(names)
        ax.set_xticks(
            places, [letters.wrapped(name, 400 / len(names), 10) for name in names], **letters.style
        )
        ax.set_xlim(-0.5, len(table) - 0.5)
    return places


def _finished(
    ax: Axes, across: str, up: str, title: str, alerts: Sequence[str], standalone: bool
) -> Figure:
    headline = " ".join(map(first_sentence, alerts))
    label_axes(
        ax, Lettering([across, up, title, headline]), across, up, title, headline, standalone
    )
    ax.legend(frameon=False, fontsize=9)
    return cast(Figure, ax.figure)
