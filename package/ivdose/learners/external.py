"""What the backends built on other libraries share: the cases those libraries refuse."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.errors import BackendError
from ivdose.learners.protocol import Learner, Regression
from ivdose.learners.sampling import effective_weights

Predictor: TypeAlias = Callable[[Features], FloatArray]

# Rounding leaves a few units in the last place on a response that is constant in theory.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Training(Features):
    """The predictors of the training rows, with those rows' effective weights and clusters."""

    weights: FloatArray | None = None
    groups: IntArray | None = None

    def scale_of(self, responses: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each response's mean and SD, so that a penalty can mean the same for all of them."""
        centre = np.average(responses, axis=0, weights=self.weights)
        return centre, np.average((responses - centre) ** 2, axis=0, weights=self.weights) ** 0.5


class ExternalLearner(Learner):
    """A learner that itself answers for constant responses and for constant predictors."""

    def __init__(
        self,
        lead: Features,
        covariates: Features,
        weights: FloatArray | None = None,
        groups: IntArray | None = None,
    ) -> None:
        super().__init__(lead, covariates)
        self._weights, self._groups = weights, groups

    def fit(self, rows: IntArray, responses: FloatArray, binary: bool = False) -> Regression:
        own = self.lead.take(rows).join(self.covariates.take(rows))
        weights = effective_weights(self._weights, rows)
        groups = None if self._groups is None else self._groups[rows]
        predictors = Training(own.numeric, own.factors, own.levels, weights, groups)
        varying = np.ptp(responses, axis=0) > _ROUNDING * np.abs(responses).max(axis=0)
        predictor = None
        if varying.any() and np.ptp(as_matrix(predictors), axis=0).any():
            predictor = self.fit_varying(predictors, responses[:, varying], binary)
        return _ExternalRegression(self, predictors.scale_of(responses)[0], varying, predictor)

    @abstractmethod
    def fit_varying(self, predictors: Training, responses: FloatArray, binary: bool) -> Predictor:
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
