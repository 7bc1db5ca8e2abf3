"""Means over replications with their Monte Carlo errors, and the CSV files that hold them."""

from pathlib import Path

import numpy as np
import pandas as pd

RESULTS = Path(__file__).resolve().parents[1] / "docs" / "results"
KEYS = ["design", "route", "measure"]


def by_seed(records: pd.DataFrame) -> pd.DataFrame:
    """One design and route: a row for each seed, and a column for each measure."""
    values = records.groupby(["seed", "measure"]).value.mean().unstack()[records.measure.unique()]
    if "Failed" in values:
        values["Failed"] = values["Failed"].fillna(0)
    return values.replace([np.inf, -np.inf], np.nan)


def summarised(records: pd.DataFrame) -> pd.DataFrame:
    """Each measure's ``mean``, its Monte Carlo ``error``, and the ``replications`` behind it.

    "If identified" is a ratio of two means, and "RMSE" the root of one. Their errors are by the
    delta method.
    """
    rows = []
    for (design, route), part in records.groupby(["design", "route"], sort=False):
        values = by_seed(part)
        for measure, column in values.items():
            mean, error = column.mean(), column.sem()
            if measure == "If identified":
                share = values["Identified"].mean() or np.nan
                mean /= share
                error = (column - mean * values["Identified"]).sem() / share
            if measure == "RMSE":
                mean = np.sqrt(mean)
                error /= 2 * mean
            if not np.isnan(mean):
                rows.append((design, route, measure, mean, error, column.count()))
    return pd.DataFrame(rows, columns=[*KEYS, "mean", "error", "replications"])


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(RESULTS / f"{name}.csv")


def replace_rows(name: str, new: pd.DataFrame, keys: list[str]) -> None:
    """Put rows in a file, in place of all that share their keys. The others stay."""
    file = RESULTS / f"{name}.csv"
    if file.exists():
        old = read(name)
        replaced = old.set_index(keys).index.isin(new.set_index(keys).index)
        new = pd.concat([old[~replaced], new])
    new.sort_values(keys, kind="stable").to_csv(file, index=False, float_format="%.4g")


def against(summary: pd.DataFrame, earlier: pd.DataFrame) -> pd.DataFrame:
    """Add to a summary the earlier coverage and rejections, and the ratio of the widths."""
    both = summary.merge(earlier, on=KEYS, suffixes=("", " earlier"))
    shares = both[both.measure.isin(["Pointwise", "Rejected"])]
    widths = both[both.measure == "Half-width"]
    return pd.concat(
        [
            summary,
            shares.assign(measure=shares.measure + " before", mean=shares["mean earlier"]),
            widths.assign(measure="Width ratio", mean=widths["mean"] / widths["mean earlier"]),
        ]
    )[summary.columns]
