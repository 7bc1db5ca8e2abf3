"""Rows that sum up others are found by their arithmetic."""

import numpy as np
import pandas as pd
import pytest

from ivdose import IvdoseWarning, read_table

pytestmark = pytest.mark.filterwarnings("error::ivdose.IvdoseWarning")


def summary(frame, how, digits=10):
    return pd.DataFrame([frame.drop(columns="région").agg(how).round(digits)]).assign(région="West")


LAYOUTS = {
    "sum below": lambda f: [f, summary(f, "sum")],
    "sum above": lambda f: [summary(f, "sum"), f],
    "sum within": lambda f: [f[:333], summary(f, "sum"), f[333:]],
    "rounded mean": lambda f: [f, summary(f, "mean", 2)],
    "sum, then mean": lambda f: [f, summary(f, "sum"), summary(f, "mean")],
    "mean, then sum": lambda f: [f, summary(f, "mean"), summary(f, "sum")],
    "sums and a mean": lambda f: [f, summary(f, "sum").assign(age=f["age"].mean(), distance=0.3)],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_summary_row_is_left_out_aloud(clean, assert_clean, layout):
    table = pd.concat(LAYOUTS[layout](clean), ignore_index=True)
    with pytest.warns(IvdoseWarning, match=r"Left out row (1|334|60[12]) .* as a summary"):
        assert_clean(table)


def test_total_of_unrounded_values_and_of_incomplete_rows(clean, sample_of):
    clean.loc[:9, "dose"] = np.nan
    table = pd.concat([clean, summary(clean, "sum")], ignore_index=True).round(1)
    with pytest.warns(IvdoseWarning, match="row 601 .* sums of the other rows"):
        assert len(sample_of(table, missing="drop")) == 590


@pytest.mark.parametrize("order", [1, -1])
def test_subtotals_are_refused_by_row(clean, refusal, order):
    groups = [clean[start : start + 50] for start in range(0, 600, 50)]
    parts = [part for group in groups for part in [group, summary(group, "sum")][::order]]
    assert f"subtotals: row {51 if order == 1 else 562} " in refusal(pd.concat(parts))


def test_labelled_total_is_skipped_by_the_reader(tmp_path):
    (tmp_path / "t.csv").write_text("y,a,z\n1,2,3\n3,4,5\n5,6,7\nTotal,12,15\n")
    with pytest.warns(IvdoseWarning, match="Line 5 is labelled 'Total'"):
        assert read_table(tmp_path / "t.csv")["y"].tolist() == [1, 3, 5]


def test_small_counts_that_add_up_by_chance_stay(clean, sample_of):
    rng = np.random.default_rng(0)
    for _ in range(20):
        counts = rng.integers(-3, 4, (600, 4))
        counts[3] = counts[:3].sum(axis=0).clip(-3, 3)
        clean[["earnings", "dose", "distance", "age"]] = counts
        assert len(sample_of(clean)) == 600


def test_last_row_with_imputed_means_stays(clean, sample_of):
    clean = clean.astype({"age": float})
    for name in "dose", "distance", "age":
        clean.loc[599, name] = clean[name][:599].mean()
    assert len(sample_of(clean)) == 600
