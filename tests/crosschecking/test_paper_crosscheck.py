"""The cross-check of the paper's recipe, and its R script. np is used only where marked."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import ivdose
from ivdose.cli import app
from ivdose.paper.scoring import crossfit, paper_nuisances, scores
from ivdose_r import RBackend, script

FRAME = ivdose.simulate("paper", 700, seed=1).frame
ROLES = {"outcome": "Y", "treatment": "A", "covariates": ["L"], "weighting": "Z"}
RECIPE = ivdose.Recipe.paper(10, folds=2, integral_rows=80)
SCORES = list(scores.SCORE_NAMES)
WITH_AND_WITHOUT_NP = [
    pytest.param("no", marks=pytest.mark.mgcv),
    pytest.param("yes", marks=pytest.mark.np),
]


def against_r(frame=FRAME, densities="python", **changes):
    backends = ("spline", RBackend(densities=densities))
    return ivdose.crosscheck(frame, backends=backends, **ROLES | {"recipe": RECIPE} | changes)


def failed(check):
    return set(check.table.query("passed == False")["quantity"])


def rscript(folder, *words):
    command = ["Rscript", script.PAPER_SCRIPT, *words]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.fixture(scope="module")
def remembered():
    return {}


@pytest.fixture
def r_once(monkeypatch, remembered):
    """R's side for `FRAME` is the same in each test that breaks Python's, so it runs once."""
    run = script.PaperScript.run

    def once(self, table, **settings):
        if not remembered:
            remembered["tables"] = run(self, table, **settings)
        return [each.copy() for each in remembered["tables"]]

    monkeypatch.setattr(script.PaperScript, "run", once)


@pytest.mark.parametrize("use_np", WITH_AND_WITHOUT_NP)
@pytest.mark.parametrize(
    ("name", "size"), [("continuous_covariate", 30), ("binary_covariate", 10), ("no_covariate", 10)]
)
def test_the_script_reproduces_the_authors_scores(reference, tmp_path, name, size, use_np):
    frame = reference(f"scores_{name}")
    splits = ivdose.Splits(frame.fold, [frame[f"integral_{k}"] for k in range(3)])
    ivdose.export(frame[frame.columns.intersection(["Y", "A", "L", "weight"])], tmp_path / "d.csv")
    ivdose.export(splits, tmp_path / "s.csv")
    options = [f"basis={size}", f"np={use_np}", "grid=40", "at=0.6,0.7", "half_width=0.2"]
    done = rscript(
        tmp_path, "data=d.csv", "splits=s.csv", *options, *["covariates=L"] * ("L" in frame)
    )
    assert done.returncode == 0, done.stderr
    gaps = (pd.read_csv(tmp_path / "scores.csv") - frame)[SCORES][frame.A.between(0.4, 0.9)]
    print(f"largest gap: {gaps.abs().to_numpy().max():.1e}")
    assert gaps.abs().to_numpy().max() < 5e-3
    curve = ivdose.local_linear(frame.A, frame.iv_aipw, [0.6, 0.7], bandwidth=0.2)
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "curve.csv").estimate, curve.estimate, atol=1e-4
    )


@pytest.mark.mgcv
@pytest.mark.parametrize(("word", "cause"), [("dose=A", "not one of"), ("weight=W", "W is absent")])
def test_the_script_names_a_wrong_setting(tmp_path, word, cause):
    FRAME.assign(fold=np.arange(len(FRAME)) % 2).to_csv(tmp_path / "d.csv")
    assert cause in rscript(tmp_path, "data=d.csv", "np=no", word).stderr


@pytest.mark.mgcv
def test_every_stage_has_a_tolerance_and_passes(r_once):
    check = against_r()
    nuisances = {"weight_mean", "relevance", "outcome_mean", "response", "density_ratio"}
    assert set(check.table["quantity"]) == {*nuisances, *SCORES, "correction", "estimate"}
    assert (check.table["scaled_gap"] < check.table["tolerance"]).all()
    assert check.passed
    assert "shares no code" in check.summary()
    assert not against_r(tolerance=1e-4).passed


@pytest.mark.mgcv
@pytest.mark.parametrize(
    ("right", "wrong"),
    [("mu - (weight[others]", "mu + (weight[others]"), ("(y - mu)", "(y + mu)")],
)
def test_a_wrong_sign_in_r_fails(monkeypatch, tmp_path, right, wrong):
    source = script.PAPER_SCRIPT.read_text("utf-8")
    assert source.count(right) == 1
    monkeypatch.setattr(script, "PAPER_SCRIPT", tmp_path / "broken.R")
    script.PAPER_SCRIPT.write_text(source.replace(right, wrong), "utf-8")
    assert {"correction"} <= failed(against_r()) <= {"correction", "iv_aipw", "estimate"}


@pytest.mark.mgcv
def test_a_wrong_sign_in_pythons_integral_fails(monkeypatch, r_once):
    right = paper_nuisances.PaperNuisances.integrals

    def wrong(self):
        return [
            scores.Integrals(2 * each.response - each.integrand, each.response, each.outcome_mean)
            for each in right(self)
        ]

    monkeypatch.setattr(paper_nuisances.PaperNuisances, "integrals", wrong)
    assert {"correction"} <= failed(against_r()) <= {"correction", "iv_aipw", "estimate"}


@pytest.mark.mgcv
@pytest.mark.parametrize("factor", [2, -1])
def test_a_wrong_outcome_in_pythons_score_fails(monkeypatch, r_once, factor):
    monkeypatch.setattr(
        crossfit, "six_scores", lambda y, *rest: scores.six_scores(factor * y, *rest)
    )
    assert {"iv_aipw", "iv_ipw", "nuc_aipw", "nuc_ipw"} <= failed(against_r())


@pytest.mark.mgcv
def test_the_other_shapes_of_data_agree_too():
    rows = np.arange(len(FRAME))
    frame = FRAME.assign(
        Y=3 + 2 * (FRAME.Y > 0), A=(4 * FRAME.A).round(), L=FRAME.L > 0, c=rows // 3
    )
    recipe = ivdose.Recipe.paper(5, folds=2, integral_rows=None, inner_folds=3)
    check = against_r(frame, cluster="c", recipe=recipe)
    assert check.passed, check.summary()


@pytest.mark.np
def test_np_agrees_for_a_covariate_with_a_long_tail():
    check = against_r(FRAME.assign(L=np.exp(4 * FRAME.L)), "np")
    assert check.engines[1]["density"].startswith("np ")
    np.testing.assert_allclose(*(each.density_ratio for each in check.scores), rtol=0.01)


@pytest.mark.mgcv
@pytest.mark.filterwarnings("ignore:R's np package")
def test_the_command(tmp_path):
    ivdose.simulate("paper", 1200).frame.to_csv(tmp_path / "data.csv", index=False)
    columns = ["--outcome", "Y", "--treatment", "A", "--instrument", "Z", "--out", str(tmp_path)]
    words = ["crosscheck", str(tmp_path / "data.csv"), "--recipe", "paper", "--basis-size", "6"]
    result = CliRunner().invoke(app, words + columns)
    assert result.exit_code == 0, result.output
    assert "paper_scores.R" in result.stdout
    assert pd.read_csv(tmp_path / "crosscheck.csv")["passed"].tolist() == [True] * 13


def test_two_python_backends_are_not_called_independent():
    check = ivdose.crosscheck(FRAME, backends=("spline", "spline"), recipe=RECIPE, **ROLES)
    assert check.passed
    assert "does not vouch" in check.summary()


def test_a_weight_that_is_relevant_nowhere_cannot_pass():
    frame = FRAME.assign(Z=np.random.default_rng(0).normal(size=len(FRAME)))
    check = ivdose.crosscheck(frame, backends=("spline", "spline"), recipe=RECIPE, **ROLES)
    assert not check.passed
    assert "Give a `weighting` that is relevant" in check.summary()


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"repeats": 2}, "takes no `repeats`"),
        ({"weighting": None}, "instruments"),
        ({"weighting": ivdose.Cover([ivdose.Region(0, 1, "Z")])}, "one at a time"),
    ],
)
def test_refusals(wrong, cause):
    with pytest.raises(ivdose.DataError, match=cause):
        ivdose.crosscheck(FRAME, recipe=RECIPE, **ROLES | wrong)
