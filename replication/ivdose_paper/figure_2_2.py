"""Figure 2.2: no one weighting function is relevant at every dose (Proposition 2.5)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import colormaps

import ivdose
from ivdose_paper.harness import plots
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.targets import run_alone

DOSES = np.linspace(-3, 3, 13)
COVARIATE = np.linspace(-1, 1, 21)
WEIGHTS = {"Z": lambda frame: frame.Z, "Z²": lambda frame: frame.Z**2}


def make(run: Run) -> None:
    """κ(a, l) in the design of Appendix D.1. A weight fails at a dose whose curve meets zero."""
    population = ivdose.Population("gaussian")
    figure, axes = plots.panels(1, 2, (11, 5))
    colours = colormaps["viridis"](np.linspace(0, 0.92, len(DOSES)))
    curves = []
    for ax, letter, (name, weight) in zip(axes, "ab", WEIGHTS.items(), strict=True):
        for dose, colour in zip(DOSES, colours, strict=True):
            curve = population.at(dose, COVARIATE, weight)[["dose", "covariate", "relevance"]]
            fails = curve.relevance.min() < 1e-9 and curve.relevance.max() > -1e-9
            ax.plot(COVARIATE, curve.relevance, "--" if fails else "-", color=colour)
            curves.append(curve.assign(weight=name))
        ax.axhline(0, **plots.GUIDE)
        ax.set(title=f"({letter}) π(Z, L) = {name}", xlabel="Covariate l", ylabel="κ(a, l)")
    for dose, colour in zip(DOSES, colours, strict=True):
        axes[0].plot([], color=colour, label=f"{dose:g}".replace("-", "−"))
    figure.legend(title="Dose a", loc="outside right center", frameon=False, reverse=True)
    run.save_csv("figure_2_2", pd.concat(curves))
    run.save_figure("figure_2_2", figure, "Figure 2.2: relevance κ, dashed where it reaches zero")


if __name__ == "__main__":
    run_alone("figure-2.2")
