"""The flags for effects and figures, and the commands that read saved fits."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import ivdose
from ivdose.cli import app

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
COLUMNS = ["--outcome", "Y", "--treatment", "A", "--instrument", "Z"]
ROLES = [*COLUMNS, "--assume", "triangular"]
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


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    out = tmp_path_factory.mktemp("both")
    frame = ivdose.simulate("paper", 1000).frame
    frame.assign(Y=frame.Y + 5).to_csv(out / "data.csv", index=False)
    flags = [*EFFECTS, "--contrast=0.5,0", "--elasticity", "--best-dose", "lowest", "--covariance"]
    printed = run("compare", out / "data.csv", *COLUMNS, *flags, "--json", "--out", out)
    return out, json.loads(printed)


def test_compare_answers_by_its_limits(compared):
    out, printed = compared
    both = ivdose.compare(out / "data.csv", outcome="Y", treatment="A", instruments="Z")
    effect = both.contrast(0.5, 0, scale="ratio")
    assert printed["contrasts"][1]["label"] == effect.label
    assert pd.read_csv(out / "contrasts.csv").upper[1] == pytest.approx(effect.upper)
    against = both.curve(0.5, reference=-0.5, scale="ratio")
    assert pd.read_csv(out / "curve.csv").lower[1] == pytest.approx(against.lower[0])
    assert printed["elasticity"][1]["upper"] == pytest.approx(both.elasticity(0.5).upper[0])
    assert printed["average_slope"]["lower"] == pytest.approx(both.average_slope().lower)
    assert printed["best_dose"]["dose"] == printed["additive"]["best_dose"]["dose"] == 0
    covariance = both.fits["separable"].covariance([0, 0.5])
    assert printed["separable"]["covariance"][1] == pytest.approx(covariance.iloc[1].tolist())


def test_a_saved_comparison_is_shown_and_tabled(compared, tmp_path):
    saved = compared[0] / "comparison.ivdose"
    text = run("show", saved, "--slopes", "--at=0.5", "--details", "--out", tmp_path)
    slope = ivdose.load(saved).derivative(0.5)
    assert pd.read_csv(tmp_path / "slopes.csv").upper[0] == pytest.approx(slope.upper[0])
    assert "Slopes, with" in text
    assert "The triangular route" in text
    expected = ivdose.table(ivdose.load(saved), [(0.5, 0)])
    assert run("table", saved, "--contrast=0.5,0") == f"{expected}\n"


def test_pooled_is_an_assumption_too(compared, tmp_path):
    run("fit", compared[0] / "data.csv", *COLUMNS, "--assume", "pooled", "--out", tmp_path)
    assert ivdose.load(tmp_path / "fit.ivdose").record.estimator == "pooled"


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
