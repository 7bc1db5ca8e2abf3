"""Each row's rank: the normal score V = Φ⁻¹(F(A | Z, L)), by a conditional transformation model.

The model is F(a | Z, L) = Φ(b(a, Z, L)′κ), fitted by penalised likelihood (Hothorn, Möst and
Bühlmann 2018). Every dose stands for an interval, which is narrow unless the dose is tied. So a row
has the likelihood Φ(V₊) − Φ(V₋), for the scores at that interval's ends. Its logarithm is concave
in κ, and makes the scores rise across each fitted row's interval.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, log_ndtr

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.data.sample import Sample
from ivdose.estimators.triangular import constants
from ivdose.estimators.triangular.constants import FREE_SD, HIGHEST_ORDER, INDEX_TERMS
from ivdose.estimators.triangular.location import Location
from ivdose.estimators.triangular.priors import design_effect, prior_precisions
from ivdose.estimators.triangular.terms import (
    Block,
    Products,
    Splines,
    Terms,
    alike,
    by_spans,
    ordered,
    sampled,
    winsorised,
)
from ivdose.numerics.residuals import Rows
from ivdose.numerics.sandwich import row_chunks

_NARROW = 1e-3  # in SDs of the residual: half of an untied dose's interval
_OPEN = 40.0  # the normal score at an interval's open end
_SETTLED = 0.02  # the gain in log-likelihood below which Newton's steps stop
_SIDES = (-1, 1)


@dataclass(frozen=True)
class Intervals:
    """The scores at the ends of m rows' intervals, as a (2, m) array, and their likelihood."""

    ends: FloatArray

    def log_likelihood(self) -> FloatArray:
        """log(Φ(V₊) − Φ(V₋)), taken in the nearer tail."""
        lower, upper = np.where(self.ends.sum(axis=0) > 0, -self.ends[::-1], self.ends)
        below = log_ndtr(upper)
        with np.errstate(divide="ignore"):
            return below + np.log(-np.expm1(log_ndtr(lower) - below))

    def gradient(self) -> FloatArray:
        """Its derivatives in V₋ and V₊. An empty interval, which has no likelihood, gets zeros."""
        likelihood = np.nan_to_num(self.log_likelihood(), neginf=np.inf)
        ratios = np.exp(-(self.ends**2) / 2 - likelihood) / np.sqrt(2 * np.pi)
        return ratios * np.array(_SIDES)[:, None]

    def information(self, columns: FloatArray, weight: FloatArray) -> FloatArray:
        """Minus its weighted Hessian in q parameters, from the ends' (2, q, m) derivatives."""
        gradient = self.gradient()
        lower, upper = np.maximum(gradient * (self.ends + gradient), 1e-300)
        shared = gradient[0] * gradient[1] / np.sqrt(lower)
        root = np.sqrt(weight)
        first = columns[0] * (root * np.sqrt(lower)) + columns[1] * (root * shared)
        second = columns[1] * (root * np.sqrt(np.maximum(upper - shared**2, 0)))
        return first @ first.T + second @ second.T


