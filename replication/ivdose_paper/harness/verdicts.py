"""The reproduction page's verdicts, each worded from the numbers in a run's folder."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from ivdose.writing.grid import pipe_table
from ivdose_paper import table_d4
from ivdose_paper.harness.tables import markdown
from ivdose_paper.tables_d1_d3 import BIAS_TOLERANCE, MOST_ERRORS, RMSE_TOLERANCE

_LEVEL = 0.05
_NEAR_ONE = 0.9  # a mean rejection rate that may be said to approach one
_CLEARLY_OVER = 0.25  # a rate that noise would not make of 5%, even at the worst of many doses
_REGION = 0.251
_KERNELS = {"√5·h": "figure_d1", "h": "figure_d1_unit"}
_MOST_BIAS = 0.03
_MOSTLY = 0.75


def _read(folder: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(folder / f"{name}.csv")


def _word(holds: object) -> str:
    return "Reproduces" if holds else "Does not reproduce"


def _graded_word(share: float) -> str:
    """For a table, from the share of its rows or cells that meet the standard."""
    return "Mostly reproduces" if _MOSTLY <= share < 1 else _word(share == 1)


def summary(folder: Path) -> str:
    """Each figure and table that the paper computes, with a verdict and a link."""
    rows = [
        ("Figures 2.1 and 2.2", "Reproduce: they are exact", "figures-21-and-22"),
        ("Figure 6.1", _figure_6_1(folder), "figure-61"),
        ("Figure 7.1", _figure_7_1(folder), "figure-71"),
        *((f"Table D.{j}", _simulation_table(folder, j), "tables-d1-d3") for j in (1, 2, 3)),
        ("Table D.4", _table_d4(folder), "table-d4"),
        ("Table D.5", _table_d5(folder), "table-d5"),
        *((f"Figure D.1, {half}", text, "figure-d1") for half, text in _figure_d1(folder).items()),
        ("Figure D.2", _figure_d2(folder), "figure-d2"),
    ]
    linked = [[f"[{name}](#{anchor})", verdict] for name, verdict, anchor in rows]
    return pipe_table([["In the paper", "Our verdict"], *linked]) + "\n"


def _figure_6_1(folder: Path) -> str:
    curves = _read(folder, "figure_6_1").query("score == 'aipw'")
    bias = (curves["mean"] - curves.dose).abs().groupby(curves.framework).max()
    return (
        f"{_word(bias['iv'] < _MOST_BIAS < bias['nuc'])}: the mean AIPW curve is within "
        f"{bias['iv']:.3f} of the truth with the instrument, and up to "
        f"{bias['nuc']:.2f} off without"
    )


def _figure_7_1(folder: Path) -> str:
    tests = _read(folder, "figure_7_1_relevance").query("covariate == 'sex'")
    least = tests.groupby("dose").p_value.min()
    weak = least.index[least > _LEVEL].tolist()
    return (
        f"{_word(11 in weak)} its finding that, given sex, no weight is relevant at 11 years: our "
        f"least p-value there is {least[11]:.2f}. The paper prints no numbers for its curves"
    )


def _simulation_table(folder: Path, number: int) -> str:
    rows = _read(folder, f"table_d{number}_comparison")
    within, worst = rows.within_noise.sum(), rows[["bias_gap", "rmse_gap"]].abs().max(axis=None)
    word = _graded_word(within / len(rows))
    return (
        f"{word}: {within} of {len(rows)} rows are within {MOST_ERRORS} Monte Carlo standard "
        f"errors, and the worst is {worst:.1f} away"
    )


def _table_d4(folder: Path) -> str:
    cells = _read(folder, "table_d4_comparison")
    exact = cells.verdict[cells.kind == "confounded"] == table_d4.EXACT
    differs = cells.verdict[cells.kind == "IV"] == table_d4.DIFFERS
    word = _graded_word(min(exact.mean(), 1 - differs.mean()))
    return (
        f"{word}, with a spline size that we inferred from it: {exact.sum()} of {len(exact)} "
        f"confounded cells match to the dollar, and {differs.sum()} of {len(differs)} distinct IV "
        "cells differ"
    )


def _table_d5(folder: Path) -> str:
    rows = _read(folder, "table_d5_comparison")
    inside = rows.published_p_value.between(rows.least, rows.most)
    typical = rows.published_p_value.between(rows.lower_quartile, rows.upper_quartile)
    word = "Possible as one draw" if inside.all() else _word(False)
    return (
        f"{word}: {inside.sum()} of {len(rows)} p-values lie in our wide range over random splits, "
        f"and {typical.sum()} in its middle half"
    )


def _rates(folder: Path, name: str) -> pd.DataFrame:
    """For each C and weight: the rejection rate inside its region, and at its worst outside."""
    rows = []
    for (scale, centre), curve in _read(folder, name).groupby(["scale", "centre"]):
        inside = (curve.dose - centre).abs() < _REGION
        worst = curve.loc[curve.rejection_rate[~inside].idxmax()]
        rows.append((scale, centre, curve.rejection_rate[inside].mean(), worst.rejection_rate))
    return pd.DataFrame(rows, columns=["scale", "centre", "inside", "outside"])


def _figure_d1(folder: Path) -> dict[str, str]:
    wide, printed = (_rates(folder, name) for name in _KERNELS.values())
    mostly = wide.inside.min() < _NEAR_ONE <= wide.inside.mean()
    word = "Mostly reproduces" if mostly else _word(wide.inside.min() >= _NEAR_ONE)
    by_scale = ", ".join(
        f"{rates.min():.2f}-{rates.max():.2f} at C = {scale:g}"
        for scale, rates in printed.groupby("scale").inside
    )
    most = wide.outside.max()
    return {
        "inside a region": f"{_word(printed.inside.min() >= _NEAR_ONE)} with the kernel that the "
        f"paper prints: mean rejection rates are {by_scale}. {word} with np's wider kernel: "
        f"{wide.inside.min():.2f}-{wide.inside.max():.2f}",
        "outside it": f"{_word(most < _CLEARLY_OVER)}: the rate reaches {most:.2f}, where the "
        "paper's text says under 0.05. The true κ rules that claim out",
    }


def _figure_d2(folder: Path) -> str:
    narrow = _read(folder, "figure_d2").iloc[:, 1]
    return (
        f"{_word(abs(narrow.mean() - _LEVEL) < _LEVEL / 2)} in narrow windows: the test rejects "
        f"{narrow.mean():.1%} of true nulls at the 5% level"
    )


def simulations(folder: Path) -> str:
    """Tables D.1-D.3, by both standards."""
    rows = pd.concat([_read(folder, f"table_d{j}_comparison") for j in (1, 2, 3)])
    ratio = rows.rmse / rows.published_rmse
    return (
        f"**{rows.within_noise.sum()} of the {len(rows)} published rows** are within {MOST_ERRORS} "
        f"Monte Carlo standard errors in both bias and RMSE. By a looser standard, "
        f"{rows.agrees.sum()} agree: within {BIAS_TOLERANCE} in bias and {RMSE_TOLERANCE:.0%} in "
        f"RMSE. The largest gap in bias is {(rows.bias - rows.published_bias).abs().max():.3f}. "
        f"Our RMSE runs from {ratio.min():.2f} to {ratio.max():.2f} times the published one, with "
        f"a median of {ratio.median():.2f}."
    )


def earnings(folder: Path) -> str:
    """Table D.4's counts by verdict, and the cells that differ."""
    cells = _read(folder, "table_d4_comparison").query("kind != 'copy'")
    groups = cells.kind + ", covariate: " + cells.covariate
    counts = pd.crosstab(groups, cells.verdict).reindex(columns=table_d4.VERDICTS, fill_value=0)
    text = markdown(counts.reset_index(names="cells"))
    differing = cells[cells.verdict == table_d4.DIFFERS]
    if differing.empty:
        return text
    differing = differing.assign(row=differing.row.map(table_d4.ROW_NAMES))
    columns = [*table_d4.KEYS, "estimate", "published_estimate", "sd", "published_sd"]
    return f"{text}\nThese cells differ:\n\n{markdown(differing[columns], 0)}"


