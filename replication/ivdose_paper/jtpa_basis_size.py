"""Not in the paper: its JTPA results with splines of size 4 and of size 8.

The authors' scripts say 4. We inferred 8 from the printed Table D.4, and this is the evidence.
"""

from __future__ import annotations

import pandas as pd

from ivdose_paper import figure_7_1, table_d4, table_d5
from ivdose_paper.harness import plots
from ivdose_paper.harness.run import INFERRED_BASIS_SIZE, SCRIPTS_BASIS_SIZE, Run
from ivdose_paper.harness.targets import run_alone

SIZES = {SCRIPTS_BASIS_SIZE: "as in the scripts", INFERRED_BASIS_SIZE: "inferred from Table D.4"}


def earnings(run: Run) -> None:
    """Table D.4 at the scripts' size, and how far each size lies from the published table."""
    rows = []
    for size in SIZES:
        cells = table_d4.cells(run, size)
        if size == SCRIPTS_BASIS_SIZE:
            table_d4.save_layout(run, f"table_d4_size_{size}_layout", cells, size)
        distinct = cells[cells.kind == "IV"]
        row: dict[str, object] = {
            "spline size": size,
            "median gap in estimate": distinct.estimate_gap.abs().median(),
            "median gap in SD": distinct.sd_gap.abs().median(),
        }
        if table_d4.on_the_papers_samples(run):
            counts = table_d4.verdicts(distinct).value_counts()
            row |= counts.reindex(table_d4.VERDICTS, fill_value=0).to_dict()
        rows.append(row)
    caption = "The distinct IV cells of Table D.4 at each spline size. Gaps are in dollars."
    run.save_table("jtpa_size_table_d4", pd.DataFrame(rows), caption, digits=0)


def falsification(run: Run) -> None:
    """Where each p-value of Table D.5 falls among ours."""
    table = table_d5.published_rows()
    for size in SIZES:
        p_values = pd.DataFrame(table_d5.p_values(run, size))
        table[f"median at size {size}"] = p_values.median()
        table[f"share below at size {size}"] = (p_values < table.published_p_value).mean()
    caption = (
        "Table D.5 at each spline size: our median p-value over the random splits, and the share "
        "of our p-values that lie below the published one."
    )
    run.save_table("jtpa_size_table_d5", table.drop(columns="weights"), caption)


def curves(run: Run) -> None:
    """Figure 7.1(c) at each size."""
    figure, axes = plots.panels(1, len(SIZES), (11, 5), sharey=True)
    tables = []
    for ax, (size, source) in zip(axes, SIZES.items(), strict=True):
        table = figure_7_1.curves(run, size)
        figure_7_1.draw_curves(ax, table)
        ax.set_title(f"Size {size}, {source}")
        tables.append(table.assign(size=size))
    run.save_csv("jtpa_size_curves", pd.concat(tables))
    run.save_figure("jtpa_size_curves", figure, "Figure 7.1(c) at each spline size")


def make(run: Run) -> None:
    """All three comparisons, whatever ``--jtpa-basis-size`` says."""
    earnings(run)
    falsification(run)
    curves(run)


if __name__ == "__main__":
    run_alone("jtpa-basis-size")
