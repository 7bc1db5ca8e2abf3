"""Figure D.1: how often Algorithm 3.3 finds each weight of Section 6 relevant, dose by dose."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import ivdose
from ivdose.arrays import FloatArray
from ivdose_paper import section_6
from ivdose_paper.harness import plots
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.targets import run_alone

N = 10_000
# Each kernel's study, its half-width in bandwidths, and its replications. Section 6 prints the
# narrow one, which is far enough off to need few samples. The authors' scripts use np's elsewhere.
KERNELS = {"np": ("figure-d1-np", 5**0.5, 200), "unit": ("figure-d1", 1.0, 50)}
COVARIATES = np.linspace(-0.5, 0.5, 21)  # the whole support of L
DOSES = np.round(-0.77 + 0.02 * np.arange(1, 77), 2)
SCALES = (1.5, 2.0, 3.0)  # C, in the bandwidths C · n^(−1/5) · SD


def replication(
    rng: np.random.Generator, reach: float, weight_seed: int, backend: str
) -> FloatArray:
    """The p-value and the sign of ζ̂, indexed by scale, weight and dose."""
    data_seed, test_seed = rng.integers(2**31, size=2).tolist()
    frame = ivdose.simulate("paper", N, seed=data_seed).frame
    weights = section_6.weights(section_6.CENTRES, weight_seed, backend)
    columns = {str(weight): weight(frame) for weight in weights}
    results = []
    for scale in SCALES:
        test = ivdose.relevance_test(
            frame.assign(**columns),
            treatment="A",
            covariates=["L"],
            weighting=list(columns),
            at=DOSES,
            scale=scale * reach,
            points=int(np.sqrt(N)),
            backend=backend,
            seed=test_seed,
        )
        results.append(test.table[["p_value", "sign"]])
    return np.reshape(results, (len(SCALES), len(weights), len(DOSES), 2))


def rates(run: Run, kernel: str) -> pd.DataFrame:
    """The mean p-value, the rejection rate and the mean sign, by scale, weight and dose."""
    study, reach, count = KERNELS[kernel]
    results = run.repeat(
        study, replication, count, reach=reach, weight_seed=run.seed, backend=run.backend
    )
    p_value, sign = results[..., 0], results[..., 1]
    return pd.DataFrame(
        {
            "mean_p_value": p_value.mean(axis=0).ravel(),
            "rejection_rate": (p_value <= 0.05).mean(axis=0).ravel(),
            "mean_sign": sign.mean(axis=0).ravel(),
        },
        pd.MultiIndex.from_product([SCALES, section_6.CENTRES, DOSES]),
    ).reset_index(names=["scale", "centre", "dose"])


def true_relevance(run: Run) -> pd.DataFrame:
    """The least and the greatest κ(a, l) over l, by quadrature, for each weight and dose.

    Where both have one sign the null of Algorithm 3.3 is false, so a consistent test rejects.
    """
    population, tables = ivdose.Population("paper"), []
    weights = section_6.weights(section_6.CENTRES, run.seed, run.backend)
    for centre, weight in zip(section_6.CENTRES, weights, strict=True):
        kappa = population.at(DOSES[:, None], COVARIATES, weight).groupby("dose").relevance
        tables.append(kappa.agg(least="min", greatest="max").reset_index().assign(centre=centre))
    return pd.concat(tables)[["centre", "dose", "least", "greatest"]]


def draw_relevance(table: pd.DataFrame) -> Figure:
    """A panel for each weight, with its region shaded."""
    figure, axes = plots.panels(1, 3, (12, 4.2), sharey=True)
    for ax, (centre, curve) in zip(axes, table.groupby("centre"), strict=True):
        ax.axvspan(centre - 0.25, centre + 0.25, color="0.92", label="The weight's region")
        label = "κ(a, l) over all l"
        ax.fill_between(curve.dose, curve.least, curve.greatest, color=plots.BLUE, label=label)
        ax.axhline(0, label="The null: κ = 0 at some l", **plots.GUIDE)
        ax.set(title=f"π at {centre:g}".replace("-", "−"), xlabel="Dose a")
        ax.set_xticks([-0.75, -0.25, 0.25, 0.75])
    axes[0].set_ylabel("True κ(a, l)")
    plots.legend_below(figure, axes[0])
    return figure


def make(run: Run) -> None:
    """The truth, and then one figure for each kernel."""
    truth = true_relevance(run)
    run.save_csv("figure_d1_kappa", truth)
    title = "The true relevance of the weights that Figure D.1 tests"
    run.save_figure("figure_d1_kappa", draw_relevance(truth), title)
    for name, kernel, width in ("figure_d1", "np", "√5·h"), ("figure_d1_unit", "unit", "h"):
        table = rates(run, kernel)
        title = f"Figure D.1: the relevance test at n = {N:,}, with a kernel of half-width {width}"
        run.save_csv(name, table)
        run.save_figure(name, draw(table), title)


def draw(table: pd.DataFrame) -> Figure:
    """Mean p-values above, and rejection rates at 5% below."""
    figure, axes = plots.panels(2, 3, (12, 6.5), sharex=True, sharey=True)
    for (upper, lower), scale in zip(axes.T, SCALES, strict=True):
        for m, centre in enumerate(section_6.CENTRES):
            curve = table[(table.scale == scale) & (table.centre == centre)]
            style = {"color": plots.COLOURS[m], "linestyle": plots.DASHES[m]}
            upper.plot(
                curve.dose, curve.mean_p_value, label=f"π at {centre:g}".replace("-", "−"), **style
            )
            lower.plot(curve.dose, curve.rejection_rate, **style)
        for ax in upper, lower:
            ax.axhline(0.05, label="0.05", **plots.GUIDE)
            ax.set_xticks([-0.75, -0.25, 0.25, 0.75])  # the ends of the regions
            ax.grid(axis="x", color="0.9")
        upper.set_title(f"C = {scale:g}")
        lower.set_xlabel("Dose a")
    axes[0, 0].set_ylabel("Mean p-value")
    axes[1, 0].set_ylabel("Rejection rate")
    plots.legend_below(figure, axes[0, 0])
    return figure


if __name__ == "__main__":
    run_alone("figure-d1")
