"""Means over replications, their files, and the pages that are filled from them."""

import numpy as np
import pandas as pd
import pytest

import calibration_page
import pages
import results
import speed_page
from studies.curves import coverage


def test_coverage_counts_an_unbounded_interval_but_not_its_width():
    table = pd.DataFrame(
        {
            "estimate": [0.5, 3.0, np.nan],
            "lower": [-1, 1, -np.inf],
            "upper": [1, 5, np.inf],
            "identified": [True, True, False],
        }
    )
    table = table.assign(band_lower=table.lower - 0.5, band_upper=table.upper + 0.5)
    assert dict(coverage(table, np.zeros(3))) == pytest.approx(
        {
            "Pointwise": 2 / 3,
            "If identified": 1 / 3,
            "Band": False,
            "Identified": 2 / 3,
            "Half-width": 1.5,
            "RMSE": (0.25 + 9) / 2,
        }
    )


def test_a_summary_finishes_ratios_and_roots_and_counts_failures():
    values = {"Identified": [1, 0.5], "If identified": [0.8, 0.4], "RMSE": [1, 7]}
    rows = [(name, seed, x) for name, both in values.items() for seed, x in enumerate(both)]
    records = pd.DataFrame([*rows, ("Failed", 2, 1)], columns=["measure", "seed", "value"])
    summary = results.summarised(records.assign(design="d", route="r")).set_index("measure")
    assert summary["mean"].tolist() == pytest.approx([0.75, 0.8, 2, 1 / 3])
    assert summary.error.tolist() == pytest.approx([0.25, 0, 3 / 4, 1 / 3])
    assert summary.replications.tolist() == [2, 2, 2, 3]


def test_a_run_replaces_only_its_own_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(results, "RESULTS", tmp_path)
    first = [("a", "r", "old", 1), ("a", "s", "old", 2), ("b", "r", "old", 3)]
    for rows in first, [("a", "r", "new", 4)]:
        table = pd.DataFrame(rows, columns=[*results.KEYS, "mean"])
        results.replace_rows("study", table, ["design", "route"])
    assert results.read("study")["mean"].tolist() == [4, 2, 3]


@pytest.mark.parametrize(
    ("page", "module"), [("calibration.md", calibration_page), ("performance.md", speed_page)]
)
def test_a_page_says_what_the_files_of_results_do(page, module):
    assert pages.filled(page, module.blocks()) == (pages.DOCS / page).read_text("utf-8")
