"""Sampling weights, fixed effects, subgroups and the best dose, by both routes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Lasso

import ivdose

DOSES = np.array([-1.0, 0.0, 1.0])
pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")


@pytest.fixture(params=["additive", "triangular"])
def route(request):
    return request.param


@pytest.fixture
def draw(route):
    """Rows with the route's first stage and θ(a) = a. Units of four rows may have effects."""

    def rows(n=4000, seed=0, effects=0.0):
        rng, unit = np.random.default_rng(seed), np.arange(n) // 4
        z, u, error, covariate = rng.normal(size=(4, n))
        effect = effects * rng.normal(size=n)[unit]
        z = z + np.abs(effects) * effect / (effects or 1) / 2
        mixed = np.where(rng.random(n) < 0.7, z, u) + 0.4 * error
        dose = mixed if route == "additive" else (z + u + error) / 2
        columns = {"unit": unit, "period": np.arange(n) % 4, "G": rng.integers(0, 2, n)}
        return pd.DataFrame({"Y": dose + u + effect, "A": dose, "Z": z, "L": covariate, **columns})

    return rows


@pytest.fixture
def fit_to(roles, route):
    return lambda frame, **more: ivdose.fit(frame, **{**roles, **more}, assume=route)


def within(table, expected, errors=3.5):
    return (np.abs(table.estimate - expected) < errors * table.std_error).all()


def test_weights_give_the_populations_curve(draw, fit_to):
    frame = draw(12_000)
    frame["w"] = np.where(frame.Y > 0, 4.0, 1.0)
    frame = frame[np.random.default_rng(1).random(len(frame)) < 1 / frame.w]
    weighted = fit_to(frame, sample_weight="w").curve(DOSES)
    assert within(weighted, DOSES)
    assert not within(fit_to(frame).curve(DOSES), DOSES)
    rescaled = fit_to(frame.assign(w=1e7 * frame.w), sample_weight="w").curve(DOSES)
    pd.testing.assert_frame_equal(rescaled, weighted, rtol=1e-5)


def test_equal_weights_give_the_unweighted_fit(draw, fit_to):
    frame = draw(800).assign(w=3.7)
    pd.testing.assert_frame_equal(fit_to(frame, sample_weight="w").curve(), fit_to(frame).curve())


def test_a_survey_weight_given_as_the_weighting_is_named(roles):
    frame = ivdose.simulate("paper", 600).frame.assign(pweight=lambda f: 1.0 + (f.Y > 0))
    for instruments in ["Z"], []:
        with pytest.warns(ivdose.IvdoseWarning, match="sample_weight='pweight'"):
            ivdose.fit(frame, **{**roles, "instruments": instruments}, weighting="pweight")


@pytest.mark.parametrize("sign", [2, -2])
def test_fixed_effects_remove_what_units_share(draw, fit_to, sign):
    frame = draw(effects=sign)
    fit = fit_to(frame.iloc[3:], fixed_effects=["unit", "period"])
    effect, ignoring = fit.contrast(1, -1), fit_to(frame, cluster="unit").contrast(1, -1)
    assert abs(effect.estimate - 2) < 3 * effect.std_error < abs(ignoring.estimate - 2) / 2
    assert within(fit.curve(DOSES), DOSES)
    assert "1 singletons" in fit.notes[0]
    assert "clustered by 'unit'" in fit.notes[1]


def test_the_height_keeps_the_sampling_error_of_the_effects_mean(draw, fit_to):
    frame, effects = draw(2000), np.random.default_rng(3).normal(0, 20, 500)
    plain = fit_to(frame, fixed_effects="unit")
    shifted = fit_to(frame.assign(Y=frame.Y + effects[frame.unit]), fixed_effects="unit")
    assert shifted.curve(1).std_error[0] == pytest.approx(effects.std() / 500**0.5, rel=0.1)
    assert shifted.contrast(1, -1).std_error == pytest.approx(
        plain.contrast(1, -1).std_error, rel=0.15
    )


def test_subgroups_recover_each_curve_and_their_difference(draw, fit_to):
    frame = draw(8000)
    frame = frame.assign(Y=frame.Y + frame.G * (frame.A + 5), G=frame.G.map({0: "a", 1: "b"}))
    groups = fit_to(frame, covariates=["L", "G"]).subgroups("G")
    curve = groups.curve(DOSES)
    assert curve.group.tolist() == ["a"] * 3 + ["b"] * 3
    assert within(curve, np.r_[DOSES, 2 * DOSES + 5])
    gap = groups.differences(DOSES)
    assert within(gap, DOSES + 5)
    assert gap.std_error.to_numpy() == pytest.approx(
        np.hypot(*curve.std_error.to_numpy().reshape(2, 3)), rel=0.05
    )
    assert groups.differences(DOSES, reference="b").upper.to_numpy() == pytest.approx(
        -gap.lower, abs=1e-3
    )
    assert groups.equality_test(parallel=True).p_value < 1e-6
    assert [text.get_text() for text in groups.plot().axes[0].get_legend().texts] == [
        "G = a",
        "G = b",
    ]


def test_a_shock_that_groups_share_cancels_from_their_difference(draw, fit_to):
    frame, rng = draw(8000), np.random.default_rng(2)
    frame["site"] = rng.integers(0, 50, len(frame))
    frame["Y"] += rng.normal(0, 1.5, 50)[frame.site] + frame.G
    groups = fit_to(frame, covariates=["L", "G"], cluster="site").subgroups("G")
    assert groups.differences(0).std_error[0] < np.hypot(*groups.curve(0).std_error) * 0.7
    assert (
        groups.equality_test().p_value < 1e-6 < 1e-3 < groups.equality_test(parallel=True).p_value
    )


def test_subgroups_refuse_what_cannot_be_split(draw, fit_to):
    fit = fit_to(draw(600).assign(G=np.arange(600) < 50), covariates=["L", "G"])
    for column, text in (
        ("unit", "Add it to `covariates`"),
        ("L", "at most 12"),
    ):
        with pytest.raises(ivdose.DataError, match=text):
            fit.subgroups(column)


def test_the_best_dose_is_found_and_an_edge_is_named(draw, fit_to):
    frame = draw(8000)
    fit = fit_to(frame.assign(Y=frame.Y - frame.A**2))  # a − a² is highest at one half
    best = fit.best_dose()
    assert -0.2 < best.lower < 0.5 < best.upper < 1.2
    assert not best.at_edge
    assert fit.best_dose("lowest").at_edge
    assert fit.best_dose(at=[-1, 0.5]).intervals == ((0.5, 0.5),)
    assert not fit.best_dose(at=[0, 99]).identified


def test_a_pickle_holds_no_unused_column(draw, fit_to):
    frame = draw(400).assign(patient=[f"person-{i}" for i in range(400)])
    assert b"person-399" not in pickle.dumps(fit_to(frame))


def test_thirty_instruments_are_taken(draw, fit_to):
    frame = draw()
    dummies = pd.get_dummies(pd.qcut(frame.Z, 31, labels=False), prefix="Z", drop_first=True)
    fit = fit_to(frame.join(dummies), instruments=list(dummies))
    assert fit.two_stage().instruments == 30
    assert within(fit.curve([-1, 1]), [-1, 1])


def test_a_backend_that_underfits_is_named_in_a_warning(roles):
    with pytest.warns(ivdose.IvdoseWarning, match="Lasso"):
        ivdose.fit(ivdose.simulate("curved", 2000).frame, **roles, backend=Lasso(0.3))
