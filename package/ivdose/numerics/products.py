"""Which products of two covariates to control for, when there are too many to take them all.

A product that moves both the instrument and the outcome biases every estimator unless it is a
control. So one is kept if it plainly predicts the residual of the outcome, of the dose or of an
instrument. A candidate is one column times one covariate: for a factor, times all its indicators.

Each round screens all candidates with one pass over the rows, and then tests the most promising
ones exactly. Each χ² is divided by the sample's design effect. Nothing here depends on a seed or on
the order of the rows.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.data.groups import group_sums
from ivdose.numerics.columns import large_factors
from ivdose.numerics.constants import (
    CELLS_PER_PRODUCT,
    MOST_INDICATORS,
    MOST_PRODUCT_COLUMNS,
    PRODUCT_ERROR_RATE,
    PRODUCT_SCREEN_SLACK,
    PRODUCTS_PER_ROUND,
)
from ivdose.numerics.linear_algebra import sums_of_squares, wald_statistic, whitener
from ivdose.numerics.sandwich import row_chunks

if TYPE_CHECKING:
    from ivdose.numerics.controls import Controls


@dataclass(frozen=True)
class _Covariates:
    """The covariates as centred columns, each covariate's own being orthonormal.

    Attributes
    ----------
    columns : (p, n) array
    owner : (p,) int array
        The covariate of each column.
    values : list of (n,) arrays
        Each covariate's numbers or codes. The absorbed factors own no columns, and are last.
    widths : int array
        How many columns each covariate has, or would have if it were not absorbed.
    """

    columns: FloatArray
    owner: IntArray
    values: list[np.ndarray]
    widths: IntArray

    @classmethod
    def of(cls, controls: Controls) -> _Covariates:
        features = controls.sample.covariates
        factors = zip(features.factors.T, features.levels, strict=True)
        small = [(codes, count - 1) for codes, count in factors if count <= MOST_INDICATORS]
        numeric = [(values, 1) for values in features.numeric.T]
        values, widths = zip(*numeric, *small, strict=True)
        owner = np.repeat(np.arange(len(widths)), widths)
        # The numeric columns are standardised already, and need no copy.
        columns = controls.lines - controls.lines.mean(axis=1)[:, None] if small else controls.lines
        for covariate in np.flatnonzero(np.array(widths) > 1):
            own = columns[owner == covariate]
            # The symmetric root is unique, and keeps each column close to its indicator.
            variances, axes = np.linalg.eigh(own @ own.T / own.shape[1])
            columns[owner == covariate] = axes / np.sqrt(variances) @ axes.T @ own
        absorbed = screened_large_factors(features)
        all_widths = np.array([*widths, *(codes.max() for codes in absorbed)])
        return cls(columns, owner, [*values, *absorbed], all_widths)

    @property
    def absorbed(self) -> list[IntArray]:
        """The codes of the factors that own no columns."""
        return self.values[self.owner[-1] + 1 :]

    def product(self, column: int, covariate: int) -> FloatArray:
        """The columns of one candidate."""
        if covariate in self.owner:
            return self.columns[self.owner == covariate] * self.columns[column]
        codes = self.values[covariate]
        return (np.arange(codes.max() + 1)[:, None] == codes) * self.columns[column]

    def cells(self, column: int, covariate: int) -> IntArray:
        """Codes for the distinct pairs of values of a candidate's two covariates."""
        first, second = (pd.factorize(self.values[j])[0] for j in (self.owner[column], covariate))
        return pd.factorize(first * (second.max() + 1) + second)[0]


def screened_large_factors(features: Features) -> list[IntArray]:
    """The absorbed covariates with few enough categories for a slope in each."""
    return [codes for codes in large_factors(features) if codes.max() < MOST_PRODUCT_COLUMNS]


