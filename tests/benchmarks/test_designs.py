"""The designs' stated truths, against their own potential outcomes."""

import numpy as np
import pytest

from designs import DESIGNS, FAMILIES, hard, modified, named
from studies.questions import best_values

ROWS = 100_000


@pytest.mark.parametrize("name", [*FAMILIES["hard"], *FAMILIES["modified"]])
def test_the_curve_is_the_mean_outcome_when_all_take_the_dose(name):
    formula = getattr(hard if name in FAMILIES["hard"] else modified, name)
    doses = np.array([-1.0, 1.5])
    for dose, truth in zip(doses, DESIGNS[name].draw(0).truth(doses), strict=True):
        frame = formula(1, ROWS, dose=dose)
        units = frame.groupby("site").Y.mean() if "site" in frame else frame.Y
        assert abs(units.mean() - truth) < 4 * units.sem()
        if conditional := DESIGNS[name].conditional:
            errors = (frame.Y - conditional(dose, frame)).groupby(frame.L.round().clip(-1, 1))
            assert (errors.mean().abs() < 4 * errors.sem()).all()


def test_one_dose_for_all_loses_half_the_variance_of_the_best_dose():
    tailored, single = best_values("rule_triangular")
    assert tailored - single == pytest.approx(0.8**2 / 2, rel=0.03)
    assert np.isclose(*best_values("unmodified_additive"))


def test_no_name_stands_for_two_things():
    assert len(DESIGNS) == sum(map(len, FAMILIES.values()))
    assert not set(DESIGNS) & set(FAMILIES)
    assert named(["paper", "hard", "step"]) == ["paper", *FAMILIES["hard"]]
    with pytest.raises(SystemExit, match="No design is named hardest"):
        named(["hardest"])
