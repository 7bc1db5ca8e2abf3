"""Contrasts, their p-values and scales, and the curve against a reference."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import ivdose

RISKS = np.array([0.2, 0.25, 0.3, 0.4, 0.5])


@pytest.fixture(scope="module")
def weak_covariance():
    """Of five numerators and a denominator whose t statistic is 4."""
    loadings = np.random.default_rng(0).normal(size=(6, 8)) * 0.006
    loadings[:, 0] = np.r_[RISKS[::-1] / 8 + RISKS / 8, 0.25]
    return loadings @ loadings.T


def test_the_p_value_is_the_anderson_rubin_one(made_up, weak_covariance):
    fit, gap = made_up(RISKS, weak_covariance), np.eye(6)[1] - np.eye(6)[0]
    expected = 2 * norm.sf(0.05 / np.sqrt(gap @ weak_covariance @ gap))
    assert 1e-4 < expected < 0.1
    assert fit.contrast(1, 0).p_value == pytest.approx(expected, rel=1e-4)
    assert fit.contrast(0, 1).p_value == pytest.approx(expected, rel=1e-4)
    assert fit.contrast(2, 2).p_value == 1
    assert np.isnan(fit.contrast(9, 2).p_value)


def test_a_tiny_p_value_follows_the_normal_tail(made_up):
    effect = made_up(RISKS, 2e-4 * np.eye(5)).contrast(4, 0)
    assert norm.isf(effect.p_value / 2) == pytest.approx(15, rel=1e-4)


def test_the_interval_at_one_minus_p_ends_at_no_effect(any_fit):
    effect = any_fit.contrast(0.3, 0.2)
    assert 1e-11 < effect.p_value < 1
    at_the_edge = any_fit.contrast(0.3, 0.2, 1 - effect.p_value)
    assert at_the_edge.lower == pytest.approx(0, abs=1e-4)


def test_several_pairs_give_a_table(triangular):
    table = triangular.contrasts([(1, 0), (-1, 0)], 0.9)
    single = triangular.contrast(-1, 0, 0.9)
    assert table.iloc[1][["upper", "p_value"]].tolist() == [single.upper, single.p_value]
    pd.testing.assert_frame_equal(triangular.contrast([1, -1], 0, 0.9), table)
    pd.testing.assert_frame_equal(triangular.contrasts((1, 0), 0.9), table[:1])
    for bad in [], [1, 2, 3], [(1, 2), (3,)], "12", 5:
        with pytest.raises(ivdose.DataError, match="pairs of a dose"):
            triangular.contrasts(bad)
    with pytest.raises(ivdose.DataError, match="3 doses and 2 references"):
        triangular.contrast([1, 2, 3], [0, 1])


@pytest.mark.parametrize("scale", ["ratio", "odds"])
def test_a_ratios_limits_are_those_of_a_search_over_both_risks(made_up, weak_covariance, scale):
    effect = made_up(RISKS, weak_covariance, (0.0, 1.0)).contrast(4, 1, scale=scale)
    high, low = (each.ravel() for each in np.meshgrid(*[np.linspace(0.1, 0.8, 500)] * 2))
    mix = np.zeros((len(high), 2, 6))
    mix[:, 0, 4] = mix[:, 1, 1] = 1
    mix[:, :, 5] = -np.column_stack([high, low])
    moments = mix @ np.r_[RISKS, 1]
    solved = np.linalg.solve(mix @ weak_covariance @ mix.mT, moments[..., None])[..., 0]
    kept = (moments * solved).sum(axis=1) <= norm.ppf(0.975) ** 2
    ratios = high / low * ((1 - low) / (1 - high) if scale == "odds" else 1)
    assert effect.estimate == pytest.approx(2 if scale == "ratio" else 3)
    assert (effect.lower, effect.upper) == pytest.approx(
        (ratios[kept].min(), ratios[kept].max()), rel=0.01
    )


def test_a_ratios_standard_error_is_the_delta_methods(made_up):
    fit = made_up(RISKS, 1e-4 * np.eye(5), (0.0, 1.0))
    assert fit.contrast(4, 1, scale="ratio").std_error == pytest.approx(0.02 * np.hypot(2, 4))
    assert fit.contrast(4, 1, scale="odds").std_error == pytest.approx(0.03 * np.hypot(4, 16 / 3))


def test_a_ratio_says_when_a_mean_may_be_zero(made_up):
    values, covariance = [0.01, 0.01, 0.3, 0.4, -0.01], 1e-4 * np.eye(5)
    risk = made_up(values, covariance, (0.0, 1.0))
    above, below = risk.contrast(2, 0, scale="ratio"), risk.contrast(0, 2, scale="ratio")
    assert (above.upper, below.lower) == (np.inf, 0)
    assert above.lower == pytest.approx(1 / below.upper, rel=1e-3)
    assert "no upper limit" in str(above)
    assert "cut at 0" in below.note
    amount = made_up(values, covariance)
    assert amount.contrast(3, 2, scale="ratio").estimate == pytest.approx(4 / 3)
    for fit, pair in (risk, (1, 0)), (risk, (2, 4)), (amount, (2, 0)), (amount, (0, 2)):
        assert "clearly positive" in fit.contrast(*pair, scale="ratio").reason


def test_a_scale_that_cannot_be_used_is_refused(triangular):
    with pytest.raises(ivdose.DataError, match="two values"):
        triangular.contrast(1, 0, scale="odds")
    with pytest.raises(ivdose.DataError, match="must be"):
        triangular.contrast(1, 0, scale="log")
    with pytest.raises(ivdose.DataError, match="Name that one"):
        triangular.curve(scale="ratio")
    with pytest.raises(ivdose.DataError, match="one dose"):
        triangular.curve(reference=[0, 1])


def test_the_curve_against_a_reference_is_made_of_contrasts(any_fit):
    table, effect = any_fit.curve([0.6, -0.5, 99], reference=-0.5), any_fit.contrast(0.6, -0.5)
    assert list(table) == list(any_fit.curve(0))
    numbers = table[["estimate", "lower", "upper", "band_lower", "band_upper"]].to_numpy()
    assert numbers[0, :3] == pytest.approx([effect.estimate, effect.lower, effect.upper])
    assert numbers[0, 3] < effect.lower < effect.upper < numbers[0, 4]
    assert not numbers[1].any()
    assert table.identified.tolist() == [True, True, False]
    assert table.confounded[0] == pytest.approx(-np.diff(any_fit.curve([0.6, -0.5]).confounded)[0])
    assert "reference dose is not identified" in any_fit.curve(0, reference=99).reason[0]


def test_the_reference_band_holds_its_level_and_little_more(triangular):
    doses = np.linspace(-2, 2, 41)
    table = triangular.curve(doses[1:], 0.9, reference=doses[0])
    rng = np.random.default_rng(0)
    errors = rng.multivariate_normal(0 * doses, triangular.covariance(doses), 20_000)
    half_width = (table.band_upper - table.band_lower).to_numpy() / 2
    assert 0.9 < (np.abs(errors[:, 1:] - errors[:, :1]) < half_width).all(axis=1).mean() < 0.96


def test_the_band_ignores_an_error_that_all_doses_share(made_up):
    own, shared = (made_up(RISKS, 1e-4 * np.eye(5) + common) for common in (0, 0.04))
    np.testing.assert_allclose(*(fit.curve(reference=0).band_upper for fit in (own, shared)))


def test_the_covariance_gives_the_standard_errors_of_values_and_contrasts(any_fit):
    doses = [0.6, 0.4, 99]
    covariance, gap = any_fit.covariance(doses).to_numpy(), np.array([1, -1])
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), any_fit.curve(doses).std_error)
    assert np.isnan(covariance[2]).all()
    tolerance = 1e-8 if len(any_fit.curves) == 1 else 0.2  # medians are not linear
    assert np.sqrt(gap @ covariance[:2, :2] @ gap) == pytest.approx(
        any_fit.contrast(0.6, 0.4).std_error, rel=tolerance
    )


def test_a_loaded_fit_gives_the_same_effects(any_fit, tmp_path):
    any_fit.save(tmp_path / "fit")
    loaded = ivdose.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(*(f.curve(0.5, reference=0) for f in (loaded, any_fit)))
    pd.testing.assert_frame_equal(*(f.covariance([0, 0.5]) for f in (loaded, any_fit)))
    assert str(loaded.average_slope()) == str(any_fit.average_slope())
    assert loaded.linearity().statistic == pytest.approx(any_fit.linearity().statistic)
