"""The reproduction page against the full run in ``figures/``."""

import copy
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ivdose import DataError
from ivdose_paper import published
from ivdose_paper.harness.page import DRAFT, fill
from ivdose_paper.harness.targets import TARGETS

ROOT = Path(__file__).parents[2]
FIGURES, PAGE = ROOT / "figures", ROOT / "docs" / "reproduction.md"
RUN_BLOCK = "<!-- begin run -->\n<!-- end -->"


def read(name):
    return pd.read_csv(FIGURES / f"{name}.csv")


def edited_record(folder, edit):
    """The record of one whole run, with an edit."""
    record = json.loads((FIGURES / "run.json").read_text())
    whole = record["targets"]["table-d1"]
    record["targets"] = {name: copy.deepcopy(whole) for name in TARGETS}
    edit(record["targets"])
    (folder / "run.json").write_text(json.dumps(record))
    return folder


@pytest.mark.parametrize("path", [PAGE, FIGURES / "README.md", ROOT / "replication" / "README.md"])
def test_the_pages_are_in_step_with_the_figures(path):
    page = path.read_text(encoding="utf-8")
    assert fill(page, FIGURES, draft=DRAFT in page) == page, "run: make figures"


def test_the_page_opens_with_the_verdicts_and_the_docs_show_every_figure():
    page = PAGE.read_text(encoding="utf-8")
    assert page.splitlines()[4] == "| In the paper | Our verdict |"
    shown = set(re.findall(r"!\[.+\]\(\.\./figures/(.+)\)", page))
    assert shown == {path.name for path in FIGURES.glob("*.png")}


def test_a_changed_table_changes_the_page(tmp_path):
    folder = shutil.copytree(FIGURES, tmp_path / "copy", ignore=shutil.ignore_patterns("check*"))
    read("table_d2_comparison").assign(within_noise=False).to_csv(
        folder / "table_d2_comparison.csv", index=False
    )
    page = PAGE.read_text(encoding="utf-8")
    assert "Does not reproduce: 0 of 48 rows" in fill(page, folder, draft=True)


@pytest.mark.parametrize(
    "change",
    [
        {"reduced": True},
        {"seed": 99},
        {"jtpa_basis_size": 4},
        {"commit": "other"},
        {"source_digest": "older"},
        {"data_sha256": "0"},
    ],
)
def test_only_one_full_run_may_fill_the_page(tmp_path, change):
    with pytest.raises(DataError, match="table-d4"):
        fill(RUN_BLOCK, edited_record(tmp_path, lambda targets: targets["table-d4"].update(change)))


def test_even_a_draft_needs_a_run_with_verdicts(tmp_path):
    folder = edited_record(tmp_path, lambda targets: targets["table-d4"].update(reduced=True))
    with pytest.raises(DataError, match="reduced: table-d4"):
        fill(RUN_BLOCK, folder, draft=True)


def test_the_default_estimator_s_target_may_be_remade_by_itself(tmp_path):
    later = {"commit": "later", "source_digest": "later", "workers": 9}
    folder = edited_record(tmp_path, lambda targets: targets["jtpa-default"].update(later))
    assert "later" not in fill(RUN_BLOCK, folder)


@pytest.mark.parametrize(("reused", "expected"), [(0, "| 60 s |"), (1, "it was resumed")])
def test_the_map_gives_a_time_only_for_a_run_from_scratch(tmp_path, reused, expected):
    def edit(targets):
        for name, entry in targets.items():
            entry["cpu_seconds"] = 60
            entry["studies"] = {"shared": {"reused": 400 if name != "figure-2.1" else reused}}

    rows = fill("<!-- begin map -->\n<!-- end -->", edited_record(tmp_path, edit)).splitlines()
    assert expected in rows[4]
    assert rows[5].endswith("| 60 s after figure-2.1 |")


def test_the_full_run_agrees_with_the_paper():
    rows = pd.concat(read(f"table_d{j}_comparison") for j in (1, 2, 3))
    close = (rows.bias - rows.published_bias).abs() <= 0.015
    close &= (rows.rmse / rows.published_rmse).between(0.8, 1.2)
    assert len(rows) == 144
    assert close.sum() >= 137
    cells = read("table_d4").merge(published.read("table_d4"), on=["covariate", "row", "education"])
    gap = np.maximum((cells.estimate_x - cells.estimate_y).abs(), (cells.sd_x - cells.sd_y).abs())
    assert (gap[cells.row == "nuc"] <= 1).sum() == 14
    agrees = np.where(cells.sd_y.isna(), cells.sd_x > 10_000, gap <= cells.sd_y / 4)
    assert agrees[cells.row.str.startswith("pi")].sum() >= 39


def test_the_prose_holds_for_the_full_run():
    """If one of these fails after a new run, it is the page's sentence that must change."""
    wide, narrow = (
        read(name).set_index(["scale", "centre", "dose"])
        for name in ("figure_d1", "figure_d1_unit")
    )
    for rates in wide, narrow:
        assert rates.rejection_rate[3, 0.5, -0.71] > 0.5 > 0 > rates.mean_sign[3, 0.5, -0.71]
    assert narrow.rejection_rate[1.5, 0.5, 0.51] < 0.2 < 0.9 < wide.rejection_rate[1.5, 0.5, 0.51]
    gaps = read("table_gaps").set_index("estimator")
    assert 1 < gaps.RMS_gap["All"] < 1.5
    assert gaps.largest_gap["Control: IV IPW as AIPW"] > 1.5 * gaps.largest_gap["All"]
    _, _, raw, clipped = read("figure_d2").iloc[-1]
    assert raw < 0.02 < 0.1 < clipped
    splits = read("table_d5_comparison").set_index("education")
    assert splits.p_value.min() > 0.1
    assert splits.share_rejected[12] > 0
    few, every = read("jtpa_integral").itertuples()
    assert 1.6 < few.bootstrap_sd / every.bootstrap_sd < 2.4
    assert few.median_standard_error == pytest.approx(every.median_standard_error, rel=0.1)
    exact = read("jtpa_relevance").iloc[-2, 1:]
    assert exact["11"] > exact[["10", "13", "14"]].max()
    assert not read("jtpa_default").identified_with_clusters.any()


def test_the_prose_on_table_d5_with_sex_holds():
    table = read("jtpa_table_d5_sex")
    assert table.published_p_value.between(table["5th percentile"], table["95th percentile"]).all()


def test_the_prose_on_kappa_and_the_spline_size_holds():
    kappa = read("figure_d1_kappa").set_index(["centre", "dose"])
    assert kappa.loc[0.5, -0.71].round(2).tolist() == [-0.36, -0.32]
    four, eight = read("jtpa_size_table_d4").differs
    assert (eight, four) == (3, 12)
    shares = read("jtpa_size_table_d5").filter(like="share").to_numpy()
    assert np.ptp(shares, axis=1).max() < 0.1
    assert (np.abs(shares - 0.5) > 0.4).sum(axis=0).min() >= 3
    for _, curves in read("jtpa_size_curves").query("row == 'merge'").groupby("size"):
        by_years = curves.set_index("education")
        peaks = by_years.groupby("covariate")["median"].idxmax()
        assert peaks.between(11.5, 13).all()
        width = (curves.upper - curves.lower).groupby(curves.covariate).mean()
        assert width["sex"] > width["none"]
