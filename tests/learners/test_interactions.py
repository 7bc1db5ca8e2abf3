"""Smoothing must not shrink away a plain interaction whose columns repeat one another."""

import numpy as np
import pytest

from ivdose.data.features import Features
from ivdose.learners.additive import AdditiveLearner
from ivdose.learners.protocol import Terms


def test_two_factors_get_their_cell_means():
    rng, rows = np.random.default_rng(0), np.arange(23_000)
    dose, group = rng.integers(2, size=(2, len(rows)))
    outcome = 0.15 * (2 * dose - 1) * (2 * group - 1) + 0.8 * rng.normal(size=len(rows))
    lead = Features(3.5 * dose[:, None] - 1.75, dose[:, None], (2,))
    covariates = Features(np.empty((len(rows), 0)), group[:, None], (2,))
    fitted = AdditiveLearner(lead, covariates, Terms()).fit(rows, outcome[:, None]).at_rows(rows)
    cell = 2 * dose + group
    means = np.bincount(cell, outcome) / np.bincount(cell)
    assert fitted[:, 0] == pytest.approx(means[cell], abs=0.01)
