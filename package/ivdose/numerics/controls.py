"""Partialling out the covariates and the fixed effects.

By the theorem of Frisch, Waugh and Lovell, a regression that includes the controls has the same
coefficients and residuals as one among the residuals from them. So every estimator projects once,
here, and then works with residuals. Columns are the rows of (p, n) arrays.
"""

from __future__ import annotations

from functools import cached_property
from itertools import combinations

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.sample import Sample
from ivdose.numerics.absorb import Absorber
from ivdose.numerics.columns import large_factors, linear_columns, nonlinear_terms, standardise
from ivdose.numerics.constants import (
    MOST_FULLY_CROSSED,
    MOST_INDICATORS,
    MOST_MODIFIERS,
    MOST_NONLINEAR_COLUMNS,
    MOST_NONLINEAR_TERMS,
    ROWS_PER_CONTROL,
    ROWS_PER_MODIFIER,
)
from ivdose.numerics.linear_algebra import pseudo_inverse, sums_of_squares

_ROUNDING_ERROR = 1e-14  # the share of a column's sum of squares below which nothing is left of it
_ROOM_FOR_INDEX_TERMS = 9


class Controls:
    """The weighted least-squares projection on a constant, the covariates and the fixed effects.

    With X the ``columns`` and W the weights, the fitted part of a column v is vWX'(XWX')⁻X.

    Attributes
    ----------
    sample : Sample
    weight : (n,) array
        The sampling weights, with a mean of one.
    absorber : Absorber or None
        Takes out the fixed effects, and the covariates with many categories.
    lines : (p, n) array
        The other covariates, as they stand: standardised numbers, then indicators.
    columns : (q, n) array
        ``lines`` and all that was added to them, with the constant and the effects taken out.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.weight = np.ones(len(sample)) if sample.weight is None else sample.weight
        effects = [*sample.effects, *large_factors(sample.covariates)]
        self.absorber = Absorber(effects, self.weight) if effects else None
        self.lines = linear_columns(sample.covariates, MOST_INDICATORS)
        self.columns = np.empty((0, len(sample)))
        self._gram = np.empty((0, 0))
        self.add(self.lines)

    def add(self, *blocks: FloatArray) -> None:
        """Control for more columns."""
        known = len(self.columns)
        self.columns = np.vstack([self.columns, *blocks])
        added = self.centre(self.columns[known:])
        gram = np.zeros((len(self.columns),) * 2)
        gram[:known, :known] = self._gram
        gram[known:] = self.weighted(added) @ self.columns.T
        gram[:, known:] = gram[known:].T.copy()
        self._gram = gram
        self._inverse = pseudo_inverse(gram)

    def add_flexible_terms(self) -> Controls:
        """Add splines in the numeric covariates, and products, as far as the rows allow.

        A few covariates get all their products. Many get the terms of `_index_terms`.
        """
        width = len(self.lines)
        room = len(self.sample) // ROWS_PER_CONTROL - width
        blocks = self._spline_terms(min(room // 2, MOST_NONLINEAR_COLUMNS))
        room -= sum(map(len, blocks))
        if 1 < width <= MOST_FULLY_CROSSED and room >= width**2 / 2:
            blocks.append(np.array([a * b for a, b in combinations(self.lines, 2)]))
        elif width > 1 and room >= _ROOM_FOR_INDEX_TERMS:
            blocks += self._index_terms()
        if blocks:
            self.add(*blocks)
        return self

    def _spline_terms(self, most_columns: int) -> list[FloatArray]:
        """As many nonlinear terms for each numeric covariate as ``most_columns`` allows."""
        numeric = self.lines[: self.sample.covariates.numeric.shape[1]]
        count = min(MOST_NONLINEAR_TERMS, most_columns // max(len(numeric), 1))
        return [nonlinear_terms(column, count) for column in numeric] if count > 0 else []

    def _index_terms(self) -> list[FloatArray]:
        """The squares, cubes and product of the fitted dose and the fitted first instrument."""
        instruments = self.sample.instruments
        first_instrument = np.vstack([instruments.numeric.T[:1], instruments.factors.T[:1]])[:1]
        targets = standardise(np.vstack([self.sample.dose, first_instrument]))
        indices = standardise(self.fitted(targets))
        return [*(nonlinear_terms(index, 2) for index in indices), indices[:1] * indices[1:]]

    @cached_property
    def modifiers(self) -> FloatArray:
        """The few centred covariates with which the dose's effect may vary.

        Of many, they are those most correlated with the dose or the outcome.
        """
        lines = self.lines
        if len(lines) > MOST_MODIFIERS:
            targets = self.centre(standardise(np.array([self.sample.dose, self.sample.outcome])))
            products = self.columns[: len(lines)] @ self.weighted(targets).T
            sizes = np.sqrt(np.diag(self._gram)[: len(lines)]) + 1e-150
            # Rounding keeps the order of summation from breaking a tie.
            association = (np.abs(products).max(axis=1) / sizes).round(6)
            lines = lines[np.sort(np.argsort(-association, kind="stable")[:MOST_MODIFIERS])]
        lines = standardise(lines[: len(self.sample) // ROWS_PER_MODIFIER])
        return lines - self.mean(lines)[:, None]

    def weighted(self, values: FloatArray) -> FloatArray:
        """Times the sampling weights."""
        return values if self.sample.weight is None else values * self.weight

    def mean(self, values: FloatArray) -> FloatArray:
        """The weighted mean of each column."""
        return values @ self.weight / len(self.weight)

    def coefficients(self, totals: FloatArray) -> FloatArray:
        """The slopes on `columns`, from the (k, q) weighted products vWX' of k columns v."""
        return totals @ self._inverse

    def fitted(self, values: FloatArray) -> FloatArray:
        """The part of some columns that the covariates explain, apart from any effects."""
        return self.coefficients(self.weighted(values) @ self.columns.T) @ self.columns

    def residual(self, values: FloatArray) -> FloatArray:
        """The residual of each row of a (k, n) array. Rounding error alone becomes zero."""
        residuals = self.centre(np.array(values, dtype=float))
        if len(self.columns):
            before = sums_of_squares(residuals)
            residuals -= self.fitted(residuals)
            residuals[sums_of_squares(residuals) < _ROUNDING_ERROR * before] = 0
        return residuals

    def parameters(self) -> int:
        """How many were fitted, but for effects nested in the clusters."""
        rank = round(float(np.vdot(self._gram, self._inverse)))
        absorbed = self.absorber.parameters(self.sample.cluster) if self.absorber else 0
        return 1 + rank + absorbed

    def centre(self, values: FloatArray) -> FloatArray:
        """Take the mean and the effects out of a (k, n) array, in place."""
        values -= self.mean(values)[:, None]
        if self.absorber:
            before = sums_of_squares(values)
            self.absorber.take_out(values)
            values[sums_of_squares(values) < _ROUNDING_ERROR * before] = 0
        return values
