"""The pooled test of additivity, and where its result shows."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ivdose
from ivdose.numerics import residuals

FORMULA = "Y ~ L | A ~ Z"


def additivity_test(frame, **roles):
    with warnings.catch_warnings(action="ignore", category=ivdose.IvdoseWarning):
        return ivdose.fit(frame, **roles, pooled=True).assumption_test()


@pytest.mark.parametrize("design", ["curved", "binary_instrument", "clustered", "varying"])
def test_p_values_are_valid_under_additivity(design):
    draws = [ivdose.simulate(design.replace("varying", "paper"), 2000, seed=s) for s in range(15)]
    for draw in draws * (design == "varying"):
        draw.frame["Y"] += 2 * draw.frame.A * draw.confounder
    p_values = [additivity_test(draw.frame, **draw.roles).p_value for draw in draws]
    # The statistic is the lesser of two, which errs on the safe side.
    assert stats.kstest(p_values, "uniform", alternative="greater").pvalue > 0.01
    assert min(p_values) < 0.3


def test_a_weak_instrument_is_not_taken_for_a_failure():
    draws = [ivdose.simulate("binary_instrument", seed=seed, share=0.05) for seed in range(40)]
    statistics = [additivity_test(draw.frame, **draw.roles).statistic for draw in draws]
    assert stats.chi2.sf(sum(statistics), len(draws)) > 0.01


def test_a_rare_outcome_is_not_taken_for_a_failure():
    def statistic(seed):
        rng = np.random.default_rng(seed)
        z, u, v, x = rng.normal(size=(4, 1500))
        dose = np.where(rng.random(1500) < 0.7, z, u) + v / 2
        frame = {"Y": rng.random(1500) < 0.03 + np.tanh(u) / 70, "A": dose, "Z": z, "L": x}
        test = additivity_test(frame, formula=FORMULA)
        return test.statistic, test.degrees_of_freedom

    assert stats.chi2.sf(*np.sum([statistic(seed) for seed in range(25)], axis=0)) > 0.01


def test_a_skewed_instrument_is_not_taken_for_a_failure():
    def statistic(seed):
        rng = np.random.default_rng(seed)
        z, u, v = rng.normal(size=(3, 3000))
        dose = np.tanh(np.where(rng.random(3000) < 0.7, z, u) + v / 2)
        frame = {"Y": dose + u, "A": dose, "Z": np.exp(1.3 * z)}
        test = additivity_test(frame, formula="Y ~ 1 | A ~ Z")
        return test.statistic, test.degrees_of_freedom

    assert stats.chi2.sf(*np.sum([statistic(seed) for seed in range(15)], axis=0)) > 0.01


def test_no_event_among_an_instruments_few_carriers_is_no_evidence():
    rng = np.random.default_rng(0)
    carrier, has_event = np.arange(6000) < 60, np.arange(6000) >= 5920
    frame = {"Y": has_event, "A": 1.2 * carrier + rng.normal(size=6000), "Z": carrier}
    assert additivity_test(frame, formula="Y ~ 1 | A ~ Z").p_value > 0.05


def test_a_grossly_false_model_is_rejected_in_every_sample():
    for seed in range(10):
        x, u, v, z, e = np.random.default_rng(seed).normal(size=(5, 5000))
        dose = (np.sign(z) + u) / 2 + 0.67 * v + 0.3 * x
        outcome = dose + np.sin(dose) + u * (1 + dose / 2) + (x + e) / 2
        frame = {"Y": outcome, "A": dose, "Z": z > 0, "L": x}
        assert additivity_test(frame, formula=FORMULA).p_value < 0.01, seed


def test_kleibergens_correction_does_not_absorb_a_gross_failure():
    for seed in range(6):
        draw = ivdose.simulate("non_additive", seed=seed)
        with pytest.warns(ivdose.IvdoseWarning):
            fit = ivdose.fit(draw.frame, **draw.roles, pooled=True)
        assert fit.assumption_test().p_value < 1e-6


def test_clustered_rows_are_judged_as_their_means_are():
    rng = np.random.default_rng(0)
    z, u, x, v = rng.normal(size=(4, 600))
    dose = z + (u + v) / 2 + 0.3 * x
    schools = pd.DataFrame({"Y": dose / 2 + 0.6 * u + 0.4 * x, "A": dose, "Z": z, "L": x})
    pupils = schools.loc[schools.index.repeat(10)].reset_index(names="school")
    pupils["Y"] += rng.normal(size=len(pupils))
    of_means = additivity_test(pupils.groupby("school").mean(), formula=FORMULA)
    of_rows = additivity_test(pupils, formula=FORMULA, cluster="school")
    assert of_rows.rejected
    assert of_rows.statistic == pytest.approx(of_means.statistic, rel=0.35)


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


def test_a_pass_says_what_it_does_not_prove():
    draw = ivdose.simulate("paper", 2000)
    fit = ivdose.fit(draw.frame, **draw.roles)
    assert "does not prove" in str(fit.assumption_test())
    assert not fit.plot().get_suptitle()


def test_two_doses_and_a_binary_instrument_leave_nothing_to_test(linear, roles):
    frame = linear(binary=True).assign(A=lambda f: 1.0 * (f.A > 0))
    test = ivdose.fit(frame, **roles).assumption_test()
    assert np.isnan(test.p_value)
    assert "no more moments" in test.reason


def test_the_statistic_is_free_of_units_and_of_how_rows_are_streamed(linear, roles, monkeypatch):
    frame = linear(20_000)
    expected = additivity_test(frame, **roles).statistic
    monkeypatch.setattr(residuals, "_KEPT_ENTRIES", 0)
    moved = frame.assign(Y=1e4 * frame.Y + 7, A=3 - frame.A * -50, Z=-frame.Z, L=frame.L / 9)
    assert additivity_test(moved, **roles).statistic == pytest.approx(expected, rel=1e-5)
