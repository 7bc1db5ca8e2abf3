"""What the backends built on other libraries share: the cases those libraries refuse."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.errors import BackendError
from ivdose.learners.protocol import Learner, Regression

Predictor: TypeAlias = Callable[[Features], FloatArray]

# Rounding leaves a few units in the last place on a response that is constant in theory.
_ROUNDING = 1e-13


class ExternalLearner(Learner):
    """A learner that itself answers for constant responses and for constant predictors."""

    def fit(self, rows: IntArray, responses: FloatArray, binary: bool = False) -> Regression:
        predictors = self.lead.join(self.covariates).take(rows)
        varying = np.ptp(responses, axis=0) > _ROUNDING * np.abs(responses).max(axis=0)
        predictor = None
        if varying.any() and np.ptp(as_matrix(predictors), axis=0).any():
            predictor = self.fit_varying(predictors, responses[:, varying], binary)
        return _ExternalRegression(self, responses.mean(axis=0), varying, predictor)

    @abstractmethod
    def fit_varying(self, predictors: Features, responses: FloatArray, binary: bool) -> Predictor:
        """Fit responses that all vary, on ``lead.join(covariates)``, of which some column does."""


class _ExternalRegression(Regression):
    def __init__(
        self, learner: Learner, means: FloatArray, varying: BoolArray, predictor: Predictor | None
    ) -> None:
        super().__init__(learner)
        self._means = means
        self._varying = varying
        self._predictor = predictor

    def predict(self, lead: Features, covariates: Features) -> FloatArray:
        values = np.tile(self._means, (len(lead), 1))
        if self._predictor is not None and len(lead):
            values[:, self._varying] = self._predictor(lead.join(covariates))
        if not np.isfinite(values).all():
            raise BackendError(
                "The backend predicted values that are not finite. Try another backend, or an "
                "estimator that can predict away from its training rows."
            )
        return values

    def on_grid(self, lead: Features, rows: IntArray) -> FloatArray:
        """Predict once for each distinct row of covariates."""
        covariates = as_matrix(self.learner.covariates.take(rows))
        _, first, copies = np.unique(covariates, axis=0, return_index=True, return_inverse=True)
        return super().on_grid(lead, rows[first])[:, :, copies.ravel()]


def as_matrix(features: Features) -> FloatArray:
    """The numeric columns, then the codes of the factors."""
    return np.hstack([features.numeric, features.factors], dtype=float)
