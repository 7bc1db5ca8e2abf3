"""The average slope, against the rows' own slopes and Fieller's set."""

import numpy as np
import pytest

import ivdose


def test_it_is_the_mean_of_the_slopes_at_the_rows(triangular, linear):
    doses = linear(2000).A
    for over in (-1.5, 1.5), (0, 2):
        slopes = triangular.derivative(doses[doses.between(*over)]).estimate
        assert triangular.average_slope(over).estimate == pytest.approx(slopes.mean(), abs=0.01)


def test_on_a_line_it_has_the_anderson_rubin_interval_of_any_contrast(made_up):
    shape = np.r_[np.arange(5.0), 0]
    errors = np.array([0.05 * shape, 0.03 * shape + 0.3 * np.eye(6)[5], np.r_[[0.1] * 5, 0]])
    fit = made_up(0.2 * shape[:5], errors.T @ errors)
    slope, step = fit.average_slope(), fit.contrast(1, 0)
    assert slope.upper - slope.estimate > 1.2 * (slope.estimate - slope.lower)
    for name in "estimate", "lower", "upper", "std_error", "p_value":
        assert getattr(slope, name) == pytest.approx(getattr(step, name), rel=1e-4)


def test_the_sampling_of_the_doses_counts(made_up):
    slope = made_up([0, 0, 0, 1, 2], 1e-14 * np.eye(5)).average_slope()
    assert (slope.estimate, slope.std_error) == pytest.approx((0.5, 0.5 / 1000**0.5))


def test_it_covers_the_truth_by_every_estimator(any_fit, triangular, truth):
    slope = any_fit.average_slope((0.45, 0.55) if any_fit is triangular else None, 0.99)
    if any_fit is triangular:
        expected = (truth(0.55) - truth(0.45)) / 0.1
    else:
        doses = ivdose.simulate("curved", 50_000).frame.A
        doses = doses[doses.between(*doses.quantile([0.05, 0.95]))]
        expected = np.mean(3 * np.cos(3 * doses) + 2 * doses)
    assert slope.lower < expected < slope.upper


def test_it_says_what_it_bridges_and_what_it_cannot_reach(triangular):
    assert "too few rows" in triangular.average_slope((-9, 9)).reason
    draw = ivdose.simulate("binary_instrument", 2000)
    with pytest.warns(ivdose.IvdoseWarning):
        slope = ivdose.fit(draw.frame, **draw.roles).average_slope(level=0.99)
    assert "chord" in slope.note
    assert slope.lower < 1 < slope.upper
