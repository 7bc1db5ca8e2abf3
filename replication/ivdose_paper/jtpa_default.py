"""Not in the paper: the JTPA analysis by ivdose's default estimator, beside the published one."""

from __future__ import annotations

import pandas as pd

import ivdose
from ivdose_paper import jtpa, published
from ivdose_paper.harness import plots
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.targets import run_alone


def make(run: Run) -> None:
    """No weights are chosen by eye, and a level that the data cannot identify is marked."""
    frame = run.jtpa.assign(A=run.jtpa.A.clip(8, 15))
    merged = published.read("table_d4").query("row == 'merge'")
    figure, axes = plots.panels(1, 2, (11, 5), sharey=True)
    tables = []
    for ax, (covariate, columns) in zip(axes, jtpa.COVARIATES.items(), strict=True):
        curve = ivdose.fit(
            frame,
            outcome="Y",
            treatment="A",
            instruments=["Z"],
            covariates=columns,
            backend=run.backend,
            seed=run.seed,
        ).curve(jtpa.YEARS)
        theirs = merged[merged.covariate == covariate]

        known, unknown = curve[curve.identified], curve[~curve.identified]
        reach = [known.estimate - known.lower, known.upper - known.estimate]
        label = "Default, 95% Fieller interval"
        ax.errorbar(known.dose - 0.12, known.estimate, reach, fmt="o", c=plots.BLUE, label=label)
        label = "Not identified by the default"
        ax.bar(unknown.dose, 1, 0.8, color="0.92", transform=ax.get_xaxis_transform(), label=label)
        points = theirs.education + 0.12, theirs.estimate, 1.96 * theirs.sd
        ax.errorbar(*points, fmt="s", c=plots.VERMILION, label="Table D.4, merged, ± 1.96 SD")
        ax.plot(curve.dose, curve.confounded, label="No unmeasured confounding", **plots.GUIDE)
        ax.set(title=f"Covariate: {covariate}", xlabel="Years of education")

        ours = curve[["estimate", "lower", "upper", "identified"]]
        keys = pd.DataFrame({"covariate": covariate, "row": "merge", "education": jtpa.YEARS})
        tables.append(published.beside(keys.join(ours), "table_d4", list(keys)).drop(columns="row"))
    axes[0].set_ylabel("Earnings in dollars")
    plots.legend_below(figure, axes[1])

    title = "The default estimator beside the paper's, on the JTPA data"
    run.save_figure("jtpa_default", figure, title)
    run.save_table("jtpa_default", pd.concat(tables, ignore_index=True), f"{title}.", digits=0)


if __name__ == "__main__":
    run_alone("jtpa-default")