def add_products(controls: Controls, targets: FloatArray, room: int) -> None:
    """Add to the controls up to ``room`` columns of products that predict any of the targets."""
    covariates = _Covariates.of(controls)
    if len(covariates.values) < 2:
        return
    widths = covariates.widths
    is_open = _candidates(covariates.owner, widths)
    threshold = PRODUCT_ERROR_RATE / (is_open.sum() * len(targets))
    variances = _score_variances(controls, covariates)
    while room > 0:
        residuals = controls.residual(targets)
        residuals = residuals[residuals.any(axis=1)]
        if not len(residuals):
            return
        statistics = _screen(controls, covariates, residuals, variances)
        statistics /= controls.sample.design_effect
        is_promising = is_open & (chdtrc(widths, statistics * PRODUCT_SCREEN_SLACK) < threshold)
        # The cube root of a χ² is nearly normal, which ranks candidates of different widths.
        evidence = (np.cbrt(statistics / widths) - 1) * np.sqrt(widths)
        order = np.argsort(-evidence[is_promising].round(8), kind="stable")

        kept = np.empty((0, len(controls.weight)))
        for column, covariate in np.argwhere(is_promising)[order[:PRODUCTS_PER_ROUND]]:
            if len(kept) + widths[covariate] > room:
                is_open[column, covariate] = False
                continue
            block = _orthonormal_rest(controls, covariates.product(column, covariate), kept)
            errors = residuals - _projection(controls, residuals, block)
            if not len(block) or _p_value(controls, block, residuals, errors) > threshold:
                continue
            # Covariates that are measured by group have only as many observations as groups.
            cells = covariates.cells(column, covariate)
            is_grouped = CELLS_PER_PRODUCT * len(block) <= cells.max() + 1 < len(cells)
            if not is_grouped or _p_value(controls, block, residuals, errors, cells) <= threshold:
                kept, residuals = np.vstack([kept, block]), errors
                is_open[column, covariate] = False
        if not len(kept):
            return
        controls.add(kept)
        room -= len(kept)


def _candidates(owner: IntArray, widths: IntArray) -> np.ndarray:
    """Which pairs of a column and another covariate are candidates, each of them once."""
    others = np.arange(len(widths))
    both_single = (widths[owner] == 1)[:, None] & (widths == 1)
    return np.where(both_single, owner[:, None] < others, owner[:, None] != others)


def _score_variances(controls: Controls, covariates: _Covariates) -> FloatArray:
    """Σ(w·xⱼ·xₖ)² for all pairs of columns."""
    total = np.zeros((len(covariates.columns),) * 2)
    for span in row_chunks(len(controls.weight)):
        squares = covariates.columns[:, span] ** 2 * controls.weight[span]
        total += squares @ squares.T
    return total


def _screen(
    controls: Controls, covariates: _Covariates, residuals: FloatArray, variances: FloatArray
) -> FloatArray:
    """A rough χ² for each column and covariate, the greatest over the residuals r.

    For a pair of columns it is (Σw·xⱼ·xₖ·r)² / Σ(w·xⱼ·xₖ)², with r at a mean square of one.
    """
    width = len(covariates.columns)
    scaled = controls.weighted(residuals) / np.sqrt(controls.mean(residuals**2))[:, None]
    scores = np.zeros((len(residuals), width, width))
    for span in row_chunks(len(controls.weight)):
        columns = covariates.columns[:, span]
        for total, residual in zip(scores, scaled[:, span], strict=True):
            total += (columns * residual) @ columns.T
    starts = np.flatnonzero(np.diff(covariates.owner, prepend=-1))
    statistics = np.add.reduceat(scores**2 / (variances + 1e-300), starts, axis=2).max(axis=0)
    by_category = [
        [_slopes_by_category(controls, column, codes, scaled) for column in covariates.columns]
        for codes in covariates.absorbed
    ]
    return np.column_stack([statistics, *by_category])


def _slopes_by_category(
    controls: Controls, column: FloatArray, codes: IntArray, scaled: FloatArray
) -> float:
    """The rough χ² of a column times all the indicators of a factor, which are never formed."""
    variances = np.bincount(codes, controls.weighted(column) ** 2) + 1e-300
    return max(np.sum(np.bincount(codes, column * each) ** 2 / variances) for each in scaled)


def _projection(controls: Controls, values: FloatArray, orthonormal: FloatArray) -> FloatArray:
    return controls.weighted(values) @ orthonormal.T / values.shape[1] @ orthonormal


def _orthonormal_rest(controls: Controls, block: FloatArray, kept: FloatArray) -> FloatArray:
    """An orthonormal basis of what a block adds to the controls and to the columns just kept."""
    rest = controls.residual(block)
    rest -= _projection(controls, rest, kept)
    rest[sums_of_squares(rest) < 1e-10 * sums_of_squares(block)] = 0
    return whitener(controls.weighted(rest) @ rest.T / rest.shape[1], 1e-8) @ rest


def _p_value(
    controls: Controls,
    block: FloatArray,
    residuals: FloatArray,
    errors: FloatArray,
    cells: IntArray | None = None,
) -> float:
    """The least p-value of the Wald tests of the block's slopes, robust or clustered on cells.

    ``errors`` are what the block leaves of the ``residuals``.
    """
    weighted = controls.weighted(block)
    p_values = []
    for residual, error in zip(residuals, errors, strict=True):
        scores = (weighted * error).T
        if cells is None:
            scores = scores * np.sqrt(controls.sample.design_effect)
        else:
            scores = group_sums(scores, cells, int(cells.max()) + 1)
        statistic, rank = wald_statistic(weighted @ residual, scores.T @ scores)
        p_values.append(chdtrc(rank, statistic) if rank else 0.0)
    return float(min(p_values))
