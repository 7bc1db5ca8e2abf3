"""The standards by which our numbers are held to the published ones."""

import numpy as np
import pandas as pd
import pytest

from ivdose_paper import jtpa, published, section_6, table_d4, tables_d1_d3
from ivdose_paper.harness.run import Run, Settings


def test_the_standard_errors_are_the_spread_over_repeated_studies():
    rng = np.random.default_rng(0)
    errors = [0.1, -0.2, 0.15] + 0.1 * rng.normal(size=(1500, 200, 3)).cumsum(axis=2)
    found = np.array([tables_d1_d3.summaries(each, np.array([0.2, 0.3, 0.5])) for each in errors])
    np.testing.assert_allclose(found[:, 2:].mean(axis=0), found[:, :2].std(axis=0), rtol=0.06)


def test_a_gap_allows_for_the_error_of_both_runs(tmp_path, monkeypatch):
    errors = np.multiply.outer(np.tile([0.3, -0.1], 200), np.ones((3, 6, 25)))
    monkeypatch.setattr(section_6, "estimates", lambda run, n: section_6.doses(0.5) + errors)
    ours = tables_d1_d3.our_rows(Run(Settings(out=tmp_path)), "D.1")
    np.testing.assert_allclose(ours.bias_error, 0.2 * np.sqrt(2 / 400), rtol=2e-3)


@pytest.mark.parametrize(("shift", "within"), [(0.005, True), (0.007, False)])
def test_a_bias_inside_the_tolerance_can_lie_outside_the_noise(shift, within):
    paper = published.read("tables_d1_d3")
    rows = tables_d1_d3.judged(paper.assign(bias=paper.bias + shift, bias_error=2e-3, rmse_error=1))
    assert rows.agrees.all()
    assert (rows.within_noise == within).all()


@pytest.mark.parametrize(
    ("estimate_gap", "sd", "published_sd", "verdict"),
    [
        (-0.9, 1_000.9, 1_000, "to the dollar"),
        (1.1, 1_000, 1_000, "within 5%"),
        (0, 951, 1_000, "within 5%"),
        (-51, 1_000, 1_000, "within 25%"),
        (0, 1_249, 1_000, "within 25%"),
        (-251, 1_000, 1_000, "differs"),
        (0, 749, 1_000, "differs"),
        (0, 20_000, 9_000, "differs"),
        (np.nan, 9_000, np.nan, "differs"),
        (np.nan, 20_000, np.nan, "both over 10,000"),
        (np.nan, np.nan, 1_000, "differs"),
    ],
)
def test_an_earnings_cell_is_graded_by_its_larger_gap(estimate_gap, sd, published_sd, verdict):
    cell = {"estimate_gap": estimate_gap, "sd": sd, "published_sd": published_sd}
    assert table_d4.verdicts(pd.DataFrame([cell]).assign(sd_gap=sd - published_sd))[0] == verdict


@pytest.mark.parametrize(
    ("options", "judged"),
    [({}, True), ({"reps": 400}, True), ({"reps": 401}, False), ({"seed": 1}, False)],
)
def test_earnings_are_judged_only_on_the_papers_samples(tmp_path, monkeypatch, options, judged):
    means = np.random.default_rng(0).normal(size=(5, 2, 5, 7))
    monkeypatch.setattr(jtpa, "bootstrap", lambda run, size: (means, None))
    monkeypatch.setattr(Run, "save_figure", lambda *_: None)
    table_d4.make(Run(Settings(out=tmp_path, **options)))
    assert ("verdict" in pd.read_csv(tmp_path / "table_d4_comparison.csv")) == judged
    assert ("no verdicts" in (tmp_path / "table_d4.md").read_text(encoding="utf-8")) != judged
