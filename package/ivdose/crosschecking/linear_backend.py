"""Regressions with a closed form, on which Python and R agree to rounding.

Two sound spline fits differ a little, and where κ is near zero the scores magnify that without
limit. With these regressions on both sides, any gap that is left lies in the arithmetic.
"""

from __future__ import annotations

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.learners.protocol import Backend, Learner, Regression, Terms


class LinearBackend(Backend):
    """The R script's ``model=linear``.

    That is ridge regression with a penalty of 1, on the standardised numeric columns and an
    indicator of each combination of categories. The penalty makes the solution unique.
    """

    name = "linear"

    def learner(self, lead: Features, covariates: Features, terms: Terms, seed: int) -> Learner:
        return _LinearLearner(lead, covariates)


class _LinearLearner(Learner):
    def __init__(self, lead: Features, covariates: Features) -> None:
        super().__init__(lead, covariates)
        self._features = lead.join(covariates)
        self._centre = self._features.numeric.mean(axis=0)
        self._scale = self._features.numeric.std(axis=0, ddof=1)
        self._combinations = np.unique(self._features.factors, axis=0)

    def design(self, features: Features) -> FloatArray:
        indicators = [(features.factors == each).all(axis=1) for each in self._combinations]
        return np.column_stack([(features.numeric - self._centre) / self._scale, *indicators])

    def fit(self, rows: IntArray, responses: FloatArray, binary: bool = False) -> Regression:
        design = self.design(self._features.take(rows))
        means = responses.mean(axis=0)
        penalised_gram = design.T @ design + np.eye(design.shape[1])
        coefficients = np.linalg.solve(penalised_gram, design.T @ (responses - means))
        return _LinearRegression(self, means, coefficients)


class _LinearRegression(Regression):
    def __init__(
        self, learner: _LinearLearner, means: FloatArray, coefficients: FloatArray
    ) -> None:
        super().__init__(learner)
        self._design = learner.design
        self._means = means
        self._coefficients = coefficients

    def predict(self, lead: Features, covariates: Features) -> FloatArray:
        return self._means + self._design(lead.join(covariates)) @ self._coefficients
