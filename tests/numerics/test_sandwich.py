"""The sandwich against sums written out over all pairs of rows."""

import numpy as np
import pytest
from scipy.linalg import eigh

from ivdose.numerics.moments import combine_cluster_dimensions
from ivdose.numerics.sandwich import residual_degrees_of_freedom, sandwich, small_sample_factor


@pytest.mark.parametrize("cluster", [[], ["town"], ["town", "month"]])
def test_it_sums_over_the_pairs_of_rows_that_share_a_cluster(cases, sample_with, cluster):
    rows = len(cases)
    influence = np.array([cases.Y + np.sin(cases.town), cases.Z + np.cos(cases.month)])
    related = np.eye(rows, dtype=bool)
    for name in cluster:
        related |= cases[name].to_numpy() == cases[name].to_numpy()[:, None]
    blocks = np.split(influence, [100, 101, 640], axis=1)
    found = sandwich(sample_with(cluster=cluster), blocks)
    np.testing.assert_allclose(found, influence @ related @ influence.T, rtol=1e-10)


def test_the_smaller_dimension_decides_the_corrections(sample_with):
    plain, two_way = sample_with(), sample_with(cluster=["town", "month"])
    assert small_sample_factor(plain, 4) == pytest.approx(900 / 896)
    assert small_sample_factor(two_way, 4) == pytest.approx(25 / 24 * 899 / 896)
    assert residual_degrees_of_freedom(plain, 4) == 896
    assert residual_degrees_of_freedom(two_way, 4) == 24


def test_no_combination_has_a_two_way_variance_near_zero():
    first, second = np.array([[1.0, 0.2], [0.2, 1.0]]), np.eye(2)
    cells = np.array([[1.0, 1.2], [1.2, 1.5]])
    assert np.linalg.eigvalsh(first + second - cells)[0] < 0
    found = combine_cluster_dimensions([first, second, cells])
    assert eigh(found, (first + second) / 2, eigvals_only=True)[0] == pytest.approx(0.5)