class RankTerms:
    """The columns b(a, Z, L) at either end of each row's interval.

    They are products of splines in u, the residual over its spread given the covariates, with
    splines in the indices z and c. Those in u alone give a location model with any law, and u·z a
    scale. Splines in the dose itself give a transformation model, such as an ordered probit.

    Attributes
    ----------
    products : Products
    is_open : (2, n) bool array
        Where an interval is unbounded: below the least dose or above the greatest, if it is tied.
    masses : array
        The doses that have a probability of their own.
    start : (q,) array
        The coefficients under which V is u.
    """

    def __init__(self, location: Location) -> None:
        self._location, sample = location, location.controls.sample
        values, first_row, position = np.unique(sample.dose, return_index=True, return_inverse=True)
        is_tied = _is_tied(sample, position)
        self.masses = values[
            is_tied & (np.bincount(position) >= constants.MASS_SHARE * len(sample))
        ]
        self.is_open = np.array([position == 0, position == len(values) - 1]) & is_tied[position]
        self.spread = location.spread
        reach = np.maximum(
            _reach(location.dose[first_row], is_tied)[:, position], _NARROW * self.spread
        )
        self._offsets = {-1: -reach[0], 1: reach[1]}

        self._of_residual = Splines(location.residual / self.spread, HIGHEST_ORDER)
        self._of_dose = Splines(location.dose, HIGHEST_ORDER)
        self._index = winsorised(location.index)
        self._of_index = Splines(winsorised(location.projected), INDEX_TERMS)
        self._of_covariates = Splines(location.covariate_index, INDEX_TERMS)

        moving, fixed = self._moving(slice(1), 1).at, self._fixed(slice(1)).at
        self.products = Products(rank_blocks(moving, fixed).values())
        self.start = 1.0 * (self.products.moving == moving["residual"].start)
        self.start *= self.products.fixed == fixed["one"].start

    def columns(self, rows: Rows) -> FloatArray:
        """b at both ends, as a (2, q, m) array."""
        fixed = self._fixed(rows).values
        return np.array(
            [self.products.columns(self._moving(rows, s).values, fixed) for s in _SIDES]
        )

    def mixed(self, shares: FloatArray, rows: Rows) -> FloatArray:
        """A sum of b at the two ends, with (2, m) weights."""
        lower, upper = (self._moving(rows, side).values for side in _SIDES)
        return self.products.columns(
            lower * shares[0] + upper * shares[1], self._fixed(rows).values
        )

    def ends(self, coefficients: FloatArray, rows: Rows) -> FloatArray:
        """V₋ and V₊, as a (2, m) array."""
        moving = np.array([self._moving(rows, side).values for side in _SIDES])
        slopes = self.products.slopes(coefficients, moving.shape[1], self._fixed(rows).values)
        return self.intervals(np.einsum("sjm,jm->sm", moving, slopes), rows).ends

    def rises(self, coefficients: FloatArray, rows: Rows) -> FloatArray:
        """∂V/∂e at both ends, as a (2, m) array."""
        moving = self._moving(slice(1), 1)
        slopes = self.products.slopes(coefficients, len(moving.values), self._fixed(rows).values)
        rises = []
        for side in _SIDES:
            residual = self._residual(rows, side)
            change = self._of_residual(residual + _NARROW) - self._of_residual(residual - _NARROW)
            rises.append(np.einsum("km,km->m", change, slopes[moving.at["residual"]]))
        return np.array(rises) / (2 * _NARROW * self.spread[rows])

    def intervals(self, ends: FloatArray, rows: Rows) -> Intervals:
        """From the (2, m) values b′κ. Ends in the wrong order leave an empty interval."""
        lower = np.where(self.is_open[0, rows], -_OPEN, np.clip(ends[0], -_OPEN, _OPEN / 2))
        upper = np.where(self.is_open[1, rows], _OPEN, np.clip(ends[1], -_OPEN / 2, _OPEN))
        return Intervals(np.array([lower, np.maximum(upper, lower)]))

    def _residual(self, rows: Rows, side: int) -> FloatArray:
        return (self._location.residual[rows] + self._offsets[side][rows]) / self.spread[rows]

    def _moving(self, rows: Rows, side: int) -> Terms:
        dose, passed = self._location.controls.sample.dose[rows], np.greater_equal
        end = self._location.dose[rows] + self._offsets[side][rows]
        return Terms(
            one=np.ones(len(dose)),
            residual=self._of_residual(self._residual(rows, side)),
            line=end,
            dose=self._of_dose(end),
            steps=(passed if side > 0 else np.greater)(dose, self.masses[:, None]),
        )

    def _fixed(self, rows: Rows) -> Terms:
        location = self._location
        index, covariates = self._index[rows], location.covariate_index[rows]
        return Terms(
            one=np.ones(len(index)),
            lines=np.vstack([location.index[rows], location.bends[:, rows], covariates]),
            index=self._of_index(index),
            covariates=self._of_covariates(covariates),
        )


