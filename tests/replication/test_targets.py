"""Every target, at a tiny size, through the command line."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import ivdose
from ivdose_paper import paired_r, published, section_6, tables_d1_d3
from ivdose_paper.harness import software
from ivdose_paper.harness.run import Run, Settings
from ivdose_paper.harness.targets import TARGETS, replicate


@pytest.fixture(scope="module")
def tiny(tmp_path_factory, stand_in):
    out = tmp_path_factory.mktemp("tiny")
    options = ["--reps", "3", "--jobs", "1", "--seed", "5", "--data", stand_in, "--out", out]
    command = [sys.executable, "-X", "utf8", "-m", "ivdose", "replicate", "all", *options]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    done.out, done.read = out, lambda name: pd.read_csv(out / f"{name}.csv")
    done.record = json.loads((out / "run.json").read_text())["targets"]
    return done


def test_every_target_is_recorded_with_its_files(tiny):
    assert list(tiny.record) == [name for name in TARGETS if not TARGETS[name].needs_r]
    for entry in tiny.record.values():
        assert (entry["seed"], entry["backend"], entry["reps"]) == (5, "spline", 3)
        assert entry["versions"]["numpy"] == np.__version__
        assert entry["reduced"] == bool(entry["studies"])
    listed = {name for entry in tiny.record.values() for name in entry["files"]}
    assert listed == {path.name for path in tiny.out.iterdir()} - {"run.json", "checkpoints"}


def test_the_record_names_the_commit(tiny, request):
    head = ["git", "-C", request.config.rootpath, "rev-parse", "HEAD"]
    expected = subprocess.run(head, capture_output=True, text=True).stdout.strip() or None
    assert {entry["commit"] for entry in tiny.record.values()} == {expected}


def test_every_figure_is_drawn_in_both_formats(tiny):
    images = list(tiny.out.glob("*.png"))
    assert len(images) == 11
    for image in images:
        assert np.mean(np.ptp(imread(image)[..., :3], axis=2) > 0.3) > 0.002  # coloured ink
        assert image.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_output_says_that_it_is_reduced_and_on_other_data(tiny):
    label = "Reduced run: 3 of 400 replications. Not the paper's JTPA file."
    for suffix in "md", "tex":
        assert label in (tiny.out / f"table_d4.{suffix}").read_text(encoding="utf-8")
    assert label in tiny.stdout
    assert "3/3, 0:00:00 left" in tiny.stderr
    assert "3/3" not in tiny.stdout


def test_a_reduced_run_says_so_first_and_gives_no_verdicts(tiny):
    for path in tiny.out.glob("table_*.md"):
        assert path.read_text(encoding="utf-8").startswith("Reduced run: 3 of "), path.name
    for path in [*tiny.out.glob("*.md"), *tiny.out.glob("*.csv")]:
        words = re.findall(r"verdict|agree|differs?\b|within", path.read_text(encoding="utf-8"))
        assert not words, path.name
    assert not tiny.read("table_d1_comparison").filter(like="gap").size
    assert not tiny.record["table-gaps"]["files"]


@pytest.mark.parametrize(
    ("name", "line", "as_printed"),
    [
        ("table_d1", 2, ".0539 .0339 .0025 .0445 .0897 .0787 .0774 .0920"),
        ("table_d1", 9, ".1221 .1578 .1909 .1667 .1258 .1606 .1931 .1782"),
        ("table_d4", 2, "231 -156 -1476 8010 4444 — 4358"),
        ("table_d4", 15, "553 726 — — 8741 847 732"),
        ("table_d5", 1, ".278 .198 .791 .402 .315 .383 .799"),
    ],
)
def test_a_line_of_a_layout_is_that_line_of_the_paper(tiny, name, line, as_printed):
    text = (tiny.out / f"{name}_layout.md").read_text(encoding="utf-8")
    assert text in tiny.stdout
    body = text.splitlines()[4:]
    found = re.findall(r"\(0?([-\d.—]+)\)", body[line].replace(",", ""))
    assert found == as_printed.split()


def test_a_layout_puts_our_figure_beside_the_published_one(tiny):
    for name, row, figure, digits in ("table_d2", 13, "rmse", 4), ("table_d4", 30, "sd", 0):
        cell = tiny.read(f"{name}_comparison").iloc[row]
        pair = f" {cell[figure]:,.{digits}f} ({cell[f'published_{figure}']:,.{digits}f}) |"
        assert pair in (tiny.out / f"{name}_layout.md").read_text(encoding="utf-8")


def test_the_spline_size_is_an_option_and_sizes_never_share_checkpoints(tiny, stand_in, tmp_path):
    checkpoints = shutil.copytree(tiny.out / "checkpoints", tmp_path / "checkpoints")
    options = {"reps": 3, "jobs": 1, "seed": 5, "data": stand_in, "checkpoints": checkpoints}
    for size, reused in (4, 3), (5, 0):
        out = tmp_path / str(size)
        replicate(["table-d4"], Settings(out=out, jtpa_basis_size=size, **options))
        studies = json.loads((out / "run.json").read_text())["targets"]["table-d4"]["studies"]
        assert [study["reused"] for study in studies.values()] == [reused, reused]
        assert (pd.read_csv(out / "table_d4.csv").estimate != tiny.read("table_d4").estimate).any()
    at_four = (tmp_path / "4" / "table_d4_layout.md").read_bytes()
    assert at_four == (tiny.out / "table_d4_size_4_layout.md").read_bytes()


def test_the_true_relevance_is_a_simulated_covariance(tiny):
    frame = ivdose.simulate("paper", 400_000, seed=1).frame.query("abs(L) < 0.1")
    weight = section_6.weights(section_6.CENTRES, 5, "spline")[2](frame)
    truth = tiny.read("figure_d1_kappa").query("centre == 0.5").set_index("dose")
    for dose in -0.71, 0.51:
        kappa = weight[(frame.A - dose).abs() < 0.03].mean() - weight.mean()
        assert truth.least[dose] - 0.03 < kappa < truth.greatest[dose] + 0.03
        assert truth.least[dose] * truth.greatest[dose] > 0


@pytest.mark.parametrize(
    ("ours", "theirs", "keys"),
    [
        (["table_d1", "table_d2", "table_d3"], "tables_d1_d3", 5),
        (["table_d4"], "table_d4", 3),
        (["table_d5"], "table_d5", 2),
    ],
)
def test_tables_have_the_published_rows_and_columns(tiny, ours, theirs, keys):
    table = pd.concat(map(tiny.read, ours), ignore_index=True)
    beside = pd.concat([tiny.read(f"{name}_comparison") for name in ours], ignore_index=True)
    paper = published.read(theirs)
    assert list(table) == list(paper)
    pd.testing.assert_frame_equal(table.iloc[:, :keys], paper.iloc[:, :keys])
    for column in paper.columns[keys:]:
        assert np.isfinite(table[column]).all()
        np.testing.assert_array_equal(beside[f"published_{column}"], paper[column])


def test_the_instrument_removes_the_confounding(tiny):
    curves = tiny.read("figure_6_1").query("score == 'aipw' and abs(dose) > 0.3")
    pull = ((curves.dose - curves["mean"]) * np.sign(curves.dose)).groupby(curves.framework).mean()
    assert abs(pull["iv"]) < 0.06
    assert pull["nuc"] == pytest.approx(0.18, abs=0.03)


def test_paper_fit_is_set_beside_the_published_row_of_its_dose(tiny):
    table = tiny.read("paper_fit").set_index("dose")
    assert table.published_rmse[[0.4, 0.5, 0.6]].tolist() == [0.0871, 0.0645, 0.0682]
    assert table.rmse[[-0.5, 0.5]].max() < 0.2


def test_the_paired_run_gives_both_backends_the_same_samples(tmp_path, monkeypatch):
    def replication(rng, n, weight_seed, backend, centres):
        return np.tile(paired_r.DOSES + rng.normal() + 0.25 * (backend == "r"), (1, 6, 1))

    monkeypatch.setattr(section_6, "weights", lambda *_: None)
    monkeypatch.setattr(section_6, "replication", replication)
    paired_r.make(Run(Settings(out=tmp_path)))
    table = pd.read_csv(tmp_path / "paired_r.csv")
    np.testing.assert_allclose(table[["mean difference", "largest absolute"]], [[-0.25, 0.25]] * 6)


def test_bias_and_rmse_follow_their_definitions(tmp_path, monkeypatch):
    doses = section_6.doses(0.5)
    errors = np.multiply.outer([-3, 1], np.ones((3, 6, 1)) * doses)  # mean −a, mean square 5a²
    monkeypatch.setattr(section_6, "estimates", lambda run, n: doses + errors)
    tables_d1_d3.make_d1(Run(Settings(out=tmp_path)))
    table = pd.read_csv(tmp_path / "table_d1.csv")[:4]
    draws = ivdose.simulate(n=2_000_000, seed=1).frame.A.loc[lambda a: a.between(0.25, 0.75)]
    np.testing.assert_allclose(table.bias, [0.4, 0.5, 0.6, draws.mean()], atol=1e-3)
    np.testing.assert_allclose(table.rmse**2 / 5, [0.16, 0.25, 0.36, (draws**2).mean()], atol=1e-3)


def test_section_2_matches_its_closed_forms(tiny):
    densities = tiny.read("figure_2_1")
    a = densities.dose
    np.testing.assert_allclose(densities.z0, 42 * a * (1 - a) ** 5, atol=1e-12)
    np.testing.assert_allclose(densities.z2, 140 * (a * (1 - a)) ** 3, atol=1e-12)
    curves = tiny.read("figure_2_2")
    total = curves.dose + curves.covariate
    square = 0.32 * total**2 - 0.4 * curves.covariate * total - 1.6
    expected = np.where(curves.weight == "Z", 0.4 * total, square)
    np.testing.assert_allclose(curves.relevance, expected, atol=1e-6)


def test_the_outer_weights_are_relevant_at_their_centres_and_opposite(tiny):
    wide, table = tiny.read("figure_d1"), tiny.read("figure_d1_unit")
    assert wide.query("scale == 1.5").rejection_rate.mean() > 0.5
    assert table.query("scale == 1.5").rejection_rate.mean() < 0.2
    assert len(table) == 3 * 3 * 76
    own = table[(table.scale == 3) & ((table.dose - table.centre).abs() < 0.05)]
    assert (own.query("centre != 0").rejection_rate == 1).all()
    assert own.mean_sign.mean() > 0.5
    assert (table.query("scale == 3 and centre == 0.5 and dose < -0.65").mean_sign < 0).all()
    assert tiny.read("figure_d2").iloc[:, 1].mean() < 0.3


def test_the_jtpa_scripts_recover_the_stand_in_s_curve(tiny):
    merged = tiny.read("table_d4").query("row == 'merge' and education in (8, 12, 15)")
    np.testing.assert_allclose(merged.estimate, 300 * merged.education, atol=200)
    by_size = tiny.read("jtpa_size_curves")
    drawn = tiny.read("figure_7_1_curves")["median"]
    np.testing.assert_array_equal(by_size.query("size == 8")["median"], drawn)
    # Here π at 15 has κ near zero at 13 years. Splines of size 8 find that zero, and go wild.
    splines = by_size.query("size == 4 and education in (8, 15)")
    slope = splines.groupby(["row", "covariate"])["median"].agg(np.ptp) / 7
    assert (slope["merge"] - 300).abs().max() < 30 < slope["nuc", "sex"] - 300
    default = tiny.read("jtpa_default").query("identified")
    assert len(default) >= 12
    assert (300 * default.education).between(default.lower, default.upper).mean() > 0.75
    assert (tiny.read("jtpa_relevance")[["8", "15"]] > 2).all(axis=None)
    assert tiny.read("jtpa_instrument").rows.sum() == 6000


def test_the_real_data_give_the_published_estimates(tmp_path, jtpa_path):
    replicate(["table-d4"], Settings(out=tmp_path, reps=10, jobs=1, data=jtpa_path))
    stable = pd.read_csv(tmp_path / "table_d4_comparison.csv").query("published_sd <= 1000")
    # The mean of ten bootstrap samples has a standard error of a third of their SD.
    assert ((stable.estimate - stable.published_estimate).abs() < 1.2 * stable.published_sd).all()
    assert "Not the paper's" not in (tmp_path / "table_d4.md").read_text(encoding="utf-8")


def test_quick_is_a_tenth_and_later_targets_join_the_record(tmp_path, stand_in):
    for name in "table-d5", "figure-2.1":
        replicate([name], Settings(out=tmp_path, quick=True, jobs=1, data=stand_in))
    record = json.loads((tmp_path / "run.json").read_text())["targets"]
    assert {name: entry["reduced"] for name, entry in record.items()} == {
        "figure-2.1": False,
        "table-d5": True,
    }
    assert "Reduced run: 20 of 200" in (tmp_path / "table_d5.md").read_text(encoding="utf-8")


@pytest.mark.mgcv
@pytest.mark.filterwarnings("ignore:R's np package")
def test_r_gives_the_same_table(tmp_path, stand_in):
    try:
        software.engines("r")
    except ivdose.BackendError as error:
        if os.environ.get("IVDOSE_REQUIRE_R") == "1":
            raise
        pytest.skip(str(error))
    tables, small = [], tmp_path / "small.csv"
    pd.read_csv(stand_in)[:1200].to_csv(small)
    for backend in "r", "spline":
        # At size 8, REML can have several optima, and the two need not find the same one.
        options = {"data": small, "backend": backend, "jtpa_basis_size": 4}
        replicate(["table-d4"], Settings(out=tmp_path, reps=2, jobs=1, **options))
        # At 13 years the merged weight has κ near zero, which magnifies mgcv's tolerance.
        steady = "row == 'nuc' or (row == 'merge' and education != 13)"
        tables.append(pd.read_csv(tmp_path / "table_d4.csv").query(steady))
    assert len(list((tmp_path / "checkpoints").iterdir())) == 4
    np.testing.assert_allclose(tables[0].estimate, tables[1].estimate, rtol=2e-3)


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["table-d9"], {}, "no target 'table-d9'"),
        (["table-d1"], {"reps": 1}, "--reps must be at least 2"),
        (["table-d4"], {"jtpa_basis_size": 9}, "--jtpa-basis-size must be from 3 to 8"),
        (["table-d1"], {"jobs": 0}, "--jobs must be at least 1"),
        (["table-d1"], {"seed": -1}, "--seed must be at least 0"),
        (["table-d1"], {"jobs": 2, "scheduler": "never used"}, "not both"),
        (["table-d1"], {"backend": "stata"}, "not a backend"),
        (["paired-r"], {}, "needs --backend r"),
    ],
)
def test_bad_options_are_refused_before_any_work(tmp_path, names, options, message):
    with pytest.raises(ivdose.DataError, match=message):
        replicate(names, Settings(out=tmp_path / "out", **options))
    assert not (tmp_path / "out").exists()
