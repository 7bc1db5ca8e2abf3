"""Figure 7.1: where each weight is relevant in the JTPA data, and the estimated curves."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import ivdose
from ivdose_paper import jtpa
from ivdose_paper.harness import plots
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.targets import run_alone

CURVES = [
    ("IV, no covariate", "none", "merge"),
    ("IV, sex", "sex", "merge"),
    ("NUC, sex", "sex", "nuc"),
]


def relevance(
    frame: pd.DataFrame, bandwidth: float | None = 2, **roles: Any
) -> ivdose.RelevanceTest:
    """Algorithm 3.2 as the authors ran it: a bump of half-width 2, and no cross-fitting."""
    weights = [f"pi_{a}" for a in jtpa.YEARS]
    return ivdose.relevance_test(
        frame, treatment="A", weighting=weights, bandwidth=bandwidth, folds=1, **roles
    )


def curves(run: Run, basis_size: int) -> pd.DataFrame:
    """The median and the 95% band of the bootstrap's smoothing splines, for each of `CURVES`."""
    _, splines = jtpa.bootstrap(run, basis_size)
    tables = []
    for _, covariate, row in CURVES:
        samples = splines[:, list(jtpa.COVARIATES).index(covariate), jtpa.SMOOTHED_ROWS.index(row)]
        lower, median, upper = np.quantile(samples, [0.025, 0.5, 0.975], axis=0)
        columns = {"education": jtpa.GRID, "median": median, "lower": lower, "upper": upper}
        tables.append(pd.DataFrame({"covariate": covariate, "row": row, **columns}))
    return pd.concat(tables)


def draw_curves(ax: Axes, table: pd.DataFrame) -> None:
    """Panel (c), from the table of `curves`."""
    for j, (label, covariate, row) in enumerate(CURVES):
        curve, colour = table[(table.covariate == covariate) & (table.row == row)], plots.COLOURS[j]
        ax.plot(curve.education, curve["median"], plots.DASHES[j], color=colour, label=label)
        ax.fill_between(curve.education, curve.lower, curve.upper, color=colour, alpha=0.15)
    ax.set(xlabel="Years of education", ylabel="Earnings in dollars")
    ax.legend(frameon=False, loc="upper left")


def make(run: Run) -> None:
    """Panels (a) and (b) hold the p-values, and (c) the bootstrap's smoothing splines."""
    frame = jtpa.data(run)
    figure, (adjusted, plain, final) = plots.panels(1, 3, (13, 5))
    tests = []
    for ax, covariate in (adjusted, "sex"), (plain, "none"):
        test = relevance(frame, covariates=jtpa.COVARIATES[covariate])
        for j, (_, p_values) in enumerate(test.p_values.items()):
            style = {"color": plots.COLOURS[j], "marker": "osv^D<>P"[j], "markersize": 5}
            ax.plot(jtpa.YEARS, np.log10(p_values), label=f"π at {jtpa.YEARS[j]}", **style)
        ax.axhline(np.log10(0.05), label="p = 0.05", **plots.GUIDE)
        ax.set(xlabel="Years of education", ylabel="log₁₀ of the p-value")
        tests.append(test.table[["weight", "dose", "p_value"]].assign(covariate=covariate))
    adjusted.set_title("(a) Relevance, adjusted for sex")
    plain.set_title("(b) Relevance, no covariate")
    plots.legend_below(figure, plain)

    size = run.settings.jtpa_basis_size
    table = curves(run, size)
    draw_curves(final, table)
    final.set_title(f"(c) Median and 95% band, size {size}")

    run.save_csv("figure_7_1_relevance", pd.concat(tests))
    run.save_csv("figure_7_1_curves", table)
    run.save_figure("figure_7_1", figure, "Figure 7.1: education and earnings in the JTPA data")


if __name__ == "__main__":
    run_alone("figure-7.1")
