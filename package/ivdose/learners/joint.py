"""The paper's regression: one thin-plate spline of all numeric columns, by category."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy.special import expit

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.errors import DataError
from ivdose.learners.protocol import Learner, Regression, Terms
from ivdose.learners.sampling import effective_weights
from ivdose.learners.thin_plate import ThinPlate
from ivdose.learners.tied_rows import Totals, distinct_points, occurring
from ivdose.numerics.reml import CrossProducts, fit_blocks, fit_glm

_EXACT_KNOTS = 2_000
_FAST_KNOTS = 150
_MAX_DIMENSION = 4  # beyond it, the penalty is of a higher order than `ThinPlate` has
_MIN_CELL_ROWS = 10

# Given some disjoint sets of points, the coefficients of a fit to each.
_Solver: TypeAlias = Callable[[Sequence[IntArray]], list[FloatArray]]


class JointLearner(Learner):
    """mgcv's ``s(x1, x2, by = G) + G`` with REML.

    An exact learner takes its knots from each fit's own rows, as mgcv does. Otherwise one
    basis, on fewer knots, serves every fit. The basis is evaluated once at each distinct point,
    and least squares works on the totals of the rows there.
    """

    def __init__(
        self, lead: Features, covariates: Features, terms: Terms, weights: FloatArray | None = None
    ) -> None:
        super().__init__(lead, covariates)
        self.terms, self._weights = terms, weights
        self._points, self._point = distinct_points(lead.join(covariates))
        numeric = self._points.numeric
        if numeric.shape[1] > _MAX_DIMENSION:
            raise DataError(
                f"The paper's joint spline takes at most {_MAX_DIMENSION} numeric columns, and "
                f"this fit has {numeric.shape[1]}. Use the default recipe, which is additive."
            )
        self._cells = self._points.cells()
        self._shared = None if terms.exact else self._basis(numeric)

    @property
    def shared_knots(self) -> FloatArray | None:
        """The (k, d) knots that serve every fit, or None if there is no such basis."""
        basis = None if self._shared is None else self._shared[0]
        return None if basis is None else basis.knots + basis.origin

    def fit(self, rows: IntArray, responses: FloatArray, binary: bool = False) -> Regression:
        points, point = occurring(self._point[rows])
        if self._shared is None:
            basis, design = self._basis(self._points.numeric[points])
        else:
            basis, design = self._shared[0], self._shared[1][points]
        free = 1 if basis is None else basis.free
        cell = self._cells[points]
        enough = np.bincount(cell[point]) >= (1 if basis is None else _MIN_CELL_ROWS)
        members = [np.flatnonzero(cell == each) for each in np.flatnonzero(enough)]
        solver = _binomial_solver if binary else _gaussian_solver
        solve = solver(design, point, responses, effective_weights(self._weights, rows), free)
        by_cell = solve(members) if members else []
        if len(members) == 1 and len(members[0]) == len(points):
            pooled = by_cell[0]
        else:
            [pooled] = solve([np.arange(len(points))])
        categories = self._points.factors[[points[member[0]] for member in members]]
        return JointRegression(self, basis, categories, [*by_cell, pooled], binary)

    def fitted_at(self, regression: "JointRegression", rows: IntArray) -> FloatArray:
        """One of this learner's fits at some of its rows, from the basis that it already holds."""
        points, point = occurring(self._point[rows])
        design = None if self._shared is None else self._shared[1][points]
        return regression.at_points(self._points.take(points), design)[point]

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

    learner: JointLearner

    def __init__(
        self,
        learner: JointLearner,
        basis: ThinPlate | None,
        categories: IntArray,
        coefficients: list[FloatArray],
        binary: bool,
    ) -> None:
        super().__init__(learner)
        self.basis, self.categories = basis, categories
        self.coefficients, self.binary = coefficients, binary

    def predict(self, lead: Features, covariates: Features) -> FloatArray:
        return self.at_points(lead.join(covariates))

    def at_rows(self, rows: IntArray) -> FloatArray:
        return self.learner.fitted_at(self, rows)

    def at_points(self, features: Features, design: FloatArray | None = None) -> FloatArray:
        """Predict at m points. Giving the basis there, as ``design``, saves evaluating it."""
        which = np.full(len(features), len(self.categories))
        for j, category in enumerate(self.categories):
            which[(features.factors == category).all(axis=1)] = j
        values = np.empty((len(features), self.coefficients[0].shape[1]))
        for j in np.flatnonzero(np.bincount(which)).tolist():
            here, coefficients = which == j, self.coefficients[j]
            if self.basis is None:
                values[here] = coefficients
            elif design is not None:
                values[here] = design[here] @ coefficients
            else:
                values[here] = self.basis.evaluate(features.numeric[here], coefficients)
        return expit(values) if self.binary else values


def _gaussian_solver(
    design: FloatArray,
    point: IntArray,
    responses: FloatArray,
    weights: FloatArray | None,
    free: int,
) -> _Solver:
    """``design`` has a row for each distinct point, and ``point`` gives that of each response."""
    centre = responses.mean(axis=0)
    totals = Totals.of(point, responses - centre, weights)

    def solve(members: Sequence[IntArray]) -> list[FloatArray]:
        fits = fit_blocks([totals.cross_products(design, points) for points in members], free)
        for coefficients in fits:
            coefficients[0] += centre
        return fits

    return solve


def _binomial_solver(
    design: FloatArray,
    point: IntArray,
    responses: FloatArray,
    weights: FloatArray | None,
    free: int,
) -> _Solver:
    """As `_gaussian_solver`, for responses of 0 and 1."""

    def solve_one(points: IntArray) -> FloatArray:
        rows = np.flatnonzero(np.isin(point, points))
        prior = None if weights is None else weights[rows]
        own_design = design[point[rows]]
        return np.hstack([_logistic(own_design, y[rows], prior, free) for y in responses.T])

    return lambda members: [solve_one(points) for points in members]


def _logistic(
    design: FloatArray, outcome: FloatArray, prior: FloatArray | None, free: int
) -> FloatArray:
    def working_fit(
        linear: FloatArray, residual: FloatArray, weights: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        products = CrossProducts.of(design, (linear + residual)[:, None], weights)
        coefficients = fit_blocks([products], free, known_scale=True)[0]
        return coefficients, design @ coefficients[:, 0]

    return fit_glm(outcome, working_fit, prior)
