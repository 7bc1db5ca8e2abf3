from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ivdose
from ivdose import DataError, IvdoseWarning

NEW = pd.DataFrame({"L": [-1.0, 0.0, 1.0, 0.0], "G": ["a", "a", "c", "b"]})


@pytest.fixture(scope="module")
def rule(separable):
    return separable.dose_rule()


def test_it_finds_each_persons_best_dose_and_the_gain(rule):
    assert rule.predict(NEW) == pytest.approx([-0.8, 0, 0.8, 1], abs=0.25)
    assert rule.single_dose == pytest.approx(1 / 3, abs=0.2)
    half_the_variance_of_the_best_dose = (0.8**2 + 2 / 9) / 2
    assert 0 < rule.gain.lower < half_the_variance_of_the_best_dose < rule.gain.upper
    assert rule.summary().startswith("Tailoring the dose does better")


def test_numbers_stored_as_categories_or_text_get_the_same_doses(rule):
    for kind in "category", str:
        assert rule.predict(NEW.astype(kind)).tolist() == rule.predict(NEW).tolist()


def test_a_subgroups_rule_says_whose_it_is(separable):
    assert "where G is 'a'" in separable.subgroups("G").fits["a"].dose_rule().gain.label


def test_the_lowest_of_the_negated_outcome_is_the_same_rule(peaked, fit_to, rule):
    other = fit_to(peaked(gap=1.0).assign(Y=lambda rows: -rows.Y)).dose_rule("lowest")
    assert other.predict(NEW) == pytest.approx(rule.predict(NEW))
    assert other.gain.lower == pytest.approx(rule.gain.lower, rel=1e-4)


def test_on_limits_what_it_uses(separable):
    rule = separable.dose_rule(on="G")
    assert rule.on == ("G",)
    assert rule.predict({"G": ["a", "b"]}) == pytest.approx([0, 1], abs=0.3)


def test_a_rule_that_fits_noise_gains_nothing_on_other_rows(peaked, fit_to):
    rules = []
    for seed in range(6):
        frame = peaked(1000, seed, tilt=0)
        frame[list("PQRS")] = np.random.default_rng(seed + 100).normal(size=(1000, 4))
        rules.append(fit_to(frame, covariates=list("LPQRS")).dose_rule())
    assert np.mean([rule.gain.estimate for rule in rules]) < 0
    assert all(str(rule).startswith("There is no evidence that tailoring helps") for rule in rules)


def test_it_keeps_to_the_doses_that_such_people_take(peaked, fit_to):
    frame = peaked(tilt=0)
    frame["Y"] += frame.A**2 / 2 + frame.A
    frame["A"] += 4 * (frame.G == "b")
    rule = fit_to(frame).dose_rule(on="G")
    highest = frame.groupby("G").A.quantile(0.975)
    assert rule.predict({"G": ["a"]})[0] == pytest.approx(highest["a"], abs=0.3)
    assert "at the edge" in rule.summary()
    assert "of the rows, the best single dose lies beyond" in rule.notes[-1]


def test_a_weak_instrument_gives_no_rule(peaked, fit_to, tmp_path):
    fit_to(peaked(500, push=0.0)).dose_rule().save(tmp_path / "none.ivdose")
    rule = ivdose.load(tmp_path / "none.ivdose")
    assert (rule.gain.lower, rule.gain.upper) == (-np.inf, np.inf)
    assert str(rule).startswith("There is no evidence that tailoring helps, and no rule")
    with pytest.raises(DataError, match="fewer than two doses are identified"):
        rule.predict(NEW)


def test_a_comparison_gives_one_rule_and_limits_for_its_gain(compared):
    rule = compared.dose_rule()
    assert rule.predict(NEW[:3]) == pytest.approx([-0.8, 0, 0.8], abs=0.3)
    assert 0 < rule.gain.lower < 0.32 < rule.gain.upper


def test_a_saved_rule_is_the_same_rule(rule, tmp_path):
    rule.save(tmp_path / "rule.ivdose")
    NEW.to_csv(tmp_path / "new.csv")
    loaded = ivdose.load(tmp_path / "rule.ivdose")
    assert loaded.predict(tmp_path / "new.csv").tolist() == rule.predict(NEW).tolist()
    assert loaded.summary() == rule.summary()
    assert loaded.plot("G").axes[0].get_xlabel() == "G"
    assert loaded.plot().axes[0].get_xlabel() == "L"


def test_a_rule_of_version_1_still_gives_its_doses():
    rule = ivdose.load(Path(__file__).with_name("rule-version-1.ivdose"))
    assert rule.predict(NEW) == pytest.approx([-0.8, -0.0777, 0.8112, 0.9778], abs=1e-4)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"L": [0]}, "no column 'G'"),
        ({"L": [0, 0], "G": ["a", "z"]}, "nothing about G = 'z' in row"),
        ({"L": [0, 30], "G": ["a", "a"]}, "nothing about L = 30 in row"),
        ({"L": [0, np.nan], "G": ["a", "a"]}, "'L' is missing in row"),
    ],
)
def test_bad_rows_are_refused(rule, rows, message):
    with pytest.raises(DataError, match=message):
        rule.predict(rows)


def test_a_row_just_beyond_the_data_gets_the_dose_at_the_edge_with_a_warning(rule, peaked):
    edge = peaked().L.max()
    with pytest.warns(IvdoseWarning, match="In 1 of the rows, 'L' lies beyond"):
        doses = rule.predict({"L": [edge, edge + 0.5], "G": ["a", "a"]})
    assert doses[0] == doses[1]
