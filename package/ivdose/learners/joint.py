"""The paper's regression: one thin-plate spline of all numeric columns, by category."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.errors import DataError
from ivdose.learners.protocol import Learner, Regression, Terms
from ivdose.learners.sampling import effective_weights
from ivdose.learners.thin_plate import ThinPlate
from ivdose.numerics.reml import CrossProducts, fit_blocks, fit_logistic

_EXACT_KNOTS = 2_000
_FAST_KNOTS = 150
_MAX_DIMENSION = 4
_MIN_CELL_ROWS = 10


class JointLearner(Learner):
    """mgcv's ``s(x1, x2, by = G) + G`` with REML.

    An exact learner takes its knots from each fit's own rows, as mgcv does. Otherwise one
    basis, on fewer knots, serves every fit.
    """

    def __init__(
        self, lead: Features, covariates: Features, terms: Terms, weights: FloatArray | None = None
    ) -> None:
        super().__init__(lead, covariates)
        self.terms, self._weights = terms, weights
        self.features = lead.join(covariates)
        numeric = self.features.numeric
        if numeric.shape[1] > _MAX_DIMENSION:
            raise DataError(
                f"The paper's joint spline takes at most {_MAX_DIMENSION} numeric columns, and "
                f"this fit has {numeric.shape[1]}. Use the default recipe, which is additive."
            )
        self._cells = self.features.cells()
        self._shared = None if terms.exact else self._basis(numeric)

    def fit(self, rows: IntArray, responses: FloatArray, binary: bool = False) -> Regression:
        if self._shared is None:
            basis, design = self._basis(self.features.numeric[rows])
        else:
            basis, design = self._shared[0], self._shared[1][rows]
        free = 1 if basis is None else basis.free
        present, first, counts = np.unique(self._cells[rows], return_index=True, return_counts=True)
        enough = counts >= (1 if basis is None else _MIN_CELL_ROWS)
        members = [np.flatnonzero(self._cells[rows] == cell) for cell in present[enough]]
        weights = effective_weights(self._weights, rows)
        by_cell = _solve(design, responses, weights, members, free, binary) if members else []
        if len(members) == 1 and enough.all():
            pooled = by_cell[0]
        else:
            pooled = _solve(design, responses, weights, [np.arange(len(rows))], free, binary)[0]
        categories = self.features.factors[rows[first[enough]]]
        return JointRegression(self, basis, categories, [*by_cell, pooled], binary)

    def _basis(self, points: FloatArray) -> tuple[ThinPlate | None, FloatArray]:
        if points.shape[1] == 0:
            return None, np.ones((len(points), 1))
        limit = _EXACT_KNOTS if self.terms.exact else max(_FAST_KNOTS, 2 * self.terms.basis_size)
        if points.shape[1] == 1:
            knots = np.unique(points)[:, None]
        else:
            knots = points[np.lexsort(points.T[::-1])]
            knots = knots[np.r_[True, (knots[1:] != knots[:-1]).any(axis=1)]]
        if len(knots) > limit:
            # Strips along the first column, each sorted by the last, then an even pick: the
            # knots follow the points' distribution more closely than a random draw would.
            strip = np.arange(len(knots)) * round(limit**0.5) // len(knots)
            along = np.where(strip % 2 & (knots.shape[1] > 1), -1, 1) * knots[:, -1]
            picks = ((np.arange(limit) + 0.5) * len(knots) / limit).astype(int)
            knots = knots[np.lexsort((along, strip))[picks]]
        basis = ThinPlate.on(knots, self.terms.basis_size)
        return basis, basis.design(points)


class JointRegression(Regression):
    """Coefficients for each combination of categories, then a pooled fit for all others."""

    def __init__(
        self,
        learner: Learner,
        basis: ThinPlate | None,
        categories: IntArray,
        coefficients: list[FloatArray],
        binary: bool,
    ) -> None:
        super().__init__(learner)
        self.basis, self.categories = basis, categories
        self.coefficients, self.binary = coefficients, binary

    def predict(self, lead: Features, covariates: Features) -> FloatArray:
        features = lead.join(covariates)
        which = np.full(len(features), len(self.categories))
        for j, category in enumerate(self.categories):
            which[(features.factors == category).all(axis=1)] = j
        values = np.empty((len(features), self.coefficients[0].shape[1]))
        for j in np.flatnonzero(np.bincount(which)).tolist():
            here, coefficients = which == j, self.coefficients[j]
            if self.basis is None:
                values[here] = coefficients
            else:
                values[here] = self.basis.evaluate(features.numeric[here], coefficients)
        return expit(values) if self.binary else values


def _solve(
    design: FloatArray,
    responses: FloatArray,
    weights: FloatArray | None,
    members: Sequence[IntArray],
    free: int,
    binary: bool,
) -> list[FloatArray]:
    cells = [(rows, None if weights is None else weights[rows]) for rows in members]
    if binary:
        return [
            np.hstack([_logistic(design[rows], y[rows], own, free) for y in responses.T])
            for rows, own in cells
        ]
    centre = responses.mean(axis=0)
    blocks = [CrossProducts.of(design[rows], responses[rows] - centre, own) for rows, own in cells]
    fits = fit_blocks(blocks, free)
    for coefficients in fits:
        coefficients[0] += centre
    return fits


def _logistic(
    design: FloatArray, outcome: FloatArray, prior: FloatArray | None, free: int
) -> FloatArray:
    def working_fit(
        linear: FloatArray, residual: FloatArray, weights: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        products = CrossProducts.of(design, (linear + residual)[:, None], weights)
        coefficients = fit_blocks([products], free, known_scale=True)[0]
        return coefficients, design @ coefficients[:, 0]

    return fit_logistic(outcome, working_fit, prior)
