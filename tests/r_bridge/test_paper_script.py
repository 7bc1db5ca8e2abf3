"""``paper_scores.R`` by itself, and its warnings on their way to Python."""

import subprocess

import numpy as np
import pandas as pd
import pytest

import ivdose
from ivdose.paper.scoring.scores import SCORE_NAMES
from ivdose_r import script

pytestmark = [pytest.mark.mgcv, pytest.mark.slow]

FRAME = ivdose.simulate("paper", 900, seed=1).frame.assign(firm=np.arange(900) // 3)
SCORES = list(SCORE_NAMES)
WITH_AND_WITHOUT_NP = ["no", pytest.param("yes", marks=pytest.mark.np)]


def rscript(folder, *words):
    command = ["Rscript", script.PAPER_SCRIPT, *words]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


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


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("dose=A", "not one of"),
        ("weight=W", "W is absent"),
        ("folds=many", "not a number"),
        ("folds=1", "whole number from 2"),
        ("weight=Z,L", "for each weight"),
        ("integral=700", "Set integral=0"),
    ],
)
def test_the_script_names_a_wrong_setting(tmp_path, word, cause):
    FRAME.to_csv(tmp_path / "d.csv")
    done = rscript(tmp_path, "data=d.csv", "weight=Z", "np=no", word)
    assert done.returncode
    assert cause in done.stderr


def test_help_needs_no_data_and_lists_the_settings_and_the_files(tmp_path):
    done = rscript(tmp_path, "--help")
    assert done.returncode == 0
    for words in "Usage:", "folds=5", "half_width=", "curve.csv", "kappa_near_zero":
        assert words in done.stdout
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """A run on a table and nothing else: what it said, and its three files."""
    folder = tmp_path_factory.mktemp("alone")
    FRAME.to_csv(folder / "d.csv", index=False)
    roles = ["data=d.csv", "weight=Z", "covariates=L", "cluster=firm"]
    sizes = ["folds=3", "integral=90", "basis=10", "half_width=0.15", "np=no"]
    done = rscript(folder, *roles, *sizes)
    assert done.returncode == 0, done.stderr
    files = {name: pd.read_csv(folder / f"{name}.csv") for name in ("splits", "scores", "curve")}
    return files | {"said": done.stderr}


def test_its_own_folds_keep_clusters_whole_and_serve_python_too(alone):
    splits = alone["splits"]
    assert splits["fold"].value_counts().tolist() == [300] * 3
    assert (splits.groupby(FRAME["firm"]).nunique() == 1).all(axis=None)
    masks = [splits[f"integral_{k}"] for k in (1, 2, 3)]
    assert [mask.sum() for mask in masks] == [90] * 3
    ours = ivdose.cross_fit(
        FRAME,
        outcome="Y",
        treatment="A",
        covariates=["L"],
        weighting="Z",
        splits=ivdose.Splits(splits["fold"], masks),
        recipe=ivdose.Recipe.paper(10, exact=True),
    )
    unmarked = ~alone["scores"]["kappa_near_zero"]
    assert (ours - alone["scores"])["iv_aipw"][unmarked].abs().mean() < 0.01


def test_its_standard_errors_are_those_of_theorem_5_2(alone):
    curve = alone["curve"]
    ours = ivdose.local_linear(
        FRAME.A, alone["scores"].iv_aipw, curve.dose, bandwidth=0.15, cluster=FRAME.firm
    )
    numbers = ["estimate", "std_error", "lower", "upper"]
    np.testing.assert_allclose(curve[numbers], ours[numbers], rtol=1e-6)


def test_it_marks_the_doses_at_which_kappa_changes_sign(alone):
    # For the weight Z, κ passes through zero at the dose 0, and the true curve is θ(a) = a.
    curve = alone["curve"]
    marked = curve["kappa_near_zero"]
    assert marked[curve["dose"].abs() < 0.2].all()
    assert not marked[curve["dose"].abs() > 0.8].any()
    errors = (curve["estimate"] - curve["dose"]).abs()
    assert errors[~marked].max() < 1 < errors[marked].max()
    assert f"near zero at {marked.sum()} of the curve's 19 doses" in alone["said"]


@pytest.mark.parametrize(
    ("language", "coerced", "count"), [("en", "coercion", 12), ("de", "Umwandlung", 1)]
)
def test_every_warning_arrives_in_any_language(monkeypatch, tmp_path, language, coerced, count):
    monkeypatch.setenv("LANGUAGE", language)
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    code = "cat(gettext('NAs introduced by coercion', domain = 'R'))"
    if coerced not in subprocess.run(["Rscript", "-e", code], capture_output=True).stdout.decode():
        pytest.skip("This R does not translate its messages in the C.UTF-8 locale.")
    noisy = f"for (i in seq_len({count})) warning('größe ', i)\nas.numeric('x')\n"
    source = script.PAPER_SCRIPT.read_text("utf-8")
    monkeypatch.setattr(script, "PAPER_SCRIPT", tmp_path / "noisy.R")
    script.PAPER_SCRIPT.write_text(noisy + source, "utf-8")
    with pytest.warns(ivdose.IvdoseWarning) as caught:
        script.PaperScript(use_np=False).run(FRAME, weight="Z", model="linear", integral=50)
    *numbered, last = (str(each.message) for each in caught)
    assert numbered == [f"R: größe {i + 1}" for i in range(count)]
    assert coerced in last
