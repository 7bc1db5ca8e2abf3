"""Figure 6.1: the mean of each estimator over the replications, ± 1.96 standard deviations."""

from __future__ import annotations

import pandas as pd

from ivdose_paper import section_6
from ivdose_paper.harness import plots
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.targets import run_alone


def make(run: Run) -> None:
    """A row for each region; for each sample size, a panel without and with the instrument."""
    figure, axes = plots.panels(3, 4, (12, 9), sharex="row", sharey="row")
    curves = []
    for block, n in enumerate(section_6.SIZES):
        estimates = section_6.estimates(run, n)
        means, sds = estimates.mean(axis=0), estimates.std(axis=0, ddof=1)
        for region, centre in enumerate(section_6.CENTRES):
            doses = section_6.doses(centre)
            for j, name in enumerate(section_6.SCORES):
                framework, score = name.split("_")
                mean, sd, colour = means[region, j], sds[region, j], plots.COLOURS[j % 3]
                ax = axes[region, 2 * block + (framework == "iv")]
                ax.plot(doses, mean, plots.DASHES[j % 3], color=colour, label=score.upper())
                ax.fill_between(doses, mean - 1.96 * sd, mean + 1.96 * sd, color=colour, alpha=0.15)
                ax.set_title(f"({'abcdef'[2 * region + block]}) {framework.upper()}, n = {n:,}")
                keys = {"n": n, "framework": framework, "score": score}
                curves.append(pd.DataFrame({**keys, "dose": doses, "mean": mean, "sd": sd}))

    for row, centre in zip(axes, section_6.CENTRES, strict=True):
        row[0].set_ylabel("Estimate of θ(a)")
        for ax in row:
            ax.axline((centre, centre), slope=1, label="Truth", **plots.GUIDE)
            ax.set_xlabel("Dose a")
    plots.legend_below(figure, axes[0, 0])
    run.save_csv("figure_6_1", pd.concat(curves))
    run.save_figure("figure_6_1", figure, "Figure 6.1: mean estimates ± 1.96 SD")


if __name__ == "__main__":
    run_alone("figure-6.1")
