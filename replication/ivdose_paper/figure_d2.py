"""Figure D.2: the p-values of the falsification test where its null is true.

The paper gives neither its doses nor its bandwidth. This shows nine doses and two half-widths:
n^(−1/4) times the SD of the dose, which undersmooths as Theorem 5.3 asks, and twice that. The
wider window reaches doses near 0.85, where π at 0.35 is irrelevant and its scores are wild. The
third variant shows what comes of taming them, by clipping at their 1% and 99% quantiles.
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
VARIANTS = ["half-width 0.075", "half-width 0.15", "half-width 0.15, clipped"]


def replication(rng: np.random.Generator, weight_seed: int, backend: str) -> FloatArray:
    """The p-values, indexed by variant and dose."""
    weights = section_6.weights(CENTRES, weight_seed, backend)
    dose, tables = section_6.draw_scores(rng, N, weights, backend)
    scores = np.column_stack([table.iv_aipw for table in tables])
    clipped = np.clip(scores, *np.quantile(scores, [0.01, 0.99], axis=0))
    return np.array(
        [
            ivdose.falsification_test(dose, values, DOSES, bandwidth=half_width).p_value
            for values, half_width in [(scores, 0.075), (scores, 0.15), (clipped, 0.15)]
        ]
    )


def make(run: Run) -> None:
    """Q-Q plots against the uniform distribution, and the rejection rates at 5%."""
    p_values = run.repeat(
        "figure-d2", replication, REPLICATIONS, weight_seed=run.seed, backend=run.backend
    )
    tested = ~np.isnan(p_values)  # one wild score can leave the test without a p-value
    figure, axes = plots.panels(3, 3, (9, 9), sharex=True, sharey=True)
    for j, ax in enumerate(axes.flat):
        for k, label in enumerate(VARIANTS):
            found = np.sort(p_values[tested[:, k, j], k, j])
            style = {"color": plots.COLOURS[k], "linestyle": plots.DASHES[k]}
            ax.plot((np.arange(len(found)) + 0.5) / len(found), found, label=label, **style)
        ax.plot([0, 1], [0, 1], label="uniform", **plots.GUIDE)
        ax.set(title=f"a = {DOSES[j]:g}", xlabel="Uniform quantile", ylabel="p-value")
        ax.label_outer()
    plots.legend_below(figure, axes[0, 0])
    run.save_figure("figure_d2", figure, "Figure D.2: the falsification test under its null")

    rates = (p_values <= 0.05).sum(axis=0) / tested.sum(axis=0)
    table = pd.DataFrame({"dose": DOSES, **dict(zip(VARIANTS, rates, strict=True))})
    caption = (
        "Figure D.2: how often the falsification test rejects a true null at the 5% level. "
        f"The rates leave out {np.sum(~tested)} of {tested.size:,} tests, which gave no p-value."
    )
    run.save_table("figure_d2", table, caption)


if __name__ == "__main__":
    run_alone("figure-d2")
