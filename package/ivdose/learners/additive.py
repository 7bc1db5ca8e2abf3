"""Additive spline regressions that share one design and its Gram matrix across folds."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.learners.additive_basis import AdditiveBasis
from ivdose.learners.protocol import Learner, Regression, Terms
from ivdose.learners.reml import CrossProducts, fit_groups, fit_logistic
from ivdose.learners.sampling import effective_weights

_CHUNK_ROWS = 8_192
_MAX_KEPT_ENTRIES = 60_000_000  # a larger design is rebuilt, chunk by chunk, at each use


class AdditiveLearner(Learner):
    """Holds the design in chunks of rows. A training Gram matrix is the total less the rest."""

    def __init__(
        self, lead: Features, covariates: Features, terms: Terms, weights: FloatArray | None = None
    ) -> None:
        super().__init__(lead, covariates)
        self.basis = AdditiveBasis(lead, covariates, terms.basis_size)
        self._weights = weights
        self._keep = len(lead) * len(self.basis.groups) <= _MAX_KEPT_ENTRIES
        self._kept: dict[int, FloatArray] = {}
        self._total = sum(columns @ columns.T for _, _, columns in self.chunks(None))
        self._last: tuple[IntArray, FloatArray] | None = None

    def chunks(self, rows: IntArray | None) -> Iterator[tuple[slice, IntArray, FloatArray]]:
        """For sorted rows: where each chunk's lie in ``rows`` and in the chunk, and its design."""
        starts = np.arange(0, len(self.lead) + _CHUNK_ROWS, _CHUNK_ROWS)
        rows = np.arange(len(self.lead)) if rows is None else rows
        cuts = np.searchsorted(rows, starts)
        for start, first, last in zip(starts.tolist(), cuts, cuts[1:], strict=False):
            if first == last:
                continue
            columns = self._kept.get(start)
            if columns is None:
                span = slice(start, start + _CHUNK_ROWS)
                columns = self.basis.columns(self.lead.take(span), self.covariates.take(span))
                if self._keep:
                    self._kept[start] = columns
            yield slice(first, last), rows[first:last] - start, columns

    def fit(self, rows: IntArray, responses: FloatArray, binary: bool = False) -> Regression:
        if binary:
            coefficients = np.hstack([self._logistic(rows, column) for column in responses.T])
            return AdditiveRegression(self, coefficients, binary)
        if (weights := effective_weights(self._weights, rows)) is not None:
            centre = weights @ responses / weights.sum()
            products = self._weighted(rows, responses - centre, weights)
            coefficients = fit_groups(products, self.basis.groups)
            coefficients[0] += centre
            return AdditiveRegression(self, coefficients, binary)
        centre = responses.mean(axis=0)
        centred = responses.T - centre[:, None]
        moments = np.zeros((len(self.basis.groups), responses.shape[1]))
        for place, inside, columns in self.chunks(rows):
            padded = np.zeros((len(centred), columns.shape[1]))
            for target, source in zip(padded, centred[:, place], strict=True):
                target[inside] = source
            moments += columns @ padded.T
        squares = np.einsum("ij,ij->i", centred, centred)
        products = CrossProducts(self._gram(rows), moments, squares, len(rows))
        coefficients = fit_groups(products, self.basis.groups)
        coefficients[0] += centre
        return AdditiveRegression(self, coefficients, binary)

    def combine(
        self, rows: IntArray, coefficients: FloatArray, part: slice = slice(None)
    ) -> FloatArray:
        """Some rows and a part of the design's columns, times a (p, r) array; as (r, m)."""
        if np.any(rows[1:] < rows[:-1]):
            distinct, back = np.unique(rows, return_inverse=True)
            return self.combine(distinct, coefficients, part)[:, back]
        values = np.empty((coefficients.shape[1], len(rows)))
        for place, inside, columns in self.chunks(rows):
            if len(inside) == columns.shape[1]:
                np.matmul(coefficients.T, columns[part], out=values[:, place])
            elif len(coefficients) < 2 * len(values):
                values[:, place] = coefficients.T @ columns[part].take(inside, axis=1)
            else:
                values[:, place] = (coefficients.T @ columns[part]).take(inside, axis=1)
        return values

    def _gram(self, rows: IntArray) -> FloatArray:
        last = self._last
        if last is None or not np.array_equal(last[0], rows):
            rest = np.ones(len(self.lead), dtype=bool)
            rest[rows] = False
            gram = np.array(self._total)
            for _, inside, columns in self.chunks(np.flatnonzero(rest)):
                part = columns.take(inside, axis=1)
                gram -= part @ part.T
            last = self._last = (rows, gram)
        return last[1]

    def _weighted(
        self, rows: IntArray, responses: FloatArray, weights: FloatArray
    ) -> CrossProducts:
        size = len(self.basis.groups)
        gram, moments = np.zeros((size, size)), np.zeros((size, responses.shape[1]))
        for place, inside, columns in self.chunks(rows):
            part = CrossProducts.of(columns.T[inside], responses[place], weights[place])
            gram += part.gram
            moments += part.moments
        return CrossProducts(gram, moments, weights @ responses**2, float(weights.sum()))

    def _logistic(self, rows: IntArray, outcome: FloatArray) -> FloatArray:
        size = len(self.basis.groups)
        coefficients = np.zeros((size, 1))

        def working_fit(response: FloatArray, weights: FloatArray) -> FloatArray:
            products = self._weighted(rows, response[:, None], weights)
            coefficients[:] = fit_groups(products, self.basis.groups, known_scale=True)
            return self.combine(rows, coefficients)[0]

        fit_logistic(outcome, working_fit, effective_weights(self._weights, rows))
        return coefficients


class AdditiveRegression(Regression):
    """The coefficients of an `AdditiveLearner`, one column for each response."""

    learner: AdditiveLearner

    def __init__(self, learner: AdditiveLearner, coefficients: FloatArray, binary: bool) -> None:
        super().__init__(learner)
        self.basis, self.coefficients, self.binary = learner.basis, coefficients, binary

    def predict(self, lead: Features, covariates: Features) -> FloatArray:
        values = np.empty((len(lead), self.coefficients.shape[1]))
        for start in range(0, len(lead), _CHUNK_ROWS):
            span = slice(start, start + _CHUNK_ROWS)
            columns = self.basis.columns(lead.take(span), covariates.take(span))
            values[span] = columns.T @ self.coefficients
        return self._mean(values)

    def at_rows(self, rows: IntArray) -> FloatArray:
        return self._mean(self.learner.combine(rows, self.coefficients).T)

    def on_grid(self, lead: Features, rows: IntArray) -> FloatArray:
        """Fix the lead, and the model is linear in the covariates' columns alone."""
        basis, count = self.basis, self.coefficients.shape[1]
        at_lead = basis.lead.columns(lead)
        constant = self.coefficients[0, :, None] + self.coefficients[basis.lead_part].T @ at_lead
        slopes = np.repeat(self.coefficients[basis.covariate_part, :, None], len(lead), axis=2)
        shape = (len(basis.by_lead), len(basis.by_covariate), count)
        products = self.coefficients[basis.product_part].reshape(shape)
        slopes[basis.by_covariate] += np.einsum("kcr,kg->crg", products, at_lead[basis.by_lead])
        flat = slopes.reshape(len(slopes), constant.size)
        values = self.learner.combine(rows, flat, basis.covariate_part)
        values += constant.reshape(-1, 1)
        return self._mean(values.reshape(count, len(lead), len(rows)))

    def _mean(self, linear: FloatArray) -> FloatArray:
        return expit(linear) if self.binary else linear
