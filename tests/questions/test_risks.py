"""A risk stays between the outcome's two values."""

from dataclasses import replace

import numpy as np
import pytest

import ivdose
from ivdose.estimators.registry import ESTIMATORS

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
NUMBERS = ["estimate", "lower", "upper", "band_lower", "band_upper"]


def test_limits_are_cut_and_an_impossible_interval_is_no_answer(made_up):
    values, covariance = [-0.02, 0.5, 0.99, 1.3, 0.5], 0.0025 * np.eye(5)
    free, risk = made_up(values, covariance), made_up(values, covariance, (0.0, 1.0))
    table = risk.curve()
    assert table.identified.tolist() == [True, True, True, False, True]
    assert "outside the outcome's range" in table.reason[3]
    known = table.identified
    np.testing.assert_array_equal(table[NUMBERS][known], free.curve()[NUMBERS][known].clip(0, 1))
    assert table.cut[[0, 2]].all()
    assert "cut" not in free.curve()
    assert "cut to the possible range, 0 to 1" in risk.notes[-1]
    assert "was cut" in " ".join(risk.summary().split())
    effect = risk.contrast(2, 0)
    assert (effect.estimate, effect.upper) == (1, 1)
    assert "-1 to 1" in effect.notes[0]
    assert risk.average_effect((1.5, 2.5)).upper == 1
    assert risk.curve(2, reference=0).band_upper[0] == 1


@pytest.mark.parametrize("estimator", ESTIMATORS.values(), ids=lambda each: each.name)
def test_every_estimator_keeps_a_risk_in_range_however_it_is_coded(estimator, tmp_path):
    draw = ivdose.simulate("binary_outcome", 1000, share=0.35)
    options = {
        "assume": estimator.assumption.name,
        **({"pooled": True} if estimator.pooled else {}),
    }
    fit = ivdose.fit(draw.frame, **draw.roles, **options)
    table = fit.curve(level=0.999)
    assert table.identified.any()
    assert table[NUMBERS][table.identified].stack().between(0, 1).all()

    ivdose.fit(draw.frame.assign(Y=draw.frame.Y + 1), **draw.roles, **options).save(tmp_path / "f")
    recoded = ivdose.load(tmp_path / "f")
    np.testing.assert_allclose(recoded.curve(level=0.999).band_lower, table.band_lower + 1, 1e-5)
    for scale in "ratio", "odds":
        ours, theirs = (each.contrast(0.7, -0.7, 0.8, scale=scale) for each in (fit, recoded))
        assert 0 < ours.lower < ours.estimate < ours.upper < np.inf
        assert (theirs.lower, theirs.upper) == pytest.approx((ours.lower, ours.upper), rel=1e-4)


def test_a_fit_that_was_saved_without_the_values_is_not_cut_but_has_odds():
    draw = ivdose.simulate("binary_outcome", 1000)
    fit = ivdose.fit(draw.frame, **draw.roles)
    early = ivdose.Fit(replace(fit.record, outcome_values=None), fit.curves, None)
    assert early.curve(level=1 - 1e-9).band_upper.max() > 1
    assert early.contrast(0.5, 0, scale="odds") == fit.contrast(0.5, 0, scale="odds")