def true_relevance(folder: Path) -> str:
    """Outside each region: how often the null is false, and how often the test then rejects."""
    rates = _read(folder, "figure_d1")
    widest = rates[rates.scale == rates.scale.max()]
    both = _read(folder, "figure_d1_kappa").merge(widest, on=["centre", "dose"])
    both["false_null"] = both.least * both.greatest > 0
    rows = []
    for centre, curve in both.groupby("centre"):
        outside = curve[(curve.dose - centre).abs() > _REGION]
        rows.append(
            {
                "weight": f"π at {centre:g}".replace("-", "−"),
                "doses outside its region": len(outside),
                "with a false null": outside.false_null.sum(),
                "rejection rate at those": outside.rejection_rate[outside.false_null].mean(),
                "at the others": outside.rejection_rate[~outside.false_null].mean(),
            }
        )
    return markdown(pd.DataFrame(rows), 2)


def relevance(folder: Path) -> str:
    """Figure D.1's rejection rates under each kernel."""
    rows = [
        (width, f"{scale:g}", rates.inside.min(), rates.inside.max(), rates.outside.max())
        for width, name in _KERNELS.items()
        for scale, rates in _rates(folder, name).groupby("scale")
    ]
    columns = ["half-width", "C", "inside, weakest weight", "inside, strongest", "highest outside"]
    return markdown(pd.DataFrame(rows, columns=columns), 2)