def rank_blocks(moving: dict[str, slice], fixed: dict[str, slice]) -> dict[str, Block]:
    """The terms of b with their priors, from the places of the two kinds of factors."""
    one, alone = alike(moving["one"]), alike(fixed["one"])
    line, shape = ordered(moving["residual"], 1, 1), ordered(moving["residual"], 2)
    index, covariates, dose = fixed["index"], fixed["covariates"], ordered(moving["dose"], 2)
    return {
        "location": Block(one, {**alone, **alike(fixed["lines"])}, FREE_SD),
        "residual": Block({**line, **alike(moving["steps"])}, alone, FREE_SD),
        "index_bends": Block(one, ordered(index, 2), "location"),
        "law": Block(shape, alone, "law"),
        "dose_line": Block(alike(moving["line"]), alone, constants.UNSEEN_SD),
        "transform": Block(dose, alone, "transform"),
        "scale": Block(line, ordered(index), "scale"),
        "shape": Block(shape, ordered(index), "shape"),
        "covariate_bends": Block(one, ordered(covariates, 2), "covariates"),
        "law_by_covariates": Block(
            ordered(moving["residual"], 1, 3), ordered(covariates, 1, 2), "covariates"
        ),
    }


def _is_tied(sample: Sample, position: IntArray) -> BoolArray:
    """Which of the distinct doses occur in several rows, or in several clusters."""
    if sample.cluster is not None:
        count = position.max() + 1
        position = pd.unique(sample.cluster.astype(np.int64) * count + position) % count
    return np.bincount(position) >= constants.TIED_UNITS


def _reach(values: FloatArray, is_tied: BoolArray) -> FloatArray:
    """How far each distinct dose's interval goes down and up, as a (2, k) array.

    A tied dose reaches its neighbours' intervals. In a gap between them the fitted scores could
    fall, and the intervals would then overlap.
    """
    gaps = np.diff(values) / np.where(is_tied[:-1] & is_tied[1:], 2, 1)
    return np.array([np.r_[0, gaps], np.r_[gaps, 0]]) * is_tied


