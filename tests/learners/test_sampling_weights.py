"""Regressions with sampling weights."""

import numpy as np
import pytest

from ivdose import Backend, Features, Terms
from ivdose.learners.spline import SplineBackend

ROWS = 6000
EVERYONE, NOTHING = np.arange(ROWS), Features.empty(ROWS)


class Unaware(Backend):
    name = "unaware"

    def learner(self, lead, covariates, terms, seed):
        return SplineBackend().learner(lead, covariates, terms, seed)


@pytest.fixture(params=["additive", "joint", "unaware"])
def fitted(request):
    backend = Unaware() if request.param == "unaware" else SplineBackend()
    terms = Terms("joint" if request.param == "joint" else "additive")

    def fit(x, y, weights, binary=False):
        learner = backend.learner_for(Features.of(x), NOTHING, terms, 0, weights=weights)
        return learner.fit(EVERYONE, y[:, None], binary).at_rows(EVERYONE)[:, 0]

    return fit


def test_weights_that_depend_on_the_response_give_the_weighted_mean(fitted):
    rng = np.random.default_rng(0)
    x, noise = rng.uniform(-2, 2, ROWS), rng.normal(size=ROWS)
    # Tilting a standard normal by exp(t·noise) moves its mean to t.
    tilt = 0.4 + 0.2 * x
    weights = np.exp(tilt * noise - x / 2)
    found = fitted(x, 5 + np.sin(x) + noise, weights / weights.mean())
    assert np.abs(found - 5 - np.sin(x) - tilt).mean() < 0.06


def test_weighted_chances(fitted):
    rng = np.random.default_rng(1)
    x = rng.uniform(-2, 2, ROWS)
    events = 1.0 * (rng.random(ROWS) < 1 / (1 + np.exp(-x)))
    weights = 1 + 2 * events
    found = fitted(x, events, weights / weights.mean(), binary=True)
    assert np.abs(found - 3 / (3 + np.exp(-x))).mean() < 0.02


def test_equal_weights_change_nothing(fitted):
    x, noise = np.random.default_rng(2).normal(size=(2, ROWS))
    y = np.sin(x) + noise
    np.testing.assert_allclose(fitted(x, y, np.ones(ROWS)), fitted(x, y, None), atol=1e-6)


@pytest.mark.parametrize("kind", ["additive", "joint"])
def test_weights_are_not_precisions(kind):
    """A few rows with all the weight are smoothed as those rows alone would be."""
    x, noise = np.random.default_rng(3).normal(size=(2, ROWS))
    y, few = (np.sin(x) + noise)[:, None], EVERYONE[:200]
    weights = np.where(len(few) > EVERYONE, 1.0, 1e-9)
    blocks = Features.of(x), NOTHING, Terms(kind), 0
    heavy = SplineBackend().learner_for(*blocks, weights=weights / weights.mean())
    alone = SplineBackend().learner(*blocks).fit(few, y[few])
    np.testing.assert_allclose(heavy.fit(EVERYONE, y).at_rows(few), alone.at_rows(few), atol=1e-3)
