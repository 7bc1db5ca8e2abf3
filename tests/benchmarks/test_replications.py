"""Saved replications, shared fits and the ablation's switches."""

import pkgutil
from dataclasses import replace

import pandas as pd
import pytest

import ablation
import replications
from designs import DESIGNS
from designs.design import COMPARED
from ivdose.estimators import registry
from ivdose.estimators.assumptions import ASSUMPTIONS
from replications import Task
from studies import curves
from switches import Switch

TASKS = [Task("smooth", name, ("pooled",)) for name in ("paper", "curved")]


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """The designs and seeds that a study is asked for. Its seed 3 fails."""
    asked = []

    def replicate(name, routes, seed):
        asked.append((name, seed))
        yield name, routes[0], "Value", 6 / (3 - seed)

    monkeypatch.setattr(replications, "SAVED", tmp_path)
    monkeypatch.setattr(curves, "replicate", replicate)
    return asked


def test_a_run_goes_seed_by_seed_and_resumes_past_a_cut_line(calls):
    replications.run(TASKS, 2)
    assert calls == [("paper", 0), ("curved", 0), ("paper", 1), ("curved", 1)]
    calls.clear()
    TASKS[0].file().write_text(TASKS[0].file().read_text()[:-5])
    paper, _ = replications.run(TASKS, 3)
    assert calls == [("paper", 1), ("paper", 2), ("curved", 2)]
    assert paper.value.tolist() == [2, 3, 6]


def test_a_changed_package_or_switch_reuses_nothing(calls, tmp_path, monkeypatch):
    package = tmp_path / "package"
    package.mkdir()
    monkeypatch.setattr(replications.ivdose, "__file__", str(package / "__init__.py"))
    monkeypatch.setattr(replications, "_code", replications._code.__wrapped__)
    for source in "A = 1", "A = 1", "A = 2":
        (package / "constants.py").write_text(source)
        replications.run(TASKS[:1], 1)
    assert len(calls) == 2
    switches = [None, Switch((), {"a.B": 1}), Switch((), {"a.B": 2})]
    assert len({replace(TASKS[0], switch=each).file() for each in switches}) == 3


def test_an_error_is_counted_and_shown(calls, capsys):
    (paper,) = replications.run(TASKS[:1], 5)
    assert paper.measure.tolist() == ["Value"] * 3 + ["Failed", "Value"]
    assert "ZeroDivisionError" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
@pytest.mark.parametrize("name", ["linear", "linear_binary"])
def test_the_comparisons_fits_are_the_routes_defaults(name):
    draw = DESIGNS[name].draw(0)
    draw = replace(draw, frame=draw.frame.head(1_000))
    shared = curves.fits_of(draw, COMPARED, 0)
    for route in "pooled", "triangular", "separable":
        alone = curves.fitted(draw, route, 0)
        pd.testing.assert_frame_equal(shared[route].curve(draw.doses), alone.curve(draw.doses))


def test_a_switch_reaches_the_modules_that_import_its_target_and_is_undone():
    with Switch((), {"ivdose.estimators.assumptions.ASSUMPTIONS": "off"}).off():
        assert registry.ASSUMPTIONS == "off"
    assert registry.ASSUMPTIONS is ASSUMPTIONS


@pytest.mark.parametrize("name", ablation.SWITCHES)
def test_every_switch_changes_something_that_exists(name):
    patches = ablation.SWITCHES[name].patches
    assert {target: pkgutil.resolve_name(target) for target in patches} != patches


def test_the_worst_design_is_the_one_that_loses_most():
    def records(design, covered, width):
        values = {"Pointwise": covered, "Half-width": width}
        rows = [(design, name, seed, x) for name, x in values.items() for seed in (0, 1)]
        return pd.DataFrame(rows, columns=["design", "measure", "seed", "value"])

    table = pd.DataFrame(
        [
            *ablation.harms(records("a", 0.95, 10.0), records("a", 0.75, 12.0)),
            *ablation.harms(records("b", 0.5, 0.1), records("b", 0.9, 0.15)),
        ]
    )
    worst = ablation.worst(table.assign(switch="s", route="r"), 1)
    assert worst.design.tolist() == ["a", "b"]
    assert worst.harm.tolist() == pytest.approx([0.2, 0.5])
