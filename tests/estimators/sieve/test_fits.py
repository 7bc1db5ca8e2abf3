"""What the separable and the pooled estimator have in common, as a caller meets them."""

import numpy as np
import pandas as pd
import pytest

import ivdose
from ivdose.estimators.sieve import constants

pytestmark = [
    pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning"),
    pytest.mark.parametrize(
        "route", [{"assume": "separable"}, {"pooled": True}], ids=["separable", "pooled"]
    ),
]
DOSES = np.array([-0.5, 0.0, 0.5])
NUMBERS = ["estimate", "lower", "upper", "band_upper", "confounded"]


@pytest.mark.parametrize("working_rows", [20_000, 700])
def test_the_seed_and_the_order_of_the_rows_change_nothing(route, working_rows, monkeypatch):
    monkeypatch.setattr(constants, "MOST_WORKING_ROWS", working_rows)
    draw = ivdose.simulate("many", 1500)
    first = ivdose.fit(draw.frame, **draw.roles, **route)
    second = ivdose.fit(draw.frame.sample(frac=1, random_state=1), **draw.roles, **route, seed=7)
    pd.testing.assert_frame_equal(first.curve(DOSES), second.curve(DOSES), rtol=1e-6)


def test_the_curve_follows_a_change_of_units(route):
    draw = ivdose.simulate("curved", 1500)
    frame = draw.frame.assign(Y=lambda f: 1e4 * f.Y + 1e6, A=lambda f: 50 * f.A + 2000)
    plain = ivdose.fit(draw.frame, **draw.roles, **route).curve(DOSES)[NUMBERS]
    scaled = ivdose.fit(frame, **draw.roles, **route).curve(50 * DOSES + 2000)[NUMBERS]
    assert ((scaled - 1e6) / 1e4).to_numpy() == pytest.approx(plain.to_numpy(), abs=1e-5)


def test_tied_rows_with_weights_give_one_answer_in_any_order(route, monkeypatch):
    monkeypatch.setattr(constants, "MOST_WORKING_ROWS", 700)
    z, u, e, w = np.random.default_rng(0).normal(size=(4, 3000))
    z = np.sign(z)
    dose = np.clip(np.round(z + u), -2, 2)
    frame = pd.DataFrame({"Y": 1.0 * (dose + u + e > 0), "A": dose, "Z": z, "w": np.exp(w / 2)})
    first, second = (
        ivdose.fit(each, formula="Y ~ 1 | A ~ Z", sample_weight="w", **route).curve()
        for each in (frame, frame[::-1])
    )
    pd.testing.assert_frame_equal(first, second, rtol=1e-6)


def test_an_instrument_that_varies_in_few_rows_gives_no_wild_answer(route):
    for seed in range(4):
        z, u, e = np.random.default_rng(seed).normal(size=(3, 1500))
        dose = z + u + 3 * (z > 2.5)
        frame = pd.DataFrame({"Y": dose + u + e, "A": dose, "Z": z > 2.5})
        effect = ivdose.fit(frame, formula="Y ~ 1 | A ~ Z", **route).contrast(1, -1)
        assert not effect.identified or abs(effect.estimate) < 10 or effect.lower < 2 < effect.upper


def test_a_useless_instrument_seldom_identifies_anything(route):
    draws = (ivdose.simulate("weak", 1000, seed=seed, share=0.0) for seed in range(20))
    found = [ivdose.fit(d.frame, **d.roles, **route).curve(DOSES).identified.any() for d in draws]
    assert sum(found) <= 3


def test_an_instrument_that_moves_the_dose_by_its_square_is_used(route):
    z, u, v, e = np.random.default_rng(0).normal(size=(4, 3000))
    dose = np.where(v > 0, z**2 - 1, u)
    frame = pd.DataFrame({"Y": dose + u + e, "A": dose, "Z": z})
    effect = ivdose.fit(frame, formula="Y ~ 1 | A ~ Z", **route).contrast(1, -0.5)
    assert 1 < effect.lower < 1.5 < effect.upper < 2


def test_doses_that_the_instrument_does_not_move_are_named_and_left_open(route):
    rng = np.random.default_rng(0)
    z, u, e = rng.normal(size=(3, 5000))
    dose = np.where(rng.random(5000) < 0.6, -1 / (1 + np.exp(2 * z + e)), 1 / (1 + np.exp(-u - e)))
    frame = pd.DataFrame({"Y": np.sin(3 * dose) + u, "A": dose, "Z": z})
    fit = ivdose.fit(frame, formula="Y ~ 1 | A ~ Z", **route)
    assert "hardly moves anyone across A = " in fit.summary()[:300]
    moved, unmoved = fit.contrast(-0.3, -0.7), fit.contrast(0.7, 0.3)
    assert unmoved.upper - unmoved.lower > 2 * (moved.upper - moved.lower)
    assert unmoved.lower < np.sin(2.1) - np.sin(0.9) < unmoved.upper
    assert any("A prior, and not the data" in note for note in fit.notes)


def test_it_is_a_full_fit(route, tmp_path):
    draw = ivdose.simulate("many", 2000)
    frame = draw.frame.assign(site=np.arange(2000) % 100)
    fit = ivdose.fit(frame, **draw.roles, **route, cluster="site")
    fit.save(tmp_path / "fit")
    assert ivdose.load(tmp_path / "fit").summary(details=True) == fit.summary(details=True)
    assert "folds" not in fit.summary(details=True) + repr(fit.record) + repr(fit.diagnostics)
    assert fit.best_dose(at=DOSES).dose == 0.5
    slope, gaps = fit.derivative(0).iloc[0], fit.subgroups("group").differences(0).iloc[0]
    assert slope.lower < 1 < slope.upper
    assert gaps.lower < 0.4 < gaps.upper
    with pytest.raises(ivdose.DataError, match="local estimator"):
        fit.falsification()


@pytest.mark.parametrize("setting", [{"repeats": 2}, {"smooth": False}, {"varying_effect": True}])
def test_settings_of_other_estimators_are_refused(route, setting):
    draw = ivdose.simulate("discrete", 200)
    with pytest.raises(ivdose.DataError, match=next(iter(setting))):
        ivdose.fit(draw.frame, **draw.roles, **route, **setting)


@pytest.mark.parametrize("levels", [2, 3, 5])
def test_a_dose_with_few_values(route, levels):
    draw = ivdose.simulate("paper", 3000)
    dose = np.floor((draw.frame.A + 1) / 2 * levels)
    frame = draw.frame.assign(A=dose, Y=draw.frame.Y - draw.frame.A + dose)
    effect = ivdose.fit(frame, **draw.roles, **route).contrast(levels - 1, 0, 0.999)
    assert levels - 1.6 < effect.lower < levels - 1 < effect.upper < levels - 0.4


def test_an_effect_that_bends_with_a_covariate_is_not_taken_for_the_curves_shape(route):
    rng = np.random.default_rng(0)
    z, u, v, e, x = rng.normal(size=(5, 20_000))
    dose = np.where(rng.random(20_000) < 0.7, z, u) + (v + x) / 2
    frame = {"Y": dose * (1 + x**2) / 2 + u + e / 2, "A": dose, "Z": z, "L": x}
    effect = ivdose.fit(frame, formula="Y ~ L | A ~ Z", **route).contrast(1, -1)
    assert effect.estimate == pytest.approx(2, abs=0.1)
    assert effect.lower < 2 < effect.upper
