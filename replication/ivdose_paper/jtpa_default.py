"""Not in the paper: the JTPA analysis by ivdose's default estimator, beside the published one."""

from __future__ import annotations

import pandas as pd

import ivdose
from ivdose_paper import jtpa, published
from ivdose_paper.harness import plots
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.targets import run_alone


def default_curve(run: Run, covariates: list[str], cluster: str | None = None) -> pd.DataFrame:
    """The estimate at each level of education, clipped to 8-15 years as in the paper."""
    return ivdose.fit(
        run.jtpa.assign(A=run.jtpa.A.clip(8, 15), site=run.jtpa.Z),
        outcome="Y",
        treatment="A",
        instruments=["Z"],
        covariates=covariates,
        cluster=cluster,
        backend=run.backend,
        seed=run.seed,
    ).curve(jtpa.YEARS)


def make(run: Run) -> None:
    """No weights are chosen by eye, and a level that the data cannot identify is marked."""
    merged = published.read("table_d4").query("row == 'merge'")
    figure, axes = plots.panels(1, 2, (11, 5), sharey=True)
    tables = []
    for ax, (covariate, columns) in zip(axes, jtpa.COVARIATES.items(), strict=True):
        curve = default_curve(run, columns)
        theirs = merged[merged.covariate == covariate]

        known, unknown = curve[curve.identified], curve[~curve.identified]
        reach = [known.estimate - known.lower, known.upper - known.estimate]
        label = "Default, 95% Fieller interval"
        ax.errorbar(known.dose - 0.12, known.estimate, reach, fmt="o", c=plots.BLUE, label=label)
        for dose in unknown.dose:
            ax.axvspan(dose - 0.4, dose + 0.4, color="0.92", zorder=0)
            ax.text(
                dose,
                0.98,
                "not identified",
                rotation=90,
                va="top",
                transform=ax.get_xaxis_transform(),
            )
        points = theirs.education + 0.12, theirs.estimate, 1.96 * theirs.sd
        ax.errorbar(*points, fmt="s", c=plots.VERMILION, label="Table D.4, merged, ± 1.96 SD")
        ax.plot(curve.dose, curve.confounded, label="No unmeasured confounding", **plots.GUIDE)
        ax.set(title=f"Covariate: {covariate}", xlabel="Years of education")

        ours = curve[["estimate", "lower", "upper", "identified"]].assign(
            identified_with_clusters=default_curve(run, columns, cluster="site").identified
        )
        keys = pd.DataFrame({"covariate": covariate, "row": "merge", "education": jtpa.YEARS})
        tables.append(published.beside(keys.join(ours), "table_d4", list(keys)).drop(columns="row"))
    axes[0].set_ylabel("Earnings in dollars")
    plots.legend_below(figure, axes[1])

    title = "JTPA: the default estimator beside the paper's, both taking rows to be independent"
    run.save_figure("jtpa_default", figure, title)
    caption = f"{title}. One column instead takes each value of the instrument as a cluster."
    run.save_table("jtpa_default", pd.concat(tables, ignore_index=True), caption, digits=0)


if __name__ == "__main__":
    run_alone("jtpa-default")
