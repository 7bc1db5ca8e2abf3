"""The reproduction page's verdicts, each worded from the numbers in a run's folder."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from ivdose_paper.harness.tables import markdown
from ivdose_paper.tables_d1_d3 import BIAS_TOLERANCE, MOST_ERRORS, RMSE_TOLERANCE

STABLE_SD = 1_000
_LEVEL = 0.05
_NEAR_ONE = 0.9  # a mean rejection rate that may be said to approach one
_CLEARLY_OVER = 0.25  # a rate that noise would not make of 5%, even at the worst of many doses
_REGION = 0.251
_KERNELS = {"√5·h": "figure_d1", "h": "figure_d1_unit"}
_MOST_BIAS = 0.03


def _read(folder: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(folder / f"{name}.csv")


def _word(holds: object) -> str:
    return "Reproduces" if holds else "Does not reproduce"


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
    lines = [f"| [{name}](#{anchor}) | {verdict} |" for name, verdict, anchor in rows]
    return "\n".join(["| In the paper | Our verdict |", "| --- | --- |", *lines, ""])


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
    share = within / len(rows)
    word = "Mostly reproduces" if 0.75 <= share < 1 else _word(share == 1)
    return (
        f"{word}: {within} of {len(rows)} rows are within {MOST_ERRORS} Monte Carlo standard "
        f"errors, and the worst is {worst:.1f} away"
    )


def _table_d4(folder: Path) -> str:
    counts = _read(folder, "table_d4_comparison").query("kind == 'IV'").verdict.value_counts()
    agree, lucky, differ = (counts.get(name, 0) for name in ("agrees", "within luck", "differs"))
    word = "Partly reproduces" if agree and differ else _word(agree)
    return (
        f"{word}: of {counts.sum()} distinct IV cells, {agree} agree, {lucky} are heavy-tailed "
        f"and within luck, and {differ} differ"
    )


def _table_d5(folder: Path) -> str:
    rows = _read(folder, "table_d5_comparison")
    inside = rows.published_p_value.between(rows.least, rows.most)
    return (
        f"{_word(inside.all())} as one draw: {inside.sum()} of {len(rows)} p-values lie in our "
        "range over random splits, which is wide"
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
    rates = _rates(folder, "figure_d1")
    least, most = rates.inside.min(), rates.outside.max()
    mostly = least < _NEAR_ONE <= rates.inside.mean()
    return {
        "inside a region": f"{'Mostly reproduces' if mostly else _word(least >= _NEAR_ONE)} with "
        f"np's kernel: mean rejection rates run from {least:.2f} to {rates.inside.max():.2f}",
        "outside it": f"{_word(most < _CLEARLY_OVER)}: the rate reaches {most:.2f}, where the "
        "paper has under 0.05",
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
    """Table D.4's counts, and whether luck explains its heavy-tailed cells."""
    cells = _read(folder, "table_d4_comparison")
    tail = np.where(cells.published_sd <= STABLE_SD, "stable", "heavy-tailed")
    counts = pd.crosstab(cells.kind + ", " + tail, cells.verdict).reset_index(names="cells")
    heavy = cells[(cells.kind == "IV") & (tail != "stable")]
    outside = heavy[heavy.verdict == "differs"]
    above = (~(outside.published_sd <= outside.most_sd)).sum()
    control = _read(folder, "table_d4_luck").cells_outside
    verdict = "does not explain them all" if len(outside) > control.max() else "may explain them"
    return (
        f"{markdown(counts)}\nOf the {len(heavy)} heavy-tailed IV cells, {len(outside)} lie "
        f"outside our spread, {above} of them with a published SD above it. When each of our "
        f"{len(control)} sets plays the paper against the rest, from {control.min()} to "
        f"{control.max()} do. **So luck {verdict}.**"
    )


def relevance(folder: Path) -> str:
    """Figure D.1's rejection rates under each kernel."""
    rows = [
        (width, f"{scale:g}", rates.inside.min(), rates.inside.max(), rates.outside.max())
        for width, name in _KERNELS.items()
        for scale, rates in _rates(folder, name).groupby("scale")
    ]
    columns = ["half-width", "C", "inside, weakest weight", "inside, strongest", "highest outside"]
    return markdown(pd.DataFrame(rows, columns=columns), 2)
