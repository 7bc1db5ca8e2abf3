"""The plot of a cross-check."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ivdose.figure import NotebookFigure

if TYPE_CHECKING:
    from ivdose.crosschecking.result import Crosscheck

_STYLES = (("#0072B2", "-"), ("#D55E00", "--"))
_PANELS = {
    "outcome_mean": "Outcome mean η",
    "relevance": "Relevance κ",
    "response": "Response μ",
    "density_ratio": "Density ratio δ",
    "iv_aipw": "IV-AIPW score",
}
_DIVIDE_BY_RELEVANCE = ("response", "iv_aipw")
_MOST_POINTS = 2_000
_FEW_DOSES = 30


def plot_crosscheck(check: Crosscheck, given: Axes | None) -> Figure:
    """See `Crosscheck.plot`."""
    if given is not None:
        _draw_curves(given, check)
        return cast(Figure, given.figure)
    figure = NotebookFigure(figsize=(11, 6.5), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=(3, 2))
    upper, lower = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    left, right = upper.subplots(1, 2, sharex=True)
    _draw_curves(left, check)
    _draw_gap(right, check)
    left.locator_params(axis="x", nbins=5)
    for ax, name in zip(lower.subplots(1, len(_PANELS)), _PANELS, strict=True):
        _draw_pairs(ax, check, name)
    lower.supxlabel(f"{check.names[0]}, out of fold (middle 99% of the rows compared)", fontsize=10)
    lower.supylabel(check.names[1], fontsize=10)
    verdict = "passed" if check.passed else "failed"
    figure.suptitle(f"The cross-check {verdict}, comparing {check.extent}")
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure


def _marker(check: Crosscheck) -> str:
    return "o" if len(check.curves) <= _FEW_DOSES else ""


def _draw_curves(ax: Axes, check: Crosscheck) -> None:
    dose = check.curves["dose"]
    for number, (name, (colour, line)) in enumerate(zip(check.names, _STYLES, strict=True), 1):
        curve = check.curves.where(check.curves[f"identified_{number}"], axis=0)
        ax.plot(dose, curve[f"estimate_{number}"], line + _marker(check), color=colour, label=name)
        limits = curve[f"lower_{number}"], curve[f"upper_{number}"]
        ax.fill_between(dose, *limits, color=colour, alpha=0.15, linewidth=0)
    estimates = check.curves[["estimate_1", "estimate_2"]].stack().dropna()
    if len(estimates):
        # Near an unidentified dose an interval is huge, and would flatten the curves.
        margin = 4 * np.nanmedian(check.curves[["std_error_1", "std_error_2"]])
        ax.set_ylim(*np.clip(ax.get_ylim(), estimates.min() - margin, estimates.max() + margin))
    else:
        ax.text(0.5, 0.5, "No dose could be compared", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
    ax.set(title="Curves, with 95% intervals", xlabel="Dose", ylabel="Mean outcome")
    ax.legend(frameon=False)


def _draw_gap(ax: Axes, check: Crosscheck) -> None:
    ax.plot(check.curves["dose"], check.curves["gap"], "k-" + _marker(check))
    ax.axhline(
        check.table["tolerance"].iloc[-1],
        color="#666666",
        linestyle=":",
        label="Tolerance for the mean",
    )
    if np.isfinite(check.gap):
        ax.axhline(check.gap, color="#009E73", label=f"Mean, {check.gap:.2g}")
    verdict = {True: "passed", False: "failed"}.get(check.table["passed"].iloc[-1], "not judged")
    ax.set(title=f"Gap between the curves: {verdict}", xlabel="Dose", ylabel="Standard errors")
    ax.set_ylim(0, 1.3 * ax.get_ylim()[1])
    ax.legend(frameon=False, ncols=2, loc="upper center")


def _draw_pairs(ax: Axes, check: Crosscheck, name: str) -> None:
    values = np.array([table[name] for table in check.scores])
    if name in _DIVIDE_BY_RELEVANCE:
        values = values[:, check.compared]
    values = values[:, np.isfinite(values).all(axis=0)]
    ax.set_title(_PANELS[name], fontsize=10, pad=14)  # above the axis's multiplier
    ax.tick_params(labelsize=8)
    # A panel is narrow: it has room for five short labels.
    ax.locator_params(nbins=4)
    ax.ticklabel_format(scilimits=(-2, 4))
    for axis in ax.xaxis, ax.yaxis:
        axis.get_offset_text().set_fontsize(8)
    if not values.size:
        return
    shown = values[:, :: -(-values.shape[1] // _MOST_POINTS)]
    ax.scatter(shown[0], shown[1], s=4, color=_STYLES[0][0], alpha=0.3, linewidths=0)
    low, high = np.quantile(values, [0.005, 0.995])
    margin = 0.05 * (high - low) or 0.5
    limits = (low - margin, high + margin)
    ax.plot(limits, limits, color="#666666", linewidth=0.6)
    ax.set(xlim=limits, ylim=limits)
