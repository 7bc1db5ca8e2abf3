"""The control function."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import ivdose

DOSES = np.array([-1.0, 0.0, 1.0])
pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")


def test_standard_errors_match_the_spread_over_samples(linear, fit_to, truth):
    """Y has no noise of its own here, so most of the error is the first stage's."""
    scores = []
    for seed in range(40):
        frame = linear(1500, seed, push=0.8)
        frame["Y"] = truth(frame.A) + 2 * (frame.A - 0.8 * frame.Z) + frame.U / 3
        fit = fit_to(frame)
        curve, effect = fit.curve(DOSES), fit.contrast(1, -1)
        own = (effect.estimate - truth(1) + truth(-1)) / effect.std_error
        scores.append([*(curve.estimate - truth(DOSES)) / curve.std_error, own])
    assert np.abs(np.mean(scores, axis=0)).max() < 0.5
    assert np.std(scores, axis=0) == pytest.approx(1, abs=0.3)


CASES = {
    "varying effect": lambda f: (f.A, f.A * (1 + f.U / 2) + f.U, DOSES, DOSES),
    "lognormal": lambda f: (np.exp(f.A), f.A + f.U, np.exp(DOSES), DOSES),
    "bounded": lambda f: (np.tanh(f.A), np.tanh(f.A) + f.U, DOSES / 2, DOSES / 2),
    "heteroscedastic": lambda f: (
        a := f.Z / 2 + (f.A - f.Z / 2) * np.exp(f.Z / 4),
        a + f.U,
        DOSES,
        DOSES,
    ),
    "years": lambda f: (a := f.A.round().clip(-2, 2), a + f.U, DOSES, DOSES),
    "censored": lambda f: (a := f.A.clip(0), a + f.U, (DOSES + 1) / 2, (DOSES + 1) / 2),
    "binary outcome": lambda f: (f.A, f.A / 2 + f.U > 0, DOSES, special.ndtr(DOSES / 2)),
}


@pytest.mark.parametrize("case", CASES)
def test_each_first_stage_gives_the_curve(linear, fit_to, case):
    frame = linear(10_000)
    frame["A"], frame["Y"], doses, expected = CASES[case](frame)
    fit = fit_to(frame)
    curve = fit.curve(doses)
    assert (np.abs(curve.estimate - expected) < 3.5 * curve.std_error).all()
    assert np.abs(curve.confounded - expected).max() > 5 * curve.std_error.min()
    assert fit.assumption_test().p_value > 1e-3


def test_slopes_averages_and_flatness_agree_with_the_curve(linear, fit_to, truth):
    frame = linear()
    fit = fit_to(frame)
    rise = fit.curve(DOSES + 1e-4).estimate - fit.curve(DOSES - 1e-4).estimate
    assert fit.derivative(DOSES).estimate.to_numpy() == pytest.approx(rise / 2e-4, rel=1e-4)
    inside = fit.curve(frame.A[frame.A.abs() < 1]).estimate.mean()
    assert fit.average_effect((-1, 1)).estimate == pytest.approx(inside, abs=0.01)
    assert fit.flatness().p_value < 1e-6
    assert fit_to(frame.assign(Y=frame.Y - truth(frame.A))).flatness().p_value > 0.01


def test_covariates_and_many_useless_instruments_identify_nothing(linear, fit_to):
    known = []
    for seed in range(8):
        frame = linear(1500, seed, push=0)
        judge = np.random.default_rng(seed + 100).integers(0, 40, 1500).astype(str)
        frame = frame.assign(A=(frame.A + frame.L).round(), Z=np.char.add("judge ", judge))
        known.append(fit_to(frame).curve().identified.any())
    assert sum(known) <= 1


def test_an_instrument_with_an_effect_of_its_own_is_rejected(linear, fit_to):
    frame = linear()
    assert fit_to(frame.assign(Y=frame.Y + np.sin(3 * frame.Z))).assumption_test().p_value < 1e-3


