"""Effects derived from the curve, and the tests that a fit offers."""

import numpy as np
import pytest
from scipy.stats import trapezoid

import ivdose

# Y(a) − a = U − L/2 is the sum of two uniforms.
NOISE = trapezoid(1 / 7, 6 / 7, loc=-1.75, scale=3.5)


def fitted(design, n=5000, share=None, **options):
    draw = ivdose.simulate(design, n, seed=11, share=share)
    return ivdose.fit(draw.frame, **draw.roles, **options)


@pytest.fixture(scope="module")
def paper():
    return fitted("paper")


def test_a_contrast_is_the_difference_of_the_curve(paper):
    effect, curve = paper.contrast(0.5, -0.25), paper.curve([0.5, -0.25])
    assert effect.estimate == pytest.approx(curve.estimate[0] - curve.estimate[1])
    assert effect.upper - effect.lower == pytest.approx(3.92 * effect.std_error, rel=0.1)
    reverse = paper.contrast(-0.25, 0.5)
    assert (reverse.lower, reverse.upper) == pytest.approx((-effect.upper, -effect.lower), abs=1e-4)
    same = paper.contrast(0.3, 0.3)
    assert (same.estimate, same.lower, same.upper) == (0, 0, 0)
    near = paper.contrast(0.301, 0.3)
    assert 0 < near.lower < 0.001 < near.upper < 0.002


def test_the_weak_additive_condition_gives_contrasts_but_not_heights():
    fit = fitted("weak_additive", 30_000)
    effect = fit.contrast(0.5, -0.5, level=0.99)
    assert effect.lower < 1 < effect.upper
    assert fit.curve(0).lower[0] > 0.15


def test_the_average_effect_weights_the_observed_doses(paper):
    dose = ivdose.simulate("paper", 200_000).frame.A
    for over, truth in (
        ((0.2, 0.9), dose[dose.between(0.2, 0.9)].mean()),
        (np.exp, np.average(dose, weights=np.exp(dose))),
    ):
        effect = paper.average_effect(over, level=0.999)
        assert effect.lower < truth < effect.upper < effect.lower + 0.25
    with pytest.raises(ivdose.DataError, match="selects no row"):
        paper.average_effect((2, 3))


def test_the_distribution_is_monotone_and_near_the_truth(paper):
    table = paper.distribution([0.6, 5])
    inside = table[table.dose == 0.6]
    values = inside[["lower", "estimate", "upper"]].to_numpy()
    assert (np.diff(values, axis=0) >= 0).all()
    assert (np.diff(values, axis=1) >= 0).all()
    assert values.min() >= 0
    assert values.max() == 1
    np.testing.assert_allclose(inside.estimate, NOISE.cdf(inside.threshold - 0.6), atol=0.06)
    assert not table[table.dose == 5].identified.any()
    ends = paper.distribution(0, thresholds=[99, -99])
    assert ends.estimate.tolist() == [0, 1]


def test_quantiles_invert_the_distribution(paper):
    table = paper.quantiles([-0.6, 0.6], [0.1, 0.5, 0.9])
    np.testing.assert_allclose(table.estimate, table.dose + NOISE.ppf(table.probability), atol=0.2)
    assert ((table.lower < table.estimate) & (table.estimate < table.upper)).all()
    with pytest.raises(ivdose.DataError, match="probabilities"):
        paper.quantiles(0, 50)


def test_quantiles_of_a_binary_outcome_are_its_values():
    assert fitted("binary_outcome").quantiles([-0.7, 0.7], 0.5).estimate.tolist() == [0, 1]


def test_sensitivity_bounds_hold_the_truth_of_a_non_additive_design():
    # ω = 1 + U/3 there, and U has variance 3/4.
    fit = fitted("weak_additive", 30_000)
    table = fit.sensitivity(
        [-0.5, 0.5], outcome_variance=0.75, omega_variance=0.75 / 9, level=0.999
    )
    np.testing.assert_allclose(table.bound_upper - table.estimate, 0.25)
    assert ((table.lower < table.dose) & (table.dose < table.upper)).all()
    with pytest.raises(ivdose.DataError, match="omega_variance"):
        fit.sensitivity(0, outcome_variance=1, omega_variance=-1)


def test_the_breakdown_point_just_overturns_a_contrast(paper):
    omega = paper.breakdown(0.5, -0.5).omega_variance(0.75)
    assert 2 * np.sqrt(0.75 * omega) == pytest.approx(paper.contrast(0.5, -0.5).lower)
    assert paper.breakdown(0.5, 3).interval_product == 0


def test_falsification_rejects_a_non_additive_instrument(paper):
    assert (fitted("non_additive").falsification([-0.5, 0, 0.5]).p_value < 1e-3).all()
    table = paper.falsification([0.5, 3])
    assert table.p_value[0] > 1e-3
    assert table.degrees_of_freedom[0] == 2 * (table.weights[0] - 1) > 0
    assert np.isnan(table.p_value[1])
    assert "outside" in table.reason[1]


def test_falsification_catches_one_invalid_instrument_of_two():
    draw = ivdose.simulate("many", seed=12)
    fit = ivdose.fit(draw.frame.assign(Y=draw.frame.Y + 0.4 * draw.frame.Z2), **draw.roles)
    assert (fit.falsification([-0.7, 0.7]).p_value < 0.05).all()


@pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
def test_a_binary_instrument_cannot_be_falsified():
    table = fitted("binary_instrument").falsification([-0.6, 0.6])
    assert table.p_value.isna().all()
    assert table.reason.str.contains("no two distinct weights").all()


def test_a_useless_instrument_gives_no_test_and_no_effect(paper):
    fit = fitted("weak", share=0)
    assert "fewer than two" in fit.flatness().reason
    assert not fit.average_effect().identified
    assert "None of the" in fit.summary()
    assert paper.flatness().p_value < 1e-6


def test_relevance_is_reachable_from_a_fit(paper):
    assert (paper.relevance([-0.7, 0.7]).p_values.min(axis=1) < 0.05).all()
