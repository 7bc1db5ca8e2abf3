"""Nonparametric instrumental variables."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ivdose

FORMULA = "Y ~ 1 | A ~ Z"


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_a_binary_instrument_gives_the_wald_ratio_for_a_dose_with_two_values(linear):
    rng = np.random.default_rng(0)
    frame = linear(binary=True).assign(w=rng.uniform(0.2, 2, 3000), A=lambda f: 1.0 * (f.A > 0))
    design = {"formula": FORMULA, "sample_weight": "w"}
    fit, line = ivdose.fit(frame, **design, assume="separable"), ivdose.two_stage(frame, **design)
    effect = fit.contrast(1, 0)
    assert effect.estimate == pytest.approx(line.estimate, abs=1e-8)
    assert not effect.note
    assert effect.std_error == pytest.approx(line.std_error, rel=2e-3)
    assert [effect.lower, effect.upper] == pytest.approx([line.lower, line.upper], abs=2e-3)
    assert "no more moments" in fit.assumption_test().reason

    # Each row's influence on the height at the dose 0 is that on the line's intercept.
    mean_dose, mean_outcome = line.centre
    residual = frame.Y - mean_outcome - line.estimate * (frame.A - mean_dose)
    z = frame.Z - np.average(frame.Z, weights=frame.w)
    influence = frame.w * residual * (1 / frame.w.sum() - mean_dose * z / (frame.w * z @ frame.A))
    height = fit.curve(0).iloc[0]
    assert height.estimate == pytest.approx(mean_outcome - line.estimate * mean_dose)
    assert height.std_error == pytest.approx(np.linalg.norm(influence), rel=2e-3)


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_a_binary_instrument_leaves_the_bend_open_and_its_own_slope_precise():
    z, u, v, e = np.random.default_rng(0).normal(size=(4, 5000))
    dose = 0.7 * (u + v) + 2 * (z > 0)
    frame = pd.DataFrame({"Y": dose - dose**2 / 5 + u + e, "A": dose, "Z": z > 0})
    fit = ivdose.fit(frame, formula=FORMULA, assume="separable")
    assert "measures one average slope" in fit.summary()[:300]
    doses = np.linspace(-1, 3, 5)
    table, truth = fit.curve(doses), doses - doses**2 / 5
    assert ((table.lower < truth) & (truth < table.upper)).all()

    # The instrument weights the slope at a by Cov(1{A > a}, Z).
    curve, line = fit.curves[0], fit.two_stage()
    rows = np.searchsorted(curve.bins.high, dose)
    weights = np.bincount(rows, frame.Z - frame.Z.mean())
    weights *= frame.Y.std() / (weights @ curve.bins.dose)
    ratio = curve.ratio(curve.bins.dose)
    error = np.tensordot(weights, ratio.linearised(), axes=1)[None]
    assert weights @ ratio.estimate() == pytest.approx(line.estimate, abs=line.std_error / 20)
    assert ratio.moments.between(error, error) ** 0.5 == pytest.approx(line.std_error, rel=0.1)


def test_curvature_far_larger_than_the_noise_is_found():
    z, v, e = np.random.default_rng(0).normal(size=(3, 5000))
    dose = 1 + z / 3 + z**2 / 8 + v
    frame = pd.DataFrame({"Y": 10 * dose + 10 * dose**2 + (v + 3**0.5 * e) / 2, "A": dose, "Z": z})
    table = ivdose.fit(frame, formula=FORMULA, assume="separable").curve([0, 1, 2])
    assert table.estimate.to_numpy() == pytest.approx([0, 20, 60], abs=0.5)
    assert ((table.lower < [0, 20, 60]) & (table.upper > [0, 20, 60])).all()


def test_a_contrast_says_when_the_prior_bounds_it(linear, tmp_path):
    """A normal first stage measures the slope well, and fine detail not at all."""
    ivdose.fit(linear(), formula=FORMULA, assume="separable").save(tmp_path / "fit")
    assert "A prior supplies" in ivdose.load(tmp_path / "fit").contrast(0.1, -0.1).note


def test_curvature_is_measured_with_two_rows_a_level(linear):
    frame = linear(6000, push=1.0).assign(pair=np.arange(6000) // 2)
    fit = ivdose.fit(frame, formula="Y ~ L | pair | A ~ Z", assume="separable")
    assert fit.diagnostics.measures["effective_terms"] > 2
    values = fit.curve([-2, 0, 2]).estimate
    assert values @ [1, -2, 1] == pytest.approx(2, abs=0.4)


def test_a_slope_that_varies_with_a_covariate_is_averaged_over_everyone():
    """The instrument moves those with a steep slope most, so the 2SLS slope is too high."""
    z, u, v, e, x = np.random.default_rng(0).normal(size=(5, 20_000))
    dose = (1 + 0.6 * np.sign(x)) * z + u + v
    frame = pd.DataFrame(
        {"Y": (1 + 0.5 * np.sign(x)) * dose + u + e, "A": dose, "Z": z, "L": x > 0}
    )
    with pytest.warns(ivdose.IvdoseWarning, match="disagrees with two-stage"):
        fit = ivdose.fit(frame, formula="Y ~ L | A ~ Z", assume="separable")
    effect = fit.contrast(1, -1)
    assert effect.lower < 2 < effect.upper < 2 * fit.two_stage().lower


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_the_overidentification_test_sees_an_invalid_instrument():
    def p_value(seed, direct_effect):
        z, other, u, v, e = np.random.default_rng(seed).normal(size=(5, 1500))
        dose = z + other + u + v
        outcome = np.sin(dose) + u + e + direct_effect * other
        frame = pd.DataFrame({"Y": outcome, "A": dose, "Z": z, "W": other})
        return ivdose.fit(frame, formula="Y ~ 1 | A ~ Z + W", assume="separable").assumption_test()

    assert p_value(0, 0.4).p_value < 0.001
    valid = [p_value(seed, 0).p_value for seed in range(20)]
    assert 0.3 < np.mean(valid) < 0.75


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
@pytest.mark.parametrize("count", [6, 7])
def test_invalid_instruments_are_seen_whether_or_not_they_enter_by_their_index(count):
    rng = np.random.default_rng(0)
    z, (u, v, e) = rng.normal(size=(3000, count)), rng.normal(size=(3, 3000))
    dose = 0.4 * z.sum(axis=1) + u + v
    frame = pd.DataFrame(z).add_prefix("Z")
    roles = {"outcome": "Y", "treatment": "A", "instruments": list(frame)}
    frame = frame.assign(A=dose, Y=dose / 2 + z[:, 0] / 5 + u + e)
    assert ivdose.fit(frame, **roles, assume="separable").assumption_test().p_value < 0.001


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_many_valid_judges_give_uniform_p_values():
    def p_value(seed):
        rng = np.random.default_rng(seed)
        judge, (u, w, v, e) = rng.integers(0, 40, 2000), rng.normal(size=(4, 2000))
        dose = np.linspace(-1, 1, 40)[judge] * (1 + w / 2) + 0.7 * (u + v)
        frame = {"Y": dose - dose**2 / 4 + u + e, "A": dose, "Z": judge.astype(str)}
        return ivdose.fit(frame, formula=FORMULA, assume="separable").assumption_test().p_value

    assert stats.kstest([p_value(seed) for seed in range(20)], "uniform").pvalue > 0.01
