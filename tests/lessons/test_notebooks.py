"""``ivdose lessons`` writes valid notebooks, keeps the solutions back, and spares edited files."""

import ast
import re
import subprocess
import sys

import jupytext
import nbformat
import pytest
from nbclient import NotebookClient

import ivdose
from ivdose_lessons.notebooks import SCRIPTS, notebook_text, read_cells, write_notebooks

each_script = pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
each_lesson = pytest.mark.parametrize("script", SCRIPTS[1:], ids=lambda script: script.stem)


def notebook_of(script, *, solutions):
    return nbformat.reads(notebook_text(script, solutions=solutions), as_version=4)


def sources(notebook, kind):
    return [cell.source for cell in notebook.cells if cell.cell_type == kind]


@each_script
def test_the_cells_are_those_that_jupytext_reads(script):
    theirs = jupytext.read(script).cells
    assert [(cell.source, cell.is_code, cell.title) for cell in read_cells(script)] == [
        (cell.source.strip(), cell.cell_type == "code", cell.metadata.get("title", ""))
        for cell in theirs
    ]


@each_script
def test_a_notebook_is_valid_and_holds_all_of_its_scripts_code(script):
    notebook = notebook_of(script, solutions=True)
    nbformat.validate(notebook)
    in_cells = ast.parse("\n".join(sources(notebook, "code")))
    assert ast.dump(in_cells) == ast.dump(ast.parse(script.read_text(encoding="utf-8")))
    assert not re.search(r"\]\((?!http)", "\n".join(sources(notebook, "markdown"))), "A dead link"


@each_lesson
def test_every_question_has_a_solution_that_students_do_not_get(script):
    solved = notebook_of(script, solutions=True)
    prose = "\n".join(sources(solved, "markdown"))
    assert prose.startswith(f"# Lesson {script.stem.split('_')[1]}. ")
    exercise, solution = prose.split("## Exercise")[1].split("## Solution")
    asked = re.findall(r"^(\d)\. ", exercise, re.MULTILINE)
    assert asked == re.findall(r"^\*\*(\d)\.\*\*", solution, re.MULTILINE) != []

    handout = notebook_of(script, solutions=False)
    nbformat.validate(handout)
    *lesson, workspace = handout.cells
    assert lesson == solved.cells[: len(lesson)]
    assert lesson[-1].source.endswith(exercise.strip())
    assert ast.parse(workspace.source).body == []


@each_script
def test_a_lesson_uses_only_public_names(script):
    for node in ast.walk(ast.parse(script.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.module.startswith("ivdose.")
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            if getattr(node.value, "id", "") == "ivdose":
                assert node.attr in ivdose.__all__


def test_a_handout_runs_in_jupyter_and_shows_its_pictures(tmp_path):
    command = [sys.executable, "-m", "ivdose", "lessons", "--out", tmp_path]
    subprocess.run(command, check=True)
    handouts = {f"{script.stem}.ipynb" for script in SCRIPTS}
    notebook = nbformat.read(tmp_path / "lesson_1_confounding.ipynb", as_version=4)
    assert "## Solution" not in "".join(sources(notebook, "markdown"))

    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    pictures = [output for output in outputs if "image/png" in output.get("data", {})]
    assert len(pictures) == "".join(sources(notebook, "code")).count("show(") > 0
    assert {path.name for path in tmp_path.iterdir()} == handouts


def test_a_students_work_is_never_overwritten(tmp_path):
    first, *_, last = write_notebooks(tmp_path, solutions=False)
    write_notebooks(tmp_path, solutions=False)
    first.unlink()
    last.write_text("My answers")
    with pytest.raises(ivdose.DataError, match=f"other versions of {last.name}. They may hold"):
        write_notebooks(tmp_path, solutions=False)
    assert last.read_text() == "My answers"
    assert not first.exists()


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "course").touch()
    with pytest.raises(ivdose.DataError, match="Cannot write"):
        write_notebooks(tmp_path / "course", solutions=False)