def test_units_do_not_matter(linear, fit_to):
    frame = linear()
    moved = frame.assign(Y=1e3 * frame.Y + 1e6, A=frame.A / 50 - 4, Z=-7 * frame.Z, L=frame.L + 99)
    found = fit_to(moved).curve(DOSES / 50 - 4)[["estimate", "lower", "band_upper"]]
    expected = fit_to(frame).curve(DOSES)[found.columns]
    pd.testing.assert_frame_equal((found - 1e6) / 1e3, expected, atol=1e-5)


def test_a_loaded_fit_answers_as_the_original(linear, fit_to, tmp_path):
    fit = fit_to(linear(binary=True))
    fit.save(tmp_path / "fit")
    loaded = ivdose.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(loaded.derivative(), fit.derivative(), rtol=1e-8)
    assert loaded.summary() == fit.summary()
    assert "A binary instrument cannot tell" in loaded.summary()


@pytest.mark.parametrize(
    "given",
    [
        {"backend": "r"},
        {"bandwidth": 1},
        {"repeats": 2},
        {"weighting": "Z"},
        {"recipe": ivdose.Recipe()},
    ],
)
def test_what_it_cannot_take_is_refused_by_name(linear, fit_to, given):
    with pytest.raises(ivdose.DataError, match=f"takes no `{next(iter(given))}`"):
        fit_to(linear(200), **given)


def test_what_it_cannot_answer_is_refused_by_name(linear, fit_to):
    fit = fit_to(linear(500))
    for name, arguments in ("falsification", ()), ("quantiles", (0,)), ("breakdown", (1, 0)):
        with pytest.raises(ivdose.DataError, match=f"`{name}` belongs to"):
            getattr(fit, name)(*arguments)


AWKWARD = {
    "two doses": lambda f: f.assign(A=1.0 * (f.A > 0)),
    "a mass at each end": lambda f: f.assign(A=f.A.clip(-0.5, 1)),
    "Cauchy doses": lambda f: f.assign(A=f.A + np.tan(np.arange(len(f))) / 5),
    "a parabolic first stage": lambda f: f.assign(A=f.A - f.Z / 2 + f.Z**2 / 2),
    "no noise": lambda f: f.assign(U=0),
    "a hundred rows": lambda f: f.head(100),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_data_gives_an_interval_that_holds(linear, fit_to, case):
    frame = AWKWARD[case](linear(1500, push=0.7))
    low, high = np.quantile(frame.A, [0.25, 0.75], method="nearest")
    effect = fit_to(frame.assign(Y=frame.A + frame.U)).contrast(high, low, 0.999)
    assert effect.identified
    assert effect.lower - 1e-6 < high - low < effect.upper + 1e-6


def test_columns_that_the_effects_absorb_do_no_harm(linear, fit_to):
    frame = linear(1500, binary=True).assign(pair=np.arange(1500) // 2, year=np.arange(1500) % 31)
    frame = frame.assign(A=frame.A.round(), Y=frame.A.round() + frame.U, L=np.sin(frame.pair))
    fit = fit_to(frame, fixed_effects=["pair", "year"])
    effect = fit.contrast(1, -1, 0.999)
    assert "Many rows share a dose" in " ".join(fit.notes)
    assert 0 < effect.lower < 2 < effect.upper


def test_an_average_counts_the_sampling_of_clustered_doses(linear, fit_to):
    """With Y = A, the average is the mean dose, whose error comes from 50 sites."""
    frame, site = linear(2000), np.arange(2000) % 50
    dose = frame.A - frame.Z / 2 + frame.Z.to_numpy()[site]
    frame = frame.assign(Z=frame.Z.to_numpy()[site], A=dose, Y=dose, site=site)
    inside = frame[frame.A.abs() < 2]
    totals = (inside.A - inside.A.mean()).groupby(inside.site).sum()
    found = fit_to(frame, cluster="site").average_effect((-2, 2)).std_error
    assert found == pytest.approx(np.linalg.norm(totals) / len(inside), rel=0.3)
