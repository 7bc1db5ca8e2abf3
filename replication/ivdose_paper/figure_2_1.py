"""Figure 2.1: why a binary instrument is irrelevant at some dose (Proposition 2.2)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.stats import beta

from ivdose_paper.harness import plots
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.targets import run_alone

SHAPES = [(2, 6), (6, 2), (4, 4)]  # of the Beta density of A given Z = 0, 1 and 2


def make(run: Run) -> None:
    """Two densities must cross. Three need not all cross at one dose."""
    doses = np.linspace(0, 1, 201)
    densities = {f"z{z}": beta.pdf(doses, *shape) for z, shape in enumerate(SHAPES)}
    figure, (two, three) = plots.panels(1, 2, (9, 4), sharey=True)
    for z, density in enumerate(densities.values()):
        label = f"Z = {z}: Beta{SHAPES[z]}"
        for ax in (two, three) if z < 2 else (three,):
            ax.plot(doses, density, plots.DASHES[z], color=plots.COLOURS[z], label=label)
    two.plot(0.5, beta.pdf(0.5, *SHAPES[0]), "ko")
    arrow = {"arrowstyle": "->"}
    two.annotate("Z is irrelevant here", (0.5, 0.8), (0.5, 2.6), ha="center", arrowprops=arrow)
    two.set(title="(a) Two values of Z", xlabel="Dose a", ylabel="p(a | Z)")
    three.set(title="(b) Three values of Z", xlabel="Dose a")
    plots.legend_below(figure, three)
    run.save_csv("figure_2_1", pd.DataFrame({"dose": doses, **densities}))
    run.save_figure("figure_2_1", figure, "Figure 2.1: the density of the dose given Z")


if __name__ == "__main__":
    run_alone("figure-2.1")