class Ranks:
    """The fitted model, and the errors of the first stage's parameters γ = (δ, κ).

    δ are the coefficients of `Location.directions`. The error of γ̂ is, to first order,
    jacobian⁻¹ (Σ scores − penalty · γ).

    Attributes
    ----------
    location : Location
    terms : RankTerms
    coefficients : (q,) array
        κ̂.
    ends : (2, n) array
        V₋ and V₊.
    jacobian : (j + q, j + q) array
    bias : (j + q,) array
        The variance of penalty · γ under the prior.
    """

    def __init__(self, location: Location) -> None:
        self.location, self.terms = location, RankTerms(location)
        self._weight = location.controls.weight
        rows = len(self._weight)
        self.coefficients = self.terms.start
        self._effect = design_effect(location.controls.sample, self._starting_scores())

        some = sampled(rows)
        columns = self.terms.columns(some)
        self._maximise(some, columns)
        information, cross = self._cross_information(some, columns)
        if (growth := rows / columns.shape[2]) > 1:
            # In large samples, one more step over all rows is as efficient as any number.
            parts = [self._derivatives(span, self.terms.columns(span)) for span in row_chunks(rows)]
            whole, score = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
            self.coefficients = self._newton(whole, score)
            response = np.linalg.solve(information * growth + np.diag(self._penalty), cross)
            information, cross = whole, (whole + np.diag(self._penalty)) @ response * growth

        self.ends = by_spans(lambda span: self.terms.ends(self.coefficients, span), rows)
        directions = location.directions(slice(None))
        self.jacobian = np.block(
            [
                [directions * self._weight @ directions.T, np.zeros(cross.T.shape)],
                [cross, information + np.diag(self._penalty)],
            ]
        )
        self.jacobian += 1e-9 * rows * np.eye(len(self.jacobian))
        self.bias = np.r_[np.zeros(len(directions)), self._effect * self._penalty]

    def inverse(self, tested: bool = False) -> FloatArray:
        """jacobian⁻¹. Only the specification test fits δ along `Location.curvature`."""
        is_fitted = np.ones(len(self.jacobian), dtype=bool)
        count = len(is_fitted) - len(self.coefficients)
        is_fitted[count - len(self.location.curvature) : count] = tested
        inverse, fitted = np.zeros(self.jacobian.shape), np.ix_(is_fitted, is_fitted)
        inverse[fitted] = np.linalg.inv(self.jacobian[fitted])
        return inverse

    def scores(self, rows: Rows) -> FloatArray:
        """Each row's weighted part in γ's estimating equations, as a (j + q, m) array."""
        gradient = Intervals(self.ends[:, rows]).gradient()
        of_ranks = self.terms.mixed(gradient, rows)
        of_location = self.location.directions(rows) * self.location.residual[rows]
        return np.vstack([of_location, of_ranks]) * self._weight[rows]

    def shifts(self, rows: Rows) -> FloatArray:
        """∂V/∂γ, as a (j + q, m) array. An interval moves as the mean of its closed ends."""
        shares = 1.0 - self.terms.is_open[:, rows]
        shares /= shares.sum(axis=0)
        rise = (self.terms.rises(self.coefficients, rows) * shares).sum(axis=0)
        return np.vstack([-rise * self.location.directions(rows), self.terms.mixed(shares, rows)])

    def change_of_shape(self) -> tuple[float, float]:
        """How far z changes the shape of the dose's law: V's root mean square, and a p-value."""
        is_shape = self.terms.products.scales == "shape"
        if not is_shape.any():
            return 0.0, 1.0
        own, count = self.coefficients[is_shape], len(is_shape)
        inverse = self.inverse()[-count:, -count:][np.ix_(is_shape, is_shape)]
        freedom = np.sum(1 - self._penalty[is_shape] * np.diag(inverse))
        statistic = own @ np.linalg.solve(inverse, own) / self._effect
        return float(np.linalg.norm(own)), float(chdtrc(max(freedom, 1), statistic))

    def _maximise(self, rows: Rows, columns: FloatArray) -> None:
        """Newton's steps, each halved until it gains. The scales are found anew at each."""

        def objective(coefficients: FloatArray) -> float:
            likelihood = self.terms.intervals(coefficients @ columns, rows).log_likelihood()
            return float(likelihood @ self._weight[rows] - self._penalty @ coefficients**2 / 2)

        for _ in range(constants.NEWTON_STEPS):
            proposed = self._newton(*self._derivatives(rows, columns))
            before = objective(self.coefficients)
            step = proposed - self.coefficients
            while (gain := objective(self.coefficients + step) - before) < -_NARROW * self._effect:
                step /= 2
            self.coefficients = self.coefficients + step
            if gain < _SETTLED * self._effect:
                break

    def _derivatives(self, rows: Rows, columns: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The information and the score of κ, over some rows."""
        intervals = self.terms.intervals(self.coefficients @ columns, rows)
        gradient = intervals.gradient() * self._weight[rows]
        score = columns[0] @ gradient[0] + columns[1] @ gradient[1]
        return intervals.information(columns, self._weight[rows]), score

    def _newton(self, information: FloatArray, score: FloatArray) -> FloatArray:
        """The maximum of the log-likelihood's quadratic approximation, under its own best prior."""
        products, target = self.terms.products, score + information @ self.coefficients
        self._penalty = self._effect * prior_precisions(
            information / self._effect, target / self._effect, products.scales, products.sizes
        )
        return np.linalg.solve(information + np.diag(self._penalty), target)

    def _cross_information(self, rows: Rows, columns: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The information of κ, and that between κ and δ."""
        moves = -self.terms.rises(self.coefficients, rows)[:, None] * self.location.directions(rows)
        intervals = self.terms.intervals(self.coefficients @ columns, rows)
        both = intervals.information(np.hstack([columns, moves]), self._weight[rows])
        count = len(self.coefficients)
        return both[:count, :count], both[:count, count:]

    def _starting_scores(self) -> Iterable[FloatArray]:
        """Scores for the spread and the shape, and for the index's part in location and spread."""
        residual = winsorised(self.location.residual / self.terms.spread)
        index, spread = winsorised(self.location.index), residual**2 - 1
        yield np.array([spread, index * spread, (index**2 - 1) * residual])
