"""Table D.4: earnings at each level of education, over the authors' 400 bootstrap samples."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ivdose_paper import jtpa, published
from ivdose_paper.harness import plots
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.tables import Pair
from ivdose_paper.harness.targets import run_alone

KEYS = ["covariate", "row", "education"]
WITHHELD_SD = 10_000  # the paper prints nothing for a cell above this
CLOSE, TOLERANCE = 0.05, 0.25  # as shares of the published SD
EXACT, WITHHELD, DIFFERS = "to the dollar", f"both over {WITHHELD_SD:,}", "differs"
VERDICTS = [EXACT, f"within {CLOSE:.0%}", f"within {TOLERANCE:.0%}", WITHHELD, DIFFERS]
ROW_NAMES = {
    "pi_9": "IV, π at 9",
    "pi_12": "IV, π at 12",
    "pi_15": "IV, π at 15",
    "merge": "IV, merge",
    "nuc": "NUC",
}
_PANEL_NAMES = {"none": "No confounder", "sex": "Confounder: sex"}
_KINDS = {"merge": "copy", "nuc": "confounded"}  # the merged row repeats cells of the other three
_WIDEST_GAP_DRAWN = 0.5


def cells(run: Run, basis_size: int) -> pd.DataFrame:
    """Our mean and SD beside the paper's, with the gaps in dollars, the median and a robust SD."""
    means, _ = jtpa.bootstrap(run, basis_size)
    ours = pd.DataFrame(
        {
            "estimate": means.mean(axis=0).ravel(),
            "sd": means.std(axis=0, ddof=1).ravel(),
            "median": np.median(means, axis=0).ravel(),
            "robust_sd": jtpa.robust_sd(means).ravel(),
        },
        pd.MultiIndex.from_product([list(jtpa.COVARIATES), jtpa.ROWS, jtpa.LEVELS], names=KEYS),
    ).reset_index()
    both = published.beside(ours, "table_d4", KEYS)
    both["estimate_gap"] = both.estimate - both.published_estimate
    both["sd_gap"] = both.sd - both.published_sd
    both["kind"] = both.row.map(_KINDS).fillna("IV")
    estimates = ["estimate", "published_estimate", "estimate_gap"]
    return both[[*KEYS, *estimates, "sd", "published_sd", "sd_gap", "median", "robust_sd", "kind"]]


def verdicts(table: pd.DataFrame) -> pd.Series:
    """Grade each cell by the larger of its two gaps. The samples are the same, so none is luck."""
    gap = np.maximum(table.estimate_gap.abs(), table.sd_gap.abs())
    grades = [
        gap <= 1,
        gap <= CLOSE * table.published_sd,
        gap <= TOLERANCE * table.published_sd,
        table.published_sd.isna() & (table.sd > WITHHELD_SD),
    ]
    return pd.Series(np.select(grades, VERDICTS[:-1], DIFFERS), table.index)


def on_the_papers_samples(run: Run) -> bool:
    """Whether the run drew the authors' 400 samples and no others, so that verdicts apply."""
    return run.gives_verdicts and run.seed == 0 and run.settings.reps in (None, jtpa.SAMPLES)


def layout(table: pd.DataFrame) -> pd.DataFrame:
    """As the paper prints it, with the second panel under the first and not beside it."""
    lines = []
    for (covariate, row), years in table.groupby(["covariate", "row"], sort=False):
        shown = years.sd <= WITHHELD_SD
        for label, figure in ("EST", "estimate"), ("SD", "sd"):
            pairs = Pair.each(years[figure].where(shown), years[f"published_{figure}"], digits=0)
            lines.append([_PANEL_NAMES[covariate], f"{label} ({ROW_NAMES[row]})", *pairs])
    return pd.DataFrame(lines, columns=["Panel", "Figure", *(f"{a} years" for a in jtpa.LEVELS)])


def save_layout(run: Run, name: str, table: pd.DataFrame, basis_size: int) -> None:
    """Print and write the table in the paper's layout."""
    caption = (
        f"Table D.4: earnings in dollars, with splines of size {basis_size}. The published figure "
        f"is in parentheses. A dash stands for a cell whose SD is over {WITHHELD_SD:,}."
    )
    run.show_table(name, layout(table), caption)


def make(run: Run) -> None:
    """The table in two forms, and a figure of its gaps."""
    size = run.settings.jtpa_basis_size
    table = cells(run, size)
    caption = (
        f"Table D.4: earnings in dollars, with splines of size {size}. A gap is ours less the "
        f"published figure. The paper withholds cells whose SD is over {WITHHELD_SD:,}."
    )
    if on_the_papers_samples(run):
        table = table.assign(verdict=verdicts(table))
        distinct = table.verdict[table.kind == "IV"]
        caption += (
            " A verdict goes by a cell's larger gap, in dollars or as a share of its published SD. "
            f"Of the {len(distinct)} distinct IV cells, {(distinct == DIFFERS).sum()} differ."
        )
    elif run.gives_verdicts:
        caption += " These are not the paper's bootstrap samples, so there are no verdicts."
    run.save_table(
        "table_d4", table, caption, digits=0, published_columns=[*KEYS, "estimate", "sd"]
    )
    save_layout(run, "table_d4_layout", table, size)
    title = (
        f"Table D.4: the gaps of the IV cells that the paper prints, with splines of size {size}"
    )
    run.save_figure("table_d4", draw(table.query("kind == 'IV' and published_sd > 0")), title)


def draw(table: pd.DataFrame) -> Figure:
    """Each gap as a share of the published SD."""
    figure, ax = plots.panels(1, 1, (8, 8))
    place = np.arange(len(table))
    for label, gap, marker, colour in (
        ("Estimate", table.estimate_gap, "o", plots.BLUE),
        ("SD", table.sd_gap, "x", plots.VERMILION),
    ):
        share = (gap / table.published_sd).clip(-_WIDEST_GAP_DRAWN, _WIDEST_GAP_DRAWN)
        ax.plot(100 * share, place, marker, color=colour, label=label)
    ax.axvline(100 * TOLERANCE, label=f"±{TOLERANCE:.0%}", **plots.GUIDE)
    ax.axvline(-100 * TOLERANCE, **plots.GUIDE)
    weights = table.row.str.replace("pi_", "π at ")
    ax.set_yticks(
        place, weights + ", " + table.education.astype(str) + " years, " + table.covariate
    )
    ax.set_xlabel(
        f"Ours less the published, in % of the published SD, cut at ±{_WIDEST_GAP_DRAWN:.0%}"
    )
    ax.set(ylabel="Weight, dose and covariate", ylim=(len(table), -1))
    ax.grid(axis="y", color="0.92")
    plots.legend_below(figure, ax)
    return figure


if __name__ == "__main__":
    run_alone("table-d4")
