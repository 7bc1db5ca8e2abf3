"""Whom the instrument moves, as far as the covariates show.

Let z be the instruments' index and d the dose, both given the controls. The covariates that matter
are those along which d·z changes beyond chance. The first stage's strength at their values L is

    m(L) = |E[d z | L]| / (s(L) √E[z² | L]),

how far one SD of the instrument moves the dose there, relative to the dose's own spread s(L). Each
mean, and log s, is fitted as a sum of step functions. The *usual* strength is the mean of m
weighted by m², which the unmoved do not lower.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import stdtr

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.data.columns import Column
from ivdose.data.other_columns import other_column
from ivdose.data.sample import Sample
from ivdose.linear import constants
from ivdose.numerics.absorb import indicators
from ivdose.numerics.columns import quantiles
from ivdose.numerics.linear_algebra import pseudo_inverse
from ivdose.numerics.sandwich import effective_degrees_of_freedom, row_chunks, sandwich
from ivdose.reading.names import listing

_RANKED_ROWS = 20_000
_FLOOR = 0.05  # of the index's variance and of the dose's spread, as a share of their means


@dataclass(frozen=True)
class Reach:
    """A first stage that differs with the covariates.

    Attributes
    ----------
    columns : list of Column
        Those covariates.
    kept : (n,) bool array
        The rows in which it has at least half of its usual strength.
    unmoved : (n,) bool array
        Those of the others in which it is slight, or could be chance.
    alerts : list of str
        A sentence if a large part of the rows is hardly moved.
    """

    columns: list[Column]
    kept: BoolArray
    unmoved: BoolArray
    alerts: list[str]


def find_reach(sample: Sample, dose: FloatArray, index: FloatArray) -> Reach | None:
    """From d, and z at mean square one. None if no covariate shows that the first stage differs."""
    weight = np.ones(len(sample)) if sample.weight is None else sample.weight
    product = dose * index
    scores = weight * (product - np.average(product, weights=weight))
    candidates = _candidates(sample)
    level = constants.REACH_LEVEL / max(len(candidates), 1)
    tested = ((column, _cells(sample, column)) for column in candidates)
    found = [pair for pair in tested if _p_value(sample, *pair, scores, weight) < level]
    if not found:
        return None

    steps = indicators([cells for _, cells in found])
    weighted = steps.multiply(weight).tocsr()
    inverse = pseudo_inverse((weighted @ steps.T).toarray())

    def fitted(values: FloatArray) -> FloatArray:
        return steps.T @ (inverse @ (weighted @ values))

    product = product / np.exp(fitted(np.log(np.abs(dose) + _FLOOR * np.abs(dose).mean())))
    strength = np.abs(fitted(product)) / np.sqrt(np.maximum(fitted(index**2), _FLOOR))
    usual = np.average(strength, weights=weight * strength**2)

    kept, slight = strength >= constants.REACHED * usual, strength < constants.UNMOVED * usual
    errors = _standard_errors(sample, steps, inverse, weight * (product - fitted(product)))
    unmoved = slight | ~kept & (np.abs(fitted(product)) < constants.BEYOND_CHANCE * errors)

    columns, share = [column for column, _ in found], float(np.average(slight, weights=weight))
    is_large = share >= constants.LARGE_PART and (
        _upper_limit(sample, product, index, weight * slight) < constants.REACHED * usual
    )
    alert = (
        f"The instrument hardly moves {sample.roles.treatment} in {share:.0%} of the rows, which "
        f"differ in {listing(column.name for column in columns)}: call reached() (--reached) for "
        "the curve of the others. This curve holds only if both parts respond alike, which the "
        "data cannot show."
    )
    return Reach(columns, kept, unmoved, [alert] if is_large else [])


def who_they_are(sample: Sample, columns: Sequence[Column], kept: BoolArray) -> str:
    """The share of the rows that were kept, and their covariates."""
    weight = np.ones(len(sample)) if sample.weight is None else sample.weight

    def described(column: Column) -> str:
        values = column.values
        if column.labels is None:
            own, of_all = (np.average(values, weights=each) for each in (weight * kept, weight))
            span = f"from {values[kept].min():.3g} to {values[kept].max():.3g}"
            return (
                f"{column.name} runs {span}, with a mean of {own:.3g} against {of_all:.3g} in all"
            )
        own, of_all = (np.bincount(values, each) / each.sum() for each in (weight * kept, weight))
        labels = [f"{x:g}" if isinstance(x, float) else repr(x) for x in column.labels.tolist()]
        if not own.all():
            return f"{column.name} is never {' or '.join(np.array(labels)[own == 0])}"
        most = np.argmax(own - of_all)
        return (
            f"{column.name} is {labels[most]} in {own[most]:.0%}, against {of_all[most]:.0%} in all"
        )

    share = np.average(kept, weights=weight)
    return (
        f"This curve is of the {share:.0%} of the rows that the instrument moves, and says nothing "
        f"of the others. Among them, {'; '.join(map(described, columns))}."
    )


def _candidates(sample: Sample) -> list[Column]:
    """The covariates and the fixed effects, but for those with very many categories."""
    most = constants.MOST_REACH_CELLS
    effects = zip(sample.roles.fixed_effects, sample.effects, strict=True)
    few = [name for name, codes in effects if codes.max() < most]
    columns = sample.covariate_columns() + [other_column(sample, name) for name in few]
    return [column for column in columns if column.labels is None or len(column.labels) <= most]


def _cells(sample: Sample, column: Column) -> IntArray:
    """Each row's category, or its decile of a number. A small sample has fewer cuts."""
    if column.labels is not None:
        return column.values
    count = int(np.clip(sample.independent_rows // constants.ROWS_PER_REACH_CELL, 2, 10))
    some = column.values[:: len(sample) // _RANKED_ROWS + 1]
    cells = np.zeros(len(sample), dtype=np.int8)
    for cut in np.unique(quantiles(some, np.arange(1, count) / count)):
        # A value that many rows share at a cut gets a cell of its own, whatever the column's sign.
        cells += column.values > cut
        if np.mean(some == cut) > 0.5 / count:
            cells += column.values >= cut
    return cells.astype(np.intp)


def _p_value(
    sample: Sample, column: Column, cells: IntArray, scores: FloatArray, weight: FloatArray
) -> float:
    """Of the score tests that each category, or each lower part of a number, is like the rest.

    The least p-value is multiplied by their number.
    """
    mass = np.bincount(cells, weight)
    parts = np.eye(len(mass)) if column.labels is not None else np.tri(len(mass))
    shares = parts @ mass / mass.sum()
    parts = (parts - shares[:, None])[(shares > 0) & (shares < 1 - 1e-9)]
    if not len(parts):
        return 1.0
    variance = parts**2 @ np.bincount(cells, scores**2)
    for codes in sample.clusters[:2]:
        sums = sparse.csr_array((scores, (codes, cells)))
        variance = np.maximum(variance, np.diag(parts @ (sums.T @ sums).toarray() @ parts.T))
    largest = np.max(np.abs(parts @ np.bincount(cells, scores)) / np.sqrt(variance + 1e-300))
    return float(2 * len(parts) * stdtr(effective_degrees_of_freedom(sample), -largest))


def _standard_errors(
    sample: Sample, steps: sparse.csr_array, inverse: FloatArray, residuals: FloatArray
) -> FloatArray:
    """Of each row's fitted value, from weighted residuals. Two-way clusters give the greater."""
    by_row, variances = steps.T.tocsr(), []
    for units in sample.clusters[:2] or [np.arange(len(sample))]:
        sums = steps.multiply(residuals) @ indicators([units]).T
        covariance = inverse @ (sums @ sums.T).toarray() @ inverse
        spans = (by_row[rows] for rows in row_chunks(len(sample)))
        variances.append(np.hstack([each.multiply(each @ covariance).sum(1) for each in spans]))
    return np.sqrt(np.max(variances, axis=0, initial=0))


def _upper_limit(
    sample: Sample, product: FloatArray, index: FloatArray, weight: FloatArray
) -> float:
    """The strength in the rows that have a weight, plus two standard errors."""
    shares = weight / weight.sum()
    covariance = shares @ product
    error = np.sqrt(sandwich(sample, [(shares * (product - covariance))[None]])[0, 0])
    return float((abs(covariance) + 2 * error) / np.sqrt(max(shares @ index**2, _FLOOR)))
