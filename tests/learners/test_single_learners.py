"""Single regressions and densities against mgcv and np."""

import numpy as np
import pytest

from ivdose import Features, Terms
from ivdose.learners.spline import SplineBackend


def features(frame, numeric, by_group=False):
    factors = frame[["G"] if by_group else []].to_numpy(dtype=int)
    return Features(frame[numeric].to_numpy(dtype=float), factors, (2,) * by_group)


@pytest.mark.parametrize(
    ("column", "numeric", "by_group", "size"),
    [("gam_a", [], False, 10), ("gam_al", ["L"], False, 30), ("gam_a_by_g", [], True, 10)],
)
def test_regressions_match_mgcv(reference, column, numeric, by_group, size):
    train, expected = reference("learners_train"), reference("learners_expected")
    learner = SplineBackend().learner(
        features(train, ["A"]), features(train, numeric, by_group), Terms("joint", size, True), 0
    )
    regression = learner.fit(np.arange(len(train)), train[["Y"]].to_numpy())
    found = regression.predict(features(expected, ["A"]), features(expected, numeric, by_group))
    np.testing.assert_allclose(found[:, 0], expected[column], atol=1e-3)


@pytest.mark.parametrize(("exact", "tolerance"), [(True, 1e-6), (False, 5e-3)])
@pytest.mark.parametrize(
    ("column", "numeric", "by_group"),
    [
        ("p_a", [], False),
        ("p_a_given_l", ["L"], False),
        ("p_a_given_g", [], True),
        ("p_a_given_lzg", ["L", "Z"], True),
    ],
)
def test_densities_match_np(reference, column, numeric, by_group, exact, tolerance):
    train, expected = reference("learners_train"), reference("learners_expected")
    given = features(train, numeric, by_group)
    density = SplineBackend().density(train.A.to_numpy(), given, exact)
    found = density(expected.A.to_numpy(), features(expected, numeric, by_group))
    np.testing.assert_allclose(found, expected[column], rtol=tolerance)
