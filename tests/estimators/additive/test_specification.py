"""The pooled test of additivity, and where its result shows."""

import numpy as np
import pytest
from scipy import stats

import ivdose
from ivdose.curves.bins import bin_doses
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.estimators.additive.moment_splines import spline_table
from ivdose.estimators.additive.pooled_moments import AdditiveMoments
from ivdose.estimators.additive.specification import additivity_test
from ivdose.numerics import controls, residuals


def specification_test(frame, roles):
    sample, no_levels = prepare(frame, Roles(**roles)), np.empty(0)
    bins = bin_doses(sample.dose, no_levels, True, sample.weight)
    return additivity_test(
        AdditiveMoments(controls.Controls(sample).add_flexible_terms(), *bins, no_levels)
    )


@pytest.mark.parametrize("design", ["curved", "binary_instrument", "clustered", "varying"])
def test_p_values_are_valid_under_additivity(design):
    draws = [ivdose.simulate(design.replace("varying", "paper"), 2000, seed=s) for s in range(60)]
    for draw in draws * (design == "varying"):
        draw.frame["Y"] += 2 * draw.frame.A * draw.confounder
    p_values = [specification_test(draw.frame, draw.roles).p_value for draw in draws]
    # The variance comes from a noisy first estimate, which errs on the safe side.
    assert stats.kstest(p_values, "uniform", alternative="greater").pvalue > 1e-3
    assert min(p_values) < 0.2


@pytest.mark.parametrize("design", ["paper", "binary_instrument"])
def test_a_weak_instrument_is_not_taken_for_a_failure(design):
    draws = [ivdose.simulate(design, 1000, seed=seed, share=0.12) for seed in range(150)]
    rejected = sum(specification_test(draw.frame, draw.roles).rejected for draw in draws)
    assert stats.binomtest(rejected, len(draws), 0.05, alternative="greater").pvalue > 0.01


@pytest.mark.parametrize("binary", [False, True])
def test_a_linear_first_stage_heads_every_output(linear, roles, binary, tmp_path):
    with pytest.warns(ivdose.IvdoseWarning) as caught:
        fit = ivdose.fit(linear(binary=binary), **roles)
    step, start = 'assume="triangular"', "Additivity is rejected"
    assert str(caught[0].message).startswith(start)
    assert step in str(caught[0].message)
    assert fit.summary().splitlines()[2].startswith(start)
    assert fit.plot().get_suptitle().startswith(start)
    fit.report(tmp_path / "page")
    assert start in (tmp_path / "page").read_text("utf-8").split("<img")[0]
    fit.save(tmp_path / "fit")
    assert ivdose.load(tmp_path / "fit").assumption_test() == fit.assumption_test()


def test_the_splines_follow_a_skewed_dose():
    dose = np.random.default_rng(0).lognormal(0, 2, 5000)
    bins, _ = bin_doses(dose, np.empty(0), True)
    table, curve = spline_table(bins, 8, np.empty(0)) * np.sqrt(bins.mass), np.log(bins.dose)
    misfit = np.linalg.lstsq(table.T, curve * np.sqrt(bins.mass))[1][0]
    assert misfit / len(dose) < 1e-3 * np.log(dose).var()


def test_a_pass_says_what_it_does_not_prove():
    draw = ivdose.simulate("paper", 2000)
    fit = ivdose.fit(draw.frame, **draw.roles)
    assert "does not prove" in str(fit.assumption_test())
    assert not fit.plot().get_suptitle()


def test_two_doses_and_a_binary_instrument_leave_nothing_to_test(linear, roles):
    frame = linear(binary=True).assign(A=lambda f: 1.0 * (f.A > 0))
    test = ivdose.fit(frame, **roles).assumption_test()
    assert np.isnan(test.p_value)
    assert "too few values" in test.reason


def test_the_statistic_is_free_of_units_and_of_how_rows_are_streamed(linear, roles, monkeypatch):
    frame = linear(20_000)
    expected = specification_test(frame, roles).statistic
    monkeypatch.setattr(residuals, "_KEPT_ENTRIES", 0)
    moved = frame.assign(Y=1e4 * frame.Y + 7, A=3 - frame.A * -50, Z=-frame.Z, L=frame.L / 9)
    assert specification_test(moved, roles).statistic == pytest.approx(expected, rel=1e-5)
