"""``ivdose fit`` and ``ivdose demo``, as a user runs them."""

import errno
import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pandas as pd
import pytest

import ivdose

FILES = ["curve.csv", "curve.png", "fit.ivdose", "report.html"]
ROLES = ["--outcome", "Y", "--treatment", "A", "--instrument", "Z", "--covariate", "L"]


def contents(folder):
    return {file.name: file.read_bytes() for file in sorted(folder.iterdir())}


def test_the_demo_writes_its_files(run, tmp_path):
    code, out, _ = run("demo", "--out", "demo")
    assert (code, list(contents(tmp_path / "demo"))) == (0, FILES)
    assert "All 101 doses examined are identified" in out


def test_fit_gives_the_numbers_of_the_function(run):
    code, out, err = run("fit", "data.csv", *ROLES, "--at", "0.5,-0.5,3", "--seed", 4, "--json")
    draw = ivdose.simulate("paper", 1500)
    expected = (
        ivdose.fit(draw.frame, **draw.roles, seed=4).curve([0.5, -0.5, 3]).drop(columns="reason")
    )
    assert code == 0
    pd.testing.assert_frame_equal(
        pd.read_csv("ivdose-output/curve.csv")[expected.columns], expected
    )
    assert json.loads(out)["curve"][1]["estimate"] == expected.estimate[1]
    assert "Wrote curve.csv" in err


def test_falsification_is_printed_on_request(run):
    ivdose.simulate("non_additive", 1500).frame.to_csv("data.csv", index=False)
    arguments = ["fit", "data.csv", *ROLES, "--at", "0.5", "--falsification"]
    p_value = json.loads(run(*arguments, "--json")[1])["falsification"][0]["p_value"]
    assert p_value < 1e-3
    assert f"{p_value:.3g}" in run(*arguments)[1].split("Falsification")[1]
    assert f"{p_value:.3g}" in Path("ivdose-output/report.html").read_text("utf-8")


def test_fit_reads_jtpa_as_it_is(run, jtpa_path):
    code, out, err = run("fit", jtpa_path, *ROLES)
    assert code == 0
    assert "Not identified at A = 18: too few rows" in out
    assert "Warning: The instrument takes only 15 distinct values" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv", *ROLES], "absent.csv"),
        (["data.csv", *ROLES, "--covariate", "LL"], "'LL'"),
        (["data.csv", *ROLES, "--at", "1;2"], "--at"),
        (["data.csv", *ROLES, "--level", "95"], "--level"),
        (["data.csv", *ROLES, "--backend", "stata"], "not a backend"),
        (["data.csv", *ROLES, "--out", "data.csv"], "Cannot write"),
        (["curve.csv", *ROLES, "--out", "."], "overwrite the input"),
        (["data.csv"], "--outcome"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(run, arguments, message):
    code, out, err = run("fit", *arguments)
    assert (code, out) == (2, "")
    assert message in err


def test_an_interrupted_run_leaves_earlier_output_whole(run, tmp_path, monkeypatch):
    run("fit", "data.csv", *ROLES, "--out", "out")
    earlier = contents(tmp_path / "out")

    def interrupt(*args):
        raise KeyboardInterrupt

    monkeypatch.setattr("ivdose.output.storage.save", interrupt)
    assert run("fit", "data.csv", *ROLES, "--out", "out", "--seed", 1)[0] != 0
    assert contents(tmp_path / "out") == earlier


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "ivdose", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "replicate" in done.stdout
    assert "typer" in done.stderr
    assert "numpy" not in done.stderr


def _caused_by_memory():
    error = RuntimeError("a worker failed")
    error.__cause__ = MemoryError()
    return error


@pytest.mark.parametrize(
    "error",
    [
        MemoryError("Unable to allocate 1.86 GiB"),
        OSError(errno.ENOMEM, "Cannot allocate memory"),
        ImportError("libarrow.so: failed to map segment from shared object"),
        _caused_by_memory(),
    ],
)
@pytest.mark.parametrize("command", ["fit", "compare", "two-stage"])
def test_running_out_of_memory_is_a_message(run, monkeypatch, command, error):
    monkeypatch.setattr(ivdose, command.replace("-", "_"), Mock(side_effect=error))
    code, out, err = run(command, "data.csv", *ROLES)
    assert (code, out) == (2, "")
    assert err.startswith("Error: The memory ran out.")


def test_another_failure_keeps_its_traceback(run, monkeypatch):
    monkeypatch.setattr(ivdose, "fit", Mock(side_effect=ZeroDivisionError))
    with pytest.raises(ZeroDivisionError):
        run("fit", "data.csv", *ROLES)


def test_control_characters_in_names_and_labels_are_escaped(run):
    frame = pd.read_csv("data.csv").rename(columns={"A": "A\x1b[2J"})
    frame["g"] = ["north\x1b]0;title\x07", "south\x08\x9b"] * 750
    frame.to_csv("data.csv", index=False)
    roles = ["--outcome", "Y", "--treatment", "A\x1b[2J", "--instrument", "Z", "--covariate", "g"]
    _, out, err = run("fit", "data.csv", *roles, "--subgroups", "g", "--out", "out\u202e")
    assert "north\\x1b]0;title\\x07" in out
    assert (out + err).replace("\n", "").isprintable()


def test_patterns_are_not_expanded_on_windows(run, monkeypatch):
    frame = pd.read_csv("data.csv").astype(object)
    frame.loc[:4, "Y"] = "*"
    frame.to_csv("data.csv", index=False)
    monkeypatch.setattr("typer.core.os", SimpleNamespace(**{**vars(os), "name": "nt"}))
    code, _, err = run("two-stage", "data.csv", *ROLES, "--missing-value", "*")
    assert code == 2
    assert "'Y' has 5 missing (written '*')" in err


def test_the_triangular_routes_settings_reach_the_fit(run, linear, tmp_path):
    frame = linear(1000)
    frame.assign(Y=frame.Y.abs()).to_csv(tmp_path / "rows.csv", index=False)
    settings = ["--assume", "triangular", "--link", "log", "--constant-effect"]
    assert run("fit", "rows.csv", *ROLES, *settings, "--out", "out")[0] == 0
    options = ivdose.load(tmp_path / "out" / "fit.ivdose").record.options
    assert options == {"varying_effect": False, "link": "log"}
