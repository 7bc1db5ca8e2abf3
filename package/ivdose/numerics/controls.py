"""Partialling out the covariates and the fixed effects.

By the theorem of Frisch, Waugh and Lovell, a regression that includes the controls has the same
coefficients and residuals as one among the residuals from them. So every estimator projects once,
here, and then works with residuals. Columns are the rows of (p, n) arrays.
"""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.features import Features
from ivdose.data.sample import Sample
from ivdose.numerics.absorb import Absorber
from ivdose.numerics.columns import large_factors, linear_columns, nonlinear_terms, standardise
from ivdose.numerics.constants import (
    MOST_FULLY_CROSSED,
    MOST_INDICATORS,
    MOST_MODIFIERS,
    MOST_NONLINEAR_COLUMNS,
    MOST_NONLINEAR_TERMS,
    MOST_OVERFIT,
    MOST_PRODUCT_COLUMNS,
    ROWS_PER_CONTROL,
    ROWS_PER_MODIFIER,
    ROWS_PER_PRODUCT,
    SCREENED_INSTRUMENTS,
)
from ivdose.numerics.linear_algebra import pseudo_inverse, sums_of_squares
from ivdose.numerics.products import add_products, screened_large_factors
from ivdose.numerics.sandwich import row_chunks

_ROUNDING_ERROR = 1e-14  # the share of a column's sum of squares below which nothing is left of it
_ROOM_FOR_INDEX_TERMS = 9
_SPARE_COLUMNS = 4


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
        The other covariates, as they stand: standardised numbers, then indicators of all
        categories but the commonest.
    columns : (q, n) array
        ``lines`` and all that was added to them, with the constant and the effects taken out.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.weight = np.ones(len(sample)) if sample.weight is None else sample.weight
        effects = [*sample.effects, *large_factors(sample.covariates)]
        self.absorber = Absorber(effects, self.weight) if effects else None
        self.lines = linear_columns(_by_frequency(sample), MOST_INDICATORS)
        self.columns = self._storage = np.empty((0, len(sample)))
        self._gram = np.empty((0, 0))
        self.add(self.lines)

    def add(self, *blocks: FloatArray) -> None:
        """Control for more columns."""
        np.concatenate(blocks, out=self._new_columns(sum(map(len, blocks))))
        self._update()

    def extended(self, *blocks: FloatArray) -> Controls:
        """The projection on these columns too. This one is left as it is."""
        other = copy(self)
        other._storage = self.columns  # with no spare room, so that `add` makes a copy
        other.add(*blocks)
        return other

    def reweighted(self, weight: FloatArray) -> Controls:
        """The projection on the same columns under other weights, scaled to a mean of one."""
        other = copy(self)
        vars(other).pop("modifiers", None)  # they were centred under the old weights
        other.weight = weight / weight.mean()
        other.sample = replace(self.sample, weight=other.weight)
        other.absorber = self.absorber and Absorber(self.absorber.effects, other.weight)
        other.columns = other._storage = np.empty((0, len(weight)))
        other._gram = np.empty((0, 0))
        other.add(self.columns)
        return other

    def _new_columns(self, count: int, spare: int = 0) -> FloatArray:
        """Lengthen `columns`, and return the new ones, to be filled before `_update`.

        Copying a million rows is slow, so ``spare`` columns may be set aside for later.
        """
        known = len(self.columns)
        if known + count > len(self._storage):
            self._storage = np.empty((known + count + spare, len(self.weight)))
            self._storage[:known] = self.columns
        self.columns = self._storage[: known + count]
        return self.columns[known:]

    def _update(self) -> None:
        """Centre the new columns, and extend XWX' and its inverse to them."""
        known = len(self._gram)
        added = self.centre(self.columns[known:])
        gram = np.zeros((len(self.columns),) * 2)
        gram[:known, :known] = self._gram
        for span in row_chunks(len(self.weight)):
            block = added[:, span]
            weighted = block if self.sample.weight is None else block * self.weight[span]
            gram[known:, :known] += weighted @ self.columns[:known, span].T
            gram[known:, known:] += weighted @ block.T
        gram[:known, known:] = gram[known:, :known].T
        self._gram = gram
        self._inverse = pseudo_inverse(gram)

    def add_flexible_terms(self) -> Controls:
        """Add splines in the numeric covariates, and products, as far as the rows allow.

        A few covariates get all their products. Many get the terms of `_index_terms`, and then the
        products that `add_products` finds to matter.
        """
        sample, width = self.sample, len(self.lines)
        room = sample.independent_rows // ROWS_PER_CONTROL - width
        numeric = self.lines[: sample.covariates.numeric.shape[1]]
        spline_room = max(min(room // 2, MOST_NONLINEAR_COLUMNS), 0)
        count = min(MOST_NONLINEAR_TERMS, spline_room // max(len(numeric), 1))
        room -= count * len(numeric)

        is_fully_crossed = width <= 1 or (width <= MOST_FULLY_CROSSED and room >= width**2 / 2)
        is_screened = not is_fully_crossed or (width and screened_large_factors(sample.covariates))
        if is_fully_crossed:
            products = [first * second for first, second in combinations(self.lines, 2)]
        else:
            products = self._index_terms() if room >= _ROOM_FOR_INDEX_TERMS else []
        spare = _SPARE_COLUMNS if is_screened else 0
        new = self._new_columns(count * len(numeric) + len(products), spare)
        for j, column in enumerate(numeric if count else []):
            nonlinear_terms(column, count, out=new[j * count : (j + 1) * count])
        for column, product in zip(new[count * len(numeric) :], products, strict=True):
            column[:] = product
        self._update()

        if is_screened:
            allowed = max(room, sample.independent_rows // ROWS_PER_PRODUCT)
            instruments = self._leading_instruments(SCREENED_INSTRUMENTS)
            targets = standardise(np.array([sample.outcome, sample.dose, *instruments]))
            add_products(self, targets, min(allowed, MOST_PRODUCT_COLUMNS))
        return self

    def _leading_instruments(self, count: int) -> list[np.ndarray]:
        """The first few instruments, the numeric ones first. A factor stands as its codes."""
        instruments = self.sample.instruments
        return [*instruments.numeric.T, *instruments.factors.T][:count]

    def _index_terms(self) -> list[FloatArray]:
        """The squares, cubes and product of the fitted dose and the fitted first instrument."""
        targets = standardise(np.array([self.sample.dose, *self._leading_instruments(1)]))
        indices = standardise(self.fitted(targets))
        powers = [term for index in indices for term in nonlinear_terms(index, 2)]
        return [*powers, *(indices[:1] * indices[1:])]

    @cached_property
    def modifiers(self) -> FloatArray:
        """The few centred covariates with which the dose's effect may vary.

        They are those most correlated with the dose or the outcome, in that order.
        """
        targets = self.centre(standardise(np.array([self.sample.dose, self.sample.outcome])))
        products = self.columns[: len(self.lines)] @ self.weighted(targets).T
        sizes = np.sqrt(np.diag(self._gram)[: len(self.lines)] * len(self.weight)) + 1e-150
        # Rounding keeps the order of summation from breaking a tie.
        association = (np.abs(products).max(axis=1) / sizes).round(8)
        count = min(MOST_MODIFIERS, self.sample.independent_rows // ROWS_PER_MODIFIER)
        lines = standardise(self.lines[np.argsort(-association, kind="stable")[:count]])
        lines -= self.mean(lines)[:, None]
        return lines

    def predicted_dose(self, dose: FloatArray, residual: FloatArray) -> FloatArray:
        """The standardised fit of a (1, n) standardised dose, given its `residual`.

        A fit of p parameters that explains the share R² holds some of each row's own dose. The
        squared bias of moments that use it, over their variance, is of the order p²/(n·R²). Where
        that is large, as in a short panel, the few `modifiers` make the prediction instead.
        """
        fitted, lines = (dose - residual).round(9), self.modifiers
        parameters = len(self.columns) + (self.absorber.own_share().sum() if self.absorber else 0)
        explained = self.sample.independent_rows * self.mean(fitted[0] ** 2)
        if parameters**2 > MOST_OVERFIT * explained:
            weighted = self.weighted(lines)
            fitted = np.linalg.lstsq(weighted @ lines.T, weighted @ dose.T)[0].T @ lines
        return standardise(fitted)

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
        absorbed = self.absorber.parameters(self.sample.clusters) if self.absorber else 0
        return 1 + rank + absorbed

    def centre(self, values: FloatArray) -> FloatArray:
        """Take the mean and the effects out of a (k, n) array, in place."""
        values -= self.mean(values)[:, None]
        if self.absorber:
            before = sums_of_squares(values)
            self.absorber.take_out(values)
            values[sums_of_squares(values) < _ROUNDING_ERROR * before] = 0
        return values


def _by_frequency(sample: Sample) -> Features:
    """The covariates, with categories numbered from the commonest, so that no name matters.

    Categories of one size are ordered by how far out their doses and outcomes lie.
    """
    covariates = sample.covariates
    if not covariates.levels:
        return covariates
    distance = standardise(sample.dose) ** 2 + np.sqrt(2) * standardise(sample.outcome) ** 2
    factors = np.empty_like(covariates.factors)
    for j, count in enumerate(covariates.levels):
        codes = covariates.factors[:, j]
        sizes = np.bincount(codes, minlength=count)
        order = np.lexsort([np.bincount(codes, distance, count).round(6), -sizes])
        factors[:, j] = np.argsort(order)[codes]
    return replace(covariates, factors=factors)
