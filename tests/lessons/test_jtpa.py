"""Lesson 5 says what to do without its file, and its cross-check passes where R is installed."""

import shutil

import pooch
import pytest

from ivdose_lessons.jtpa import MissingJtpa, load_jtpa
from ivdose_paper.harness.jtpa_file import URL


@pytest.fixture
def offline(monkeypatch):
    def refuse(*arguments, **settings):
        raise ConnectionError

    monkeypatch.setattr(pooch, "retrieve", refuse)


def test_without_the_file_the_lesson_stops_with_advice(offline, run, monkeypatch):
    monkeypatch.delenv("IVDOSE_JTPA", raising=False)
    with pytest.raises(MissingJtpa, match="could not be downloaded") as stop:
        run("lesson_5_jtpa")
    in_a_notebook = "\n".join(stop.value._render_traceback_())
    assert URL in in_a_notebook
    assert 'load_jtpa("jpta_han.csv")' in in_a_notebook


def test_following_the_advice_loads_the_data(offline, jtpa_path, tmp_path, monkeypatch):
    source = jtpa_path.resolve()
    monkeypatch.delenv("IVDOSE_JTPA")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(MissingJtpa, match="Cannot read the JTPA data in jpta_han"):
        load_jtpa("jpta_han.csv")
    shutil.copy(source, "jpta_han.csv")
    assert len(load_jtpa("jpta_han.csv")) == 9223


@pytest.mark.np
def test_the_lessons_crosscheck_passes(jtpa_path, run):
    lesson = run("lesson_5_jtpa", only=("load_jtpa", "learn_weight", "crosscheck"))
    assert lesson.check.passed
    assert lesson.plots == {"5-crosscheck"}
