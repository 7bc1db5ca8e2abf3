"""The one interface between the estimators and the rest."""

import re
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import ivdose
from ivdose.estimators import registry


def test_nothing_outside_an_estimator_but_the_scores_imports_one():
    package = Path(ivdose.__file__).parent
    estimator = re.compile(rf"estimators\.({'|'.join(registry.NAMES)}|sieve)\b")
    files = [
        path
        for name in ("api", "results", "output", "cli")
        for path in package.glob(f"{name}/*.py")
    ]
    assert [path.name for path in files if estimator.search(path.read_text("utf-8"))] == [
        "scores.py"
    ]


def test_one_registration_adds_an_estimator(monkeypatch, tmp_path):
    separable, known = registry.estimator_named("separable"), registry.estimator_named
    assumption = replace(separable.assumption, name="novel", title="The novel model")

    def estimate(problem):
        found = separable.estimate(problem)
        return replace(found, test=replace(found.test, assumption="novel"))

    novel = replace(separable, name="novel", assumption=assumption, estimate=estimate)
    module = type("Module", (), {"ESTIMATOR": novel})
    monkeypatch.setitem(sys.modules, "ivdose.estimators.novel.estimator", module)
    monkeypatch.setattr(registry, "NAMES", (*registry.NAMES, "novel"))
    assert known("novel") is novel

    draw = ivdose.simulate("paper", 1000)
    ivdose.fit(draw.frame, **draw.roles, assume="novel").save(tmp_path / "fit")
    assert "The novel model is not rejected" in ivdose.load(tmp_path / "fit").summary()
    assert "novel_upper" in ivdose.compare(draw.frame, **draw.roles, routes=["novel"]).curve(0)


def test_an_unknown_assumption_lists_the_known_ones():
    with pytest.raises(ivdose.DataError, match='"additive", "triangular" or "separable"'):
        ivdose.fit({}, outcome="Y", treatment="A", assume="pooled")
