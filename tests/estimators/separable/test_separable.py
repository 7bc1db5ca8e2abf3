"""Nonparametric instrumental variables."""

import numpy as np
import pandas as pd
import pytest

import ivdose

FORMULA = "Y ~ 1 | A ~ Z"


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_a_binary_instrument_gives_the_two_stage_line_and_says_so_first(linear):
    rng = np.random.default_rng(0)
    frame = linear(binary=True, push=0.2).assign(w=rng.uniform(0.2, 2, 3000))
    design = {"formula": FORMULA, "sample_weight": "w"}
    fit, line = ivdose.fit(frame, **design, assume="separable"), ivdose.two_stage(frame, **design)
    effect = fit.contrast(1, 0)
    assert effect.estimate == pytest.approx(line.estimate, abs=1e-8)
    assert not effect.note
    assert effect.std_error == pytest.approx(line.std_error, rel=2e-3)
    assert [effect.lower, effect.upper] == pytest.approx([line.lower, line.upper], abs=2e-3)
    assert fit.summary().splitlines()[2].startswith("This curve is a straight line by assumption")
    assert "no more moments" in fit.assumption_test().reason

    # At the mean dose the curve is the mean outcome, whose influence is the weighted residual.
    mean_dose, mean_outcome = line.centre
    residual = frame.Y - mean_outcome - line.estimate * (frame.A - mean_dose)
    height = fit.curve(mean_dose).iloc[0]
    assert height.estimate == pytest.approx(mean_outcome)
    error = np.linalg.norm(frame.w * residual) / frame.w.sum()
    assert height.std_error == pytest.approx(error, rel=2e-3)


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
