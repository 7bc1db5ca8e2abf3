"""The elasticity, against a closed form and the delta method."""

import numpy as np
import pandas as pd
import pytest

import ivdose


@pytest.fixture(scope="module")
def demand():
    """E[Y(a)] = 12 − 2a, so that the elasticity is −2a / (12 − 2a)."""
    z, u, v, e, coin = np.random.default_rng(0).normal(size=(5, 4000))
    price = 3 + 0.5 * np.where(coin < 0.8, z, u) + 0.2 * v
    frame = pd.DataFrame({"Y": 12 - 2 * price + 0.3 * (u + e), "A": price, "Z": z})
    return lambda frame_of=lambda f: f, **how: ivdose.fit(
        frame_of(frame), formula="Y ~ 1 | A ~ Z", **how
    )


@pytest.mark.parametrize("assume", ["additive", "separable"])
def test_it_covers_the_closed_form(demand, assume):
    doses = np.array([2.5, 3.5])
    found, truth = demand(assume=assume).elasticity(doses, 0.99), -2 * doses / (12 - 2 * doses)
    assert ((found.lower < truth) & (truth < found.upper)).all()
    assert (found.upper - found.lower < 0.8 * abs(truth)).all()


def test_its_error_is_that_of_the_delta_method(demand):
    fit, step = demand(assume="separable"), 1e-3
    below, at, above = fit.curve(3.5 + step * np.arange(-1, 2)).estimate
    slope = (above - below) / (2 * step)
    gradient = 3.5 / at * np.array([-1 / (2 * step), -slope / at, 1 / (2 * step)])
    error = np.sqrt(gradient @ fit.covariance(3.5 + step * np.arange(-1, 2)).to_numpy() @ gradient)
    found = fit.elasticity(3.5).iloc[0]
    assert (found.estimate, found.std_error) == pytest.approx((3.5 * slope / at, error), rel=1e-3)
    assert found.upper - found.lower == pytest.approx(2 * 1.96 * error, rel=0.02)


def test_under_a_link_and_between_levels_it_is_dose_times_slope_over_mean(demand):
    linked = demand(assume="triangular", link="log")
    levels = demand(lambda f: f.assign(A=(2 * f.A).round() / 2), assume="separable")
    for fit in linked, levels:
        expected = 3 * fit.derivative(3).estimate[0] / fit.curve(3).estimate[0]
        assert fit.elasticity(3).estimate[0] == pytest.approx(expected, rel=1e-6)


def test_a_mean_that_may_be_zero_has_none(demand):
    found = demand(lambda f: f.assign(Y=f.Y - 6), assume="separable").elasticity([2.5, 3, 3.5, 9])
    assert found.identified.tolist() == [True, False, False, False]
    assert "positive" in found.reason[1]
    assert found.reason[3] == "outside the observed doses"
