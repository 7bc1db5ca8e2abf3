"""What a run does to the folder that it writes in, and to the files that are already there."""

import os
import signal
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest
from matplotlib.figure import Figure

import ivdose
from ivdose.cli.folder import Folder

ROLES = ["--outcome", "Y", "--treatment", "A", "--instrument", "Z", "--covariate", "L"]
COMMANDS = {
    "fit": ["fit", "data.csv", *ROLES],
    "compare": ["compare", "data.csv", *ROLES],
    "crosscheck": ["crosscheck", "data.csv", *ROLES],
    "demo": ["demo"],
}


@pytest.fixture
def no_fit(monkeypatch):
    for name in "fit", "compare", "crosscheck":
        monkeypatch.setattr(ivdose, name, Mock(side_effect=AssertionError("The work began.")))


def write(folder, *names):
    files = dict.fromkeys(names, lambda path: path.write_text("from ivdose"))
    folder.write(Figure(figsize=(1, 1)), files)
    return sorted(os.listdir(folder.path))


def test_a_rerun_leaves_only_its_own_files_and_the_users(run):
    frame = pd.read_csv("data.csv")
    frame.assign(L=frame["L"] > 0).to_csv("data.csv", index=False)
    assert run(*COMMANDS["compare"], "--route=separable", "--subgroups=L", "--out=out")[0] == 0
    assert Path("out/separable-subgroups.csv").exists()
    Path("out/my-subgroups.csv").write_text("mine")
    _, _, err = run(*COMMANDS["fit"], "--out", "out")
    expected = ["curve.csv", "curve.png", "fit.ivdose", "my-subgroups.csv", "report.html"]
    saved = ["comparison.ivdose", "separable-fit.ivdose"]
    assert sorted(os.listdir("out")) == sorted(expected + saved)
    assert "Removed the last run's differences.csv, separable-differences.csv" in err


def test_an_edited_file_and_a_namesake_stay_with_a_warning(tmp_path):
    folder = Folder(tmp_path, "plot.png", ["edited.csv", "namesake.csv", "stale.csv"])
    write(folder, "edited.csv", "stale.csv")
    (tmp_path / "edited.csv").write_text("from ivdose, with my remarks")
    (tmp_path / "namesake.csv").write_text("from ivdose")
    with pytest.warns(ivdose.IvdoseWarning, match=r"not from this run: edited.csv, namesake.csv\."):
        assert write(folder) == ["edited.csv", "namesake.csv", "plot.png"]


def test_earlier_output_that_is_the_input_stays(tmp_path):
    write(Folder(tmp_path, "plot.png", ["table.csv"]), "table.csv")
    assert "table.csv" in write(Folder(tmp_path, "plot.png", ["table.csv"], tmp_path / "table.csv"))


@pytest.mark.parametrize(
    ("command", "name", "flags"),
    [
        ("compare", "additive-subgroups.csv", ["--subgroups", "L"]),
        ("compare", "triangular-fit.ivdose", []),
        ("fit", "subgroups.png", ["--subgroups", "L"]),
        ("crosscheck", "crosscheck_curves.csv", []),
    ],
)
@pytest.mark.parametrize("link", [os.replace, os.symlink, os.link])
def test_the_input_is_never_overwritten(run, no_fit, command, name, flags, link):
    link("data.csv", name)
    source = name if link is os.replace else "data.csv"
    code, _, err = run(command, source, *ROLES, *flags, "--out", ".")
    assert code == 2
    assert "would overwrite the input" in err


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("out", ["data.csv", "data.csv/below", "new/" + "x" * 300, "taken"])
def test_a_bad_folder_is_refused_before_the_work(run, no_fit, command, out):
    for name in "report.html", "crosscheck.csv":
        Path("taken", name).mkdir(parents=True)
    code, _, err = run(*COMMANDS[command], "--out", out)
    assert code == 2
    assert "Choose another --out" in err
    assert sorted(os.listdir()) == ["data.csv", "taken"]


@pytest.mark.skipif(os.name == "nt", reason="Windows ends a process without a signal.")
def test_a_stopped_run_leaves_the_earlier_files_and_no_drafts(tmp_path):
    (tmp_path / "a.csv").write_text("earlier")
    program = """
import signal
from ivdose.writing.atomic import atomic_paths
with atomic_paths(["a.csv", "b.csv"]) as drafts:
    drafts[0].write_text("new")
    signal.raise_signal(signal.SIGTERM)
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path)
    assert done.returncode == -signal.SIGTERM
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "earlier"}


def test_the_drafts_of_a_killed_run_are_removed_by_the_next(tmp_path):
    for name in ".ivdose-0123456789ab.csv", ".ivdose-mine":
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (0, 0))
    assert write(Folder(tmp_path, "plot.png", [])) == [".ivdose-mine", "plot.png"]
