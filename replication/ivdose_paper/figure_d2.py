"""Figure D.2: the p-values of the falsification test where its null is true.

The paper gives neither its doses nor its bandwidth. This shows nine doses and two half-widths:
n^(−1/4) times the SD of the dose, which undersmooths as Theorem 5.3 asks, and about twice that.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

import ivdose
from ivdose.arrays import FloatArray
from ivdose_paper import section_6
from ivdose_paper.harness import plots
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.targets import run_alone

N, REPLICATIONS = 5_000, 200
CENTRES = (0.35, 0.65)
DOSES = np.round(np.linspace(0.3, 0.7, 9), 2)
HALF_WIDTHS = (0.075, 0.15)


def replication(rng: np.random.Generator, weight_seed: int, backend: str) -> FloatArray:
    """The p-values, indexed by half-width and dose."""
    weights = section_6.weights(CENTRES, weight_seed, backend)
    dose, tables = section_6.draw_scores(rng, N, weights, backend)
    scores = np.column_stack([table.iv_aipw for table in tables])
    return np.array(
        [ivdose.falsification_test(dose, scores, DOSES, bandwidth=h).p_value for h in HALF_WIDTHS]
    )


def make(run: Run) -> None:
    """Q-Q plots against the uniform distribution, and the rejection rates at 5%."""
    p_values = run.repeat(
        "figure-d2", replication, REPLICATIONS, weight_seed=run.seed, backend=run.backend
    )
    uniform = (np.arange(len(p_values)) + 0.5) / len(p_values)
    figure, axes = plots.panels(3, 3, (9, 9), sharex=True, sharey=True)
    for j, ax in enumerate(axes.flat):
        for k, width in enumerate(HALF_WIDTHS):
            style = {"color": plots.COLOURS[k], "linestyle": plots.DASHES[k]}
            ax.plot(uniform, np.sort(p_values[:, k, j]), label=f"Half-width {width}", **style)
        ax.plot([0, 1], [0, 1], label="Uniform", **plots.GUIDE)
        ax.set(title=f"a = {DOSES[j]:g}", xlabel="Uniform quantile", ylabel="p-value")
        ax.label_outer()
    plots.legend_below(figure, axes[0, 0])
    run.save_figure("figure_d2", figure, "Figure D.2: the falsification test under its null")

    rates = (p_values <= 0.05).mean(axis=0)
    columns = {f"half_width_{h}": rate for h, rate in zip(HALF_WIDTHS, rates, strict=True)}
    caption = "Figure D.2: how often the falsification test rejects a true null at the 5% level."
    run.save_table("figure_d2", pd.DataFrame({"dose": DOSES, **columns}), caption)


if __name__ == "__main__":
    run_alone("figure-d2")
