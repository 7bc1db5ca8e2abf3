"""Confidence sets and bands against brute force."""

import numpy as np
import pytest

from ivdose.curves.estimates import Estimates, median_of, median_p_value
from ivdose.numerics.fieller import Ratio, band_critical, difference_limits
from ivdose.numerics.moments import Moments

Z = 1.96


def two_ratios(denominators):
    root = np.random.default_rng(0).normal(size=(4, 9)) / 3
    moments = Moments(np.array([[3.0, -1.0], denominators]), root @ root.T)
    picks = np.eye(4).reshape(4, 2, 2)
    return Ratio(moments, picks[:2], picks[2:])


def joint_statistic(ratio, first, second):
    """On a grid of both values."""
    mix = np.zeros((*first.shape, 2, 4))
    mix[..., 0, 0] = mix[..., 1, 1] = 1
    mix[..., 0, 2], mix[..., 1, 3] = -first, -second
    moment = mix @ ratio.moments.totals.ravel()
    variance = mix @ ratio.moments.covariance @ mix.mT
    return (moment * np.linalg.solve(variance, moment[..., None])[..., 0]).sum(axis=-1)


def test_limits_are_where_the_moment_starts_to_reject():
    ratio = two_ratios([4.0, 3.0])
    for limit in ratio.fieller().limits(Z):
        form = ratio.residual(limit)
        t = ratio.moments.value(form) / np.sqrt(np.diag(ratio.moments.between(form, form)))
        np.testing.assert_allclose(np.abs(t), Z)


@pytest.mark.parametrize("denominator", [0.5, -6.0])
def test_a_small_or_negative_denominator_gives_no_limits(denominator):
    ratio = two_ratios([denominator, 5.0])
    lower, upper = ratio.fieller().limits(Z)
    assert (lower[0], upper[0]) == (-np.inf, np.inf)
    assert np.isfinite([lower[1], upper[1]]).all()
    assert difference_limits(ratio, Z) == (-np.inf, np.inf)


def test_a_difference_is_the_projection_of_the_joint_set():
    ratio = two_ratios([4.0, 3.0])
    first, second = np.meshgrid(np.linspace(-1, 3, 500), np.linspace(-3, 2, 500))
    kept = (first - second)[joint_statistic(ratio, first, second) <= Z**2]
    np.testing.assert_allclose(difference_limits(ratio, Z), [kept.min(), kept.max()], atol=0.02)


@pytest.mark.parametrize("width", [0.01, 0.15, 0.6])
def test_the_band_is_just_above_the_simulated_maximum(width):
    points = np.linspace(0, 1, 30)
    correlation = np.exp(-((np.subtract.outer(points, points) / width) ** 2))
    draws = np.random.default_rng(1).multivariate_normal(
        0 * points, correlation, 40_000, method="eigh"
    )
    critical = band_critical(np.diag(correlation, 1), 0.95)
    assert 0.947 < (np.abs(draws).max(axis=1) <= critical).mean() < 0.96


def single(value, reason=0):
    limits = [(np.array([value - k]), np.array([value + k])) for k in (1.0, 2.0)]
    return Estimates.of(np.array([value]), np.array([0.5]), limits, np.array([reason]))


def test_the_median_widens_by_the_spread_over_splits():
    found = median_of([single(0.0), single(1.0), single(4.0)])
    assert found.value[0] == 1
    np.testing.assert_allclose(found.upper[:, 0], 1 + np.hypot([1, 2], 1))
    assert median_of([single(0.0), single(1.0, reason=2)]).reason[0] == 2
    p_values = np.array([[0.01, np.nan], [0.02, np.nan], [np.nan, 0.01]])
    np.testing.assert_allclose(median_p_value(p_values), [0.04, np.nan])
