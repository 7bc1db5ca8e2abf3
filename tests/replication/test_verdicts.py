"""The standards by which our numbers are held to the published ones."""

import numpy as np
import pandas as pd
import pytest

from ivdose_paper import published, section_6, table_d4, tables_d1_d3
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
    ("our_sd", "estimate", "sd", "verdict"),
    [
        (500, 50, 520, "agrees"),
        (500, 300, 520, "differs"),
        (3_000, 50, 3_100, "within luck"),
        (3_000, 50, 4_000, "differs"),
        (3_000, 1_000, 3_100, "differs"),
        (3_000, np.nan, np.nan, "differs"),
        (20_000, np.nan, np.nan, "within luck"),
    ],
)
def test_every_kind_of_earnings_cell_can_differ(our_sd, estimate, sd, verdict):
    pool = our_sd * np.random.default_rng(0).normal(size=(2000, 1))
    cell = {"estimate": 0, "sd": our_sd, "published_estimate": estimate, "published_sd": sd}
    found = table_d4.verdicts(pd.DataFrame([cell]), table_d4.spread(pool, 400, 0))
    assert found.verdict[0] == verdict


def test_the_control_finds_a_set_that_is_unlike_the_rest():
    pool = np.random.default_rng(0).normal(size=(500, 4))
    assert table_d4.control(pool, 100, 0).cells_outside.sum() <= 2
    pool[100:200] *= 2
    assert table_d4.control(pool, 100, 0).cells_outside[1] == 4
