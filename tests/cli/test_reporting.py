"""The flags for effects and figures, and the commands that read saved fits."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import ivdose
from ivdose.cli import app

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
ROLES = ["--outcome", "Y", "--treatment", "A", "--instrument", "Z", "--assume", "triangular"]
EFFECTS = ["--contrast=0.5,-0.5", "--reference=-0.5", "--scale", "ratio", "--at=0,0.5"]


def run(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    ivdose.simulate("binary_outcome", 1000).frame.to_csv(out / "data.csv", index=False)
    flags = ["--covariance", "--greyscale", "--hide", "doses", "--json", "--out", out]
    return out, json.loads(run("fit", out / "data.csv", *ROLES, *EFFECTS, *flags))


def test_fit_reports_the_effects_that_python_gives(fitted):
    out, printed = fitted
    fit = ivdose.load(out / "fit.ivdose")
    effect = fit.contrast(0.5, -0.5, scale="ratio")
    assert printed["contrasts"][0]["p_value"] == pytest.approx(effect.p_value)
    assert printed["curve"][1]["lower"] == pytest.approx(effect.lower)
    assert pd.read_csv(out / "curve.csv").lower[1] == pytest.approx(effect.lower)
    assert pd.read_csv(out / "contrasts.csv").upper[0] == pytest.approx(effect.upper)
    assert printed["covariance"][0] == pytest.approx(fit.covariance([0, 0.5]).iloc[0].tolist())
    assert printed["linearity"]["p_value"] == pytest.approx(fit.linearity().p_value)
    assert printed["average_slope"]["upper"] == pytest.approx(fit.average_slope().upper)


def test_saved_fits_are_shown_and_tabled(fitted, tmp_path):
    saved = fitted[0] / "fit.ivdose"
    text = run("show", saved, *EFFECTS, "--details", "--out", tmp_path)
    assert "Ratios against dose -0.5" in text
    assert "Exclusion" in text
    assert (tmp_path / "curve.png").exists()
    headings = ["--heading", "a", "--heading", "b"]
    run("table", saved, saved, "--contrast=0.5,0", *headings, "--out", tmp_path / "t.tex")
    expected = ivdose.table(dict.fromkeys("ab", ivdose.load(saved)), [(0.5, 0)])
    assert (tmp_path / "t.tex").read_text("utf-8") == expected.latex()


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        (["--contrast", "1"], "such as 16,12"),
        (["--scale", "odds"], "Add --reference"),
        (["--hide", "x"], "no layer"),
    ],
)
def test_bad_flags_are_refused_before_the_file_is_read(flags, text):
    with pytest.raises(ivdose.DataError, match=text):
        run("fit", "absent.csv", *ROLES, *flags)
