"""Each lesson runs as a script, saves its plots, and shows what its prose says that it does."""

import ast
import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import ivdose

FOLDER = Path(__file__).parents[2] / "replication" / "lessons"
LESSONS = ["1_confounding", "2_cover", "3_score", "4_diagnostics", "5_jtpa"]

# The lessons show these warnings on purpose.
pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a lesson in an empty folder. Return its variables, and the names of its plots."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(FOLDER)

    def run_lesson(name):
        variables = runpy.run_path(str(FOLDER / f"lesson_{name}.py"), run_name="__main__")
        pictures = list(Path("ivdose-output", "lessons").glob("*.png"))
        for picture in pictures:
            coloured = np.ptp(imread(picture)[..., :3], axis=2) > 0.1
            assert coloured.mean() > 0.001, f"{picture} shows no data"
        return variables, {picture.stem for picture in pictures}

    return run_lesson


def test_the_instrument_removes_the_bias(run):
    lesson, plots = run("1_confounding")
    assert plots == {"1-confounding", "1-curve", "1-curved"}
    assert lesson["errors"].estimate < 0.05
    assert lesson["errors"].confounded > 0.1


def test_single_weights_leave_gaps_and_a_cover_leaves_none(run):
    lesson, plots = run("2_cover")
    assert plots == {"2-relevance", "2-single-weights", "2-p-values", "2-cover"}
    assert lesson["alone"].between(0.5, 0.99).all()
    assert (lesson["together"] == 1).all()
    assert [np.sign(ends).sum() for ends in lesson["ranges"].values()] == [-2, -2, 2]


def test_the_aipw_score_survives_one_wrong_nuisance(run):
    lesson, plots = run("3_score")
    assert plots == {"3-scores", "3-robustness"}
    broken = {case: set(row.index[row.abs() > 0.05]) for case, row in lesson["bias"].iterrows()}
    assert broken == {
        "All right": set(),
        "μ wrong": {"OR"},
        "κ wrong": {"IPW"},
        "Both wrong": {"OR", "IPW", "AIPW"},
    }
    assert lesson["agreement"] > 0.95


def test_the_tests_see_what_they_can(run):
    lesson, plots = run("4_diagnostics")
    assert plots == {"4-weak", "4-omega", "4-additivity"}
    strong, weak, useless = lesson["weak"].itertuples()
    assert strong.identified == 1
    assert strong.interval_width < weak.interval_width < useless.interval_width == np.inf
    assert strong.relevance_p < 0.05 < weak.relevance_p
    rejected = (lesson["p_values"] < 0.01).any()
    assert list(rejected.index[rejected]) == ["Non-additive"]
    shifted = lesson["fits"]["Weakly additive"]
    assert shifted.curve(0).lower.item() > 0
    assert shifted.contrast(0.75, -0.75).estimate == pytest.approx(1.5, abs=0.1)


def test_jtpa_gives_a_curve_only_if_rows_are_independent(jtpa_path, run, capsys):
    lesson, plots = run("5_jtpa")
    assert plots - {"5-crosscheck"} == {"5-instrument", "5-relevance", "5-curves"}
    assert len(lesson["places"]) == 15
    fit = lesson["fit"]
    assert fit.contrast(12, 11).lower > 0 > fit.contrast(13, 12).upper
    assert len(lesson["relevance"].cover().uncovered) > 1
    assert lesson["adjusted"] < 0.05
    assert not lesson["clustered"].curve().identified.any()
    if "check" in lesson:
        assert lesson["check"].passed
        assert "5-crosscheck" in plots
    else:
        assert "R cannot be used here" in capsys.readouterr().out


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_opens_as_a_notebook_that_ends_with_an_exercise(name):
    jupytext = pytest.importorskip("jupytext")
    path = FOLDER / f"lesson_{name}.py"
    notebook = jupytext.read(path)
    pytest.importorskip("nbformat").validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    assert notebook.cells[0].source.startswith(f"# Lesson {name[0]}. ")
    assert notebook.cells[-1].source.startswith("## Exercise")
    code = [ast.parse(cell.source) for cell in notebook.cells if cell.cell_type == "code"]
    in_script = ast.parse(path.read_text(encoding="utf-8")).body
    assert [ast.dump(node) for cell in code for node in cell.body] == list(map(ast.dump, in_script))


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_uses_only_public_names(name):
    for node in ast.walk(ast.parse((FOLDER / f"lesson_{name}.py").read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.module.startswith("ivdose.")
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            if getattr(node.value, "id", "") == "ivdose":
                assert node.attr in ivdose.__all__
