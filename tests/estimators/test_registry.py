"""The one interface between the estimators and the rest."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

import ivdose
from ivdose.estimators import registry
from ivdose.estimators.assumptions import ASSUMPTIONS


def test_nothing_outside_an_estimator_but_the_scores_imports_one():
    package = Path(ivdose.__file__).parent
    estimator = re.compile(rf"estimators\.({'|'.join(registry.ESTIMATORS)}|sieve)\b")
    files = [
        path
        for name in ("api", "questions", "output", "instrument", "tables", "cli")
        for path in package.glob(f"{name}/*.py")
    ]
    assert [path.name for path in files if estimator.search(path.read_text("utf-8"))] == [
        "scores.py"
    ]


def test_one_registration_adds_an_estimator(monkeypatch, tmp_path):
    separable = registry.ESTIMATORS["separable"]
    assumption = replace(separable.assumption, name="novel", title="The novel model")

    def estimate(problem):
        found = separable.estimate(problem)
        return replace(found, test=replace(found.test, assumption="novel"))

    novel = replace(separable, name="novel", assumption=assumption, estimate=estimate)
    monkeypatch.setitem(registry.ESTIMATORS, "novel", novel)
    monkeypatch.setitem(ASSUMPTIONS, "novel", assumption)

    draw = ivdose.simulate("paper", 1000)
    ivdose.fit(draw.frame, **draw.roles, assume="novel").save(tmp_path / "fit")
    assert "The novel model is not rejected" in ivdose.load(tmp_path / "fit").summary()
    assert "novel_upper" in ivdose.compare(draw.frame, **draw.roles, routes=["novel"]).curve(0)


def test_an_unknown_assumption_lists_the_known_ones():
    with pytest.raises(ivdose.DataError, match='"additive", "triangular" or "separable"'):
        ivdose.fit({}, outcome="Y", treatment="A", assume="other")
