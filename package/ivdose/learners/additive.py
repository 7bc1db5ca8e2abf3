"""Additive spline regressions that share one design and its Gram matrix across folds."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from copy import copy

import numpy as np
from scipy.special import expit

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.learners.additive_basis import AdditiveBasis
from ivdose.learners.additive_design import AdditiveDesign
from ivdose.learners.additive_grams import Grams
from ivdose.learners.memo import Once, fingerprint
from ivdose.learners.protocol import Learner, Regression, Terms
from ivdose.learners.sampling import effective_weights
from ivdose.numerics.reml import GroupedFit, fit_glm

_PREDICTED_ROWS = 4_096
_STALE = 1.1  # a working weight off by less still lets a step remove nine tenths of the error
_KEPT_SOLVERS = 12  # more than the folds in use at one time


class AdditiveLearner(Learner):
    """Several threads may fit and predict at once, and get the numbers that one would."""

    def __init__(
        self, lead: Features, covariates: Features, terms: Terms, weights: FloatArray | None = None
    ) -> None:
        super().__init__(lead, covariates)
        self.basis = AdditiveBasis(lead, covariates, terms.basis_size)
        self.design = AdditiveDesign(self.basis, lead, covariates)
        self._weights = weights
        self._grams = Grams(self.design, weights)
        self._recent: dict[Hashable, Once[GroupedFit]] = {}

    def for_folds(self, folds: Sequence[IntArray]) -> AdditiveLearner:
        learner = copy(self)
        learner._grams, learner._recent = Grams(self.design, self._weights, folds), {}
        return learner

    def fit(self, rows: IntArray, responses: FloatArray, binary: bool = False) -> Regression:
        weights = effective_weights(self._weights, rows)
        if binary:
            columns = [self._logistic(rows, outcome, weights) for outcome in responses.T]
            return AdditiveRegression(self, np.hstack(columns), binary)
        centre = responses.mean(axis=0) if weights is None else weights @ responses / weights.sum()
        moments = self.design.moments(rows, responses, centre, weights)
        coefficients = self._solver(rows, weights).coefficients(*moments)
        coefficients[0] += centre
        return AdditiveRegression(self, coefficients, binary)

    def _solver(self, rows: IntArray, weights: FloatArray | None) -> GroupedFit:
        """One for each set of rows, since a fold makes several fits to the same."""
        chosen = self._marked(rows)

        def build() -> GroupedFit:
            gram = self._grams.of(chosen)
            if weights is not None:
                gram *= weights.sum() / gram[0, 0]
            return GroupedFit(gram, self.basis.groups, self.basis.widest_factor)

        if len(self._recent) > _KEPT_SOLVERS:
            self._recent = {}
        return self._recent.setdefault(fingerprint(np.packbits(chosen)), Once()).get(build)

    def _marked(self, rows: IntArray) -> BoolArray:
        chosen = np.zeros(self.design.rows, dtype=bool)
        chosen[rows] = True
        return chosen

    def _logistic(
        self, rows: IntArray, outcome: FloatArray, prior: FloatArray | None
    ) -> FloatArray:
        """A row keeps its working weight, and its part of X'WX, until that is far out of date.

        The working response makes up the difference, so the steps lead to the same fit.
        """
        design, basis = self.design, self.basis
        gram = self._grams.of(self._marked(rows))
        held: FloatArray = np.empty(0)

        def working_fit(
            linear: FloatArray, residual: FloatArray, weights: FloatArray
        ) -> tuple[FloatArray, FloatArray]:
            nonlocal gram, held
            if not len(held):  # the first weights are the prior ones, to a factor
                gram, held = gram * (weights.sum() / gram[0, 0]), weights.copy()
            else:
                up, down = weights > _STALE * held, held > _STALE * weights
                gross = gram + design.gram(rows[up], (weights - held)[up])
                gram = gross - design.gram(rows[down], (held - weights)[down])
                gram, held = design.steadied(gram, gross), np.where(up | down, weights, held)
            response = linear + residual * (weights / held)
            solver = GroupedFit(gram, basis.groups, basis.widest_factor, known_scale=True)
            moments = design.moments(rows, response[:, None], np.zeros(1), held)
            coefficients = solver.coefficients(*moments)
            return coefficients, design.times(rows, coefficients)[0]

        return fit_glm(outcome, working_fit, prior)


class AdditiveRegression(Regression):
    """The coefficients of an `AdditiveLearner`, one column for each response."""

    learner: AdditiveLearner

    def __init__(self, learner: AdditiveLearner, coefficients: FloatArray, binary: bool) -> None:
        super().__init__(learner)
        self.basis, self.coefficients, self.binary = learner.basis, coefficients, binary

    def predict(self, lead: Features, covariates: Features) -> FloatArray:
        values = np.empty((len(lead), self.coefficients.shape[1]))
        for start in range(0, len(lead), _PREDICTED_ROWS):
            span = slice(start, start + _PREDICTED_ROWS)
            columns = self.basis.columns(lead.take(span), covariates.take(span))
            values[span] = columns.T @ self.coefficients
        return self._mean(values)

    def at_rows(self, rows: IntArray) -> FloatArray:
        return self._mean(self.learner.design.times(rows, self.coefficients).T)

    def on_grid(self, lead: Features, rows: IntArray) -> FloatArray:
        return self._mean(self.learner.design.crossed(rows, self.coefficients, lead))

    def _mean(self, linear: FloatArray) -> FloatArray:
        return expit(linear, out=linear) if self.binary else linear
