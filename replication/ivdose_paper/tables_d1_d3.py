"""Tables D.1-D.3: the bias and RMSE of six estimators, on each of three regions."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

import ivdose
from ivdose.arrays import FloatArray
from ivdose_paper import published, section_6
from ivdose_paper.harness.run import Run
from ivdose_paper.harness.tables import Pair
from ivdose_paper.harness.targets import run_alone

KEYS = ["table", "n", "framework", "score", "at"]
# A few replications understate the Monte Carlo error of a heavy-tailed estimate, and inflate gaps.
FULL_SIZE_COLUMNS = ["bias_gap", "rmse_gap", "agrees", "within_noise"]
BIAS_TOLERANCE, RMSE_TOLERANCE = 0.015, 0.2
MOST_ERRORS = 3  # Monte Carlo standard errors; chance alone exceeds it in 1 cell of 370
TABLES = {
    "D.1": (0.5, [0.4, 0.5, 0.6]),
    "D.2": (-0.5, [-0.4, -0.5, -0.6]),
    "D.3": (0.0, [-0.1, 0.0, 0.1]),
}


def summaries(errors: FloatArray, mass: FloatArray) -> list[float]:
    """The bias and RMSE of Appendix D.2, then their Monte Carlo standard errors.

    ``errors`` has a row for each replication and a column for each dose. Both standard errors
    are by the delta method, which for a bias near zero errs on the large side.
    """
    signed = (errors * np.sign(errors.mean(axis=0))) @ mass
    squared = errors**2 @ mass
    rmse, root = np.sqrt(squared.mean()), np.sqrt(len(errors))
    return [signed.mean(), rmse, signed.std(ddof=1) / root, squared.std(ddof=1) / root / (2 * rmse)]


def our_rows(run: Run, table: str) -> pd.DataFrame:
    """Three doses and the region's average, with the standard error of a gap to the paper."""
    centre, points = TABLES[table]
    doses, region = section_6.doses(centre), section_6.CENTRES.index(centre)
    density = ivdose.Population("paper").curve(doses).density.to_numpy()
    # A single dose is an average that puts all its weight there.
    averages = {str(a): np.isclose(doses, a).astype(float) for a in points}
    averages["region"] = density / density.sum()
    rows = []
    for n in section_6.SIZES:
        errors = section_6.estimates(run, n)[:, region] - doses
        # The published figure has an error too: ours, at its own number of replications.
        both = np.sqrt(1 + len(errors) / section_6.REPLICATIONS)
        for j, score in enumerate(section_6.SCORES):
            for at, mass in averages.items():
                figures = np.multiply(summaries(errors[:, j], mass), [1, 1, both, both])
                rows.append([table, n, *score.split("_"), at, *figures])
    return pd.DataFrame(rows, columns=[*KEYS, "bias", "rmse", "bias_error", "rmse_error"])


def judged(ours: pd.DataFrame) -> pd.DataFrame:
    """Beside the published rows, with each gap in standard errors, and both verdicts."""
    both = published.beside(ours, "tables_d1_d3", KEYS)
    bias, rmse = both.bias - both.published_bias, both.rmse - both.published_rmse
    gaps = pd.DataFrame({"bias_gap": bias / both.bias_error, "rmse_gap": rmse / both.rmse_error})
    close = (bias.abs() <= BIAS_TOLERANCE) & (rmse.abs() <= RMSE_TOLERANCE * both.published_rmse)
    return (
        both[[*KEYS, "bias", "published_bias", "rmse", "published_rmse"]]
        .join(gaps)
        .assign(agrees=close, within_noise=(gaps.abs() <= MOST_ERRORS).all(axis=1))
    )


def layout(table: pd.DataFrame) -> pd.DataFrame:
    """As the paper prints it: a line for each estimator, with four biases and then four RMSEs."""
    lines = []
    for (n, framework, score), rows in table.groupby(["n", "framework", "score"], sort=False):
        line: dict[str, object] = {"n": f"{n:,}", "Method": f"{framework} {score}".upper()}
        for figure in "bias", "rmse":
            pairs = Pair.each(rows[figure], rows[f"published_{figure}"], digits=4)
            line |= zip(f"{figure.upper()} " + rows["at"], pairs, strict=True)
        lines.append(line)
    return pd.DataFrame(lines)


def make(run: Run, table: str) -> None:
    """One table, row by row and then in the paper's layout."""
    both, centre = judged(our_rows(run, table)), TABLES[table][0]
    title = f"Table {table}: absolute bias and RMSE on [{centre - 0.25}, {centre + 0.25}]."
    if run.gives_verdicts:
        caption = (
            f"{title} A gap is ours less the published, in Monte Carlo standard errors of that "
            f"difference. Of {len(both)} rows, {both.within_noise.sum()} have both gaps within "
            f"{MOST_ERRORS}, and {both.agrees.sum()} agree within {BIAS_TOLERANCE} in bias and "
            f"{RMSE_TOLERANCE:.0%} in RMSE."
        )
    else:
        caption = f"{title} So few replications cannot tell a gap from Monte Carlo error."
        both = both.drop(columns=FULL_SIZE_COLUMNS)
    digits = {name: 1 if name.endswith("gap") else 4 for name in both}
    name = f"table_d{table[-1]}"
    run.save_table(name, both, caption, digits=digits, published_columns=[*KEYS, "bias", "rmse"])
    run.show_table(
        f"{name}_layout", layout(both), f"{title} The published figure is in parentheses."
    )


make_d1, make_d2, make_d3 = (partial(make, table=table) for table in TABLES)

if __name__ == "__main__":
    run_alone("table-d1", "table-d2", "table-d3")
