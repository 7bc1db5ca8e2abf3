"""Fits on the totals of tied rows, against the rows themselves."""

import numpy as np
import pytest

from ivdose import Features, Terms
from ivdose.learners import joint
from ivdose.learners.tied_rows import Totals, distinct_points
from ivdose.numerics.reml import CrossProducts


def test_distinct_points_rebuild_the_rows():
    rng = np.random.default_rng(0)
    features = Features(rng.integers(3, size=(200, 2)) / 7, rng.integers(2, size=(200, 1)), (2,))
    points, point = distinct_points(features)
    assert len(points) == 18
    np.testing.assert_array_equal(points.take(point).one_hot(), features.one_hot())


@pytest.mark.parametrize("weighted", [False, True])
def test_totals_give_the_rows_cross_products(weighted):
    rng = np.random.default_rng(1)
    point, design = rng.integers(6, size=100), rng.normal(size=(6, 3))
    responses, weights = rng.normal(size=(100, 2)), rng.random(100) if weighted else None
    found = Totals.of(point, responses, weights).cross_products(design, np.array([1, 4, 5]))
    rows = np.isin(point, [1, 4, 5])
    own = weights[rows] if weighted else None
    for name, expected in vars(CrossProducts.of(design[point[rows]], responses[rows], own)).items():
        np.testing.assert_allclose(getattr(found, name), expected, atol=1e-12)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("binary", [False, True])
def test_a_joint_fit_is_the_same_with_every_row_kept_apart(monkeypatch, exact, binary):
    rng = np.random.default_rng(2)
    dose = Features.of(rng.integers(8, size=600))
    category = rng.choice(3, size=(600, 1), p=[0.6, 0.39, 0.01])  # the last takes the pooled fit
    covariates = Features(np.empty((600, 0)), category, (3,))
    outcome = np.sin(dose.numeric) + category + rng.normal(size=(600, 1))
    outcome = (outcome > 0.5).astype(float) if binary else outcome
    terms, weights = Terms("joint", 6, exact), rng.uniform(0.5, 1.5, 600)

    def fit():
        learner = joint.JointLearner(dose, covariates, terms, weights)
        return learner.fit(np.arange(100, 600), outcome[100:], binary)

    on_totals = fit().at_rows(np.arange(600))
    monkeypatch.setattr(joint, "distinct_points", lambda rows: (rows, np.arange(len(rows))))
    np.testing.assert_allclose(on_totals, fit().predict(dose, covariates), atol=1e-7)
