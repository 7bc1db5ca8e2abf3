"""Not in the paper: the gaps to Tables D.1-D.3, and whether the wrong estimator would pass too."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import stats

from ivdose_paper import tables_d1_d3
from ivdose_paper.harness import plots
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.targets import run_alone

_EDGE = 6  # gaps beyond it are drawn in the outermost bars


def make(run: Run) -> None:
    """If only Monte Carlo error parts two runs, their gaps are standard normal."""
    tables = [tables_d1_d3.our_rows(run, table) for table in tables_d1_d3.TABLES]
    if not run.gives_verdicts:
        print("The gaps need a full-size run: fewer replications understate the Monte Carlo error.")
        return
    ours = pd.concat(tables, ignore_index=True)
    rows = tables_d1_d3.judged(ours)
    swapped = tables_d1_d3.judged(ours.query("score == 'ipw'").assign(score="aipw"))
    groups = {
        **{f"{f} {s}".upper(): g for (f, s), g in rows.groupby(["framework", "score"], sort=False)},
        "All": rows,
        **{f"Control: {f.upper()} IPW as AIPW": g for f, g in swapped.groupby("framework")},
    }
    table = pd.DataFrame(
        {
            "estimator": name,
            "rows": len(group),
            "within_noise": group.within_noise.sum(),
            "agree": group.agrees.sum(),
            "RMS_gap": np.sqrt(np.mean(group[["bias_gap", "rmse_gap"]].to_numpy() ** 2)),
            "largest_gap": group[["bias_gap", "rmse_gap"]].abs().max(axis=None),
        }
        for name, group in groups.items()
    )
    caption = "Gaps to Tables D.1-D.3, of bias and of RMSE, in Monte Carlo standard errors."
    run.save_table("table_gaps", table, caption, digits=1)

    figure, axes = plots.panels(1, 2, (10, 4), sharey=True)
    edges, line = np.linspace(-_EDGE, _EDGE, 4 * _EDGE + 1), np.linspace(-_EDGE, _EDGE, 200)
    wrong = swapped[swapped.framework == "iv"]
    for ax, name, title in zip(axes, ("bias_gap", "rmse_gap"), ("Bias", "RMSE"), strict=True):
        bars = {"bins": edges, "density": True}
        ax.hist(rows[name].clip(-_EDGE, _EDGE), color=plots.BLUE, label="All 144 rows", **bars)
        control = {"histtype": "step", "color": plots.VERMILION, "linewidth": 1.5}
        ax.hist(wrong[name].clip(-_EDGE, _EDGE), label="Control: IV IPW as AIPW", **control, **bars)
        ax.plot(line, stats.norm.pdf(line), label="Standard normal", **plots.GUIDE)
        ax.set(title=title, xlabel=f"Ours less the published, in standard errors, cut at ±{_EDGE}")
    axes[0].set_ylabel("Density")
    plots.legend_below(figure, axes[0])
    run.save_figure("table_gaps", figure, "Tables D.1-D.3: the gaps to the published numbers")


if __name__ == "__main__":
    run_alone("table-gaps")
