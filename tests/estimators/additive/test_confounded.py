"""The confounded curve's interval, and an outcome that follows a skewed dose exactly."""

import numpy as np
import pandas as pd
import pytest

import ivdose

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
ROLES = {"outcome": "Y", "treatment": "A", "instruments": ["Z"]}


def test_without_covariates_the_interval_is_that_of_each_levels_mean():
    frame = ivdose.simulate("discrete", 3000).frame
    fit, groups = ivdose.fit(frame, **ROLES), frame.groupby("A").Y
    table, steps, error = fit.curve(), fit.derivative(), groups.sem().to_numpy()
    np.testing.assert_allclose(table.confounded, groups.mean(), atol=0.01)
    np.testing.assert_allclose(table.confounded_upper - table.confounded, 1.96 * error, rtol=0.03)
    reach = (steps.confounded - steps.confounded_lower)[:-1]
    np.testing.assert_allclose(reach, 1.96 * np.hypot(error[1:], error[:-1]) / 0.25, rtol=0.03)


def test_the_interval_counts_the_sampling_of_the_covariates():
    frame = ivdose.simulate("paper", 3000).frame
    frame["Y"] += 100 * frame.L
    table = ivdose.fit(frame, **ROLES, covariates="L").curve(0)
    reach = table.confounded_upper[0] - table.confounded[0]
    assert reach == pytest.approx(1.96 * frame.Y.sem(), rel=0.1)


def test_it_is_left_out_at_a_sparse_level_of_wild_outcomes():
    frame = ivdose.simulate("discrete", 3000).frame
    frame.loc[:31, "A"], frame.loc[:31, "Y"] = 2.0, np.resize([-5.0, 5.0], 32)
    table = ivdose.fit(frame, **ROLES).curve([0.875, 2])
    assert table.rows[1] == 32
    assert table.confounded.isna().tolist() == [False, True]


def test_it_is_left_out_at_a_level_that_few_covariate_values_reach():
    frame = ivdose.simulate("discrete", 3000).frame
    frame["G"] = frame.index < 300
    frame.loc[:149, "A"] = 2.0
    table = ivdose.fit(frame, **ROLES, covariates="G").curve([0.875, 2])
    assert table.confounded.isna().tolist() == [False, True]


def test_an_exact_line_is_recovered_despite_far_doses():
    rng = np.random.default_rng(0)
    instrument, confounder, *covariates = rng.normal(size=(4, 1500))
    dose = np.exp(
        1.3 * np.where(rng.random(1500) < 0.7, instrument, confounder) + covariates[0] / 3
    )
    frame = pd.DataFrame({"Z": instrument, "A": dose, "Y": 3 + 2 * dose, "L": covariates[0]})
    fit = ivdose.fit(frame, **ROLES, covariates="L")
    effect, table = fit.contrast(2.5, 0.5), fit.curve([0.5, 2.5])
    assert [effect.lower, effect.upper] == pytest.approx([4, 4], abs=0.05)
    np.testing.assert_allclose(table[["estimate", "confounded"]].T, [[4, 8]] * 2, atol=0.01)
    assert ((table.lower < [4, 8]) & (table.upper > [4, 8])).all()
    assert not any("overfitted" in note for note in fit.notes)
