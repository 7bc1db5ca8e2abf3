"""Whitening and generalised inverses, by their defining equations."""

import numpy as np
import pytest

from ivdose.numerics.linear_algebra import pseudo_inverse, wald_statistic, whitener


@pytest.fixture
def gram():
    """Of rank 3, from columns of very different sizes, one of them a sum and one zero."""
    first, second, third = np.random.default_rng(0).normal(size=(3, 50))
    columns = np.array([first * 1e8, second * 1e-8, third, first + third, 0 * first])
    return columns @ columns.T


def test_whitened_columns_are_orthonormal_whatever_their_units(gram):
    mixing = whitener(gram)
    np.testing.assert_allclose(mixing @ gram @ mixing.T, np.eye(3), atol=1e-12)


def test_the_pseudo_inverse_is_a_generalised_inverse(gram):
    np.testing.assert_allclose(gram @ pseudo_inverse(gram) @ gram, gram, rtol=1e-9)
    assert pseudo_inverse(np.empty((0, 0))).shape == (0, 0)


def test_a_repeated_moment_adds_nothing_to_a_wald_statistic():
    values, covariance = np.array([1.0, -2.0]), np.array([[2.0, 0.5], [0.5, 1.0]])
    again = [0, 1, 1]
    expected = values @ np.linalg.solve(covariance, values)
    found = wald_statistic(values[again], covariance[np.ix_(again, again)])
    assert found == pytest.approx((expected, 2))
