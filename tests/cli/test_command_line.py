"""``ivdose fit`` and ``ivdose demo``, as a user runs them."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import ivdose
from ivdose.cli import main

FILES = ["curve.csv", "curve.png", "fit.ivdose", "report.html"]
ROLES = ["--outcome", "Y", "--treatment", "A", "--instrument", "Z", "--covariate", "L"]


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    ivdose.simulate("paper", 1500).frame.to_csv("data.csv", index=False)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["ivdose", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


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
