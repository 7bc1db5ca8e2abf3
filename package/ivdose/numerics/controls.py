"""The covariates as columns, and residuals from them. Columns are the rows of (p, n) arrays."""

from __future__ import annotations

from functools import cached_property
from itertools import combinations

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.features import Features
from ivdose.data.sample import Sample
from ivdose.numerics.absorb import Absorber

_MOST_INDICATORS = 20  # a covariate with more categories is absorbed
_ROWS_PER_COLUMN = 30  # what the flexible terms must leave
_MOST_BENDS, _MOST_BEND_COLUMNS = 5, 30
_MOST_PAIRED = 5  # up to this many covariates, all their products are controls
_MOST_MODIFIERS = 10
_PROBE_ROWS = 20_000
_NOTHING_LEFT = 1e-14  # of a column's mean square


def pseudo_inverse(gram: FloatArray) -> FloatArray:
    """The generalised inverse of a Gram matrix, whatever the sizes of its columns."""
    if not len(gram):
        return gram
    sizes = np.sqrt(np.maximum(np.diag(gram), 0))
    scale = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    values, vectors = np.linalg.eigh(gram * np.outer(scale, scale))
    vectors = vectors[:, values > 1e-11] * scale[:, None]
    return vectors / values[values > 1e-11] @ vectors.T


def standardise(values: FloatArray) -> FloatArray:
    """Each row at mean 0 and SD 1. A constant one becomes 0."""
    centred = values - values.mean(axis=-1, keepdims=True)
    spread = np.sqrt(np.einsum("...i,...i->...", centred, centred) / values.shape[-1])[..., None]
    centred /= np.where(spread > 0, spread, 1.0)
    return centred


def nonlinear_terms(values: FloatArray, count: int) -> FloatArray:
    """What a cubic spline adds to a line. It is level outside the middle 99% of the values."""
    probe = values[:: max(1, len(values) // _PROBE_ROWS)]
    low, *knots, high = np.quantile(probe, np.linspace(0.005, 0.995, max(count, 2)))
    span = (high - low) or 1.0
    inside = (np.clip(values, low, high) - low) / span - 0.5
    out = np.empty((count, len(values)))
    for j, column in enumerate(out):
        part = inside if j < 2 else np.maximum(inside - ((knots[j - 2] - low) / span - 0.5), 0)
        np.multiply(part, part, out=column)
        if j:
            column *= part
    return out


def linear_columns(features: Features, most_levels: float = np.inf) -> FloatArray:
    """The numeric columns at unit size, then indicators of all categories but the first."""
    indicators = [
        np.arange(1, count)[:, None] == codes
        for codes, count in zip(features.factors.T, features.levels, strict=True)
        if count <= most_levels
    ]
    return np.vstack([standardise(features.numeric.T), *indicators])


class Controls:
    """The weighted projection on a constant, the covariates and the fixed effects.

    Attributes
    ----------
    weight : (n,) array
    lines : (p, n) array
        The covariates that are not absorbed, as they stand.
    columns : (q, n) array
        All that is projected on, with the constant and the effects taken out.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample, features = sample, sample.covariates
        self.weight = np.ones(len(sample)) if sample.weight is None else sample.weight
        large = [
            c
            for c, k in zip(features.factors.T, features.levels, strict=True)
            if k > _MOST_INDICATORS
        ]
        effects = [*sample.effects, *large]
        self.absorber = Absorber(effects, self.weight) if effects else None
        self.lines = linear_columns(features, _MOST_INDICATORS)
        self.columns, self._gram = np.empty((0, len(sample))), np.empty((0, 0))
        self.add(self.lines.copy())

    def add(self, *blocks: FloatArray) -> None:
        """Control for more columns."""
        known = len(self.columns)
        self.columns = np.vstack([self.columns, *blocks])
        added = self.centre(self.columns[known:])
        gram = np.zeros((len(self.columns),) * 2)
        gram[:known, :known] = self._gram
        gram[known:] = self.weighted(added) @ self.columns.T
        gram[:, known:] = gram[known:].T.copy()
        self._gram, self._inverse = gram, pseudo_inverse(gram)

    def add_flexible_terms(self) -> Controls:
        """Let the covariates bend and interact, as far as the rows allow.

        With many, they do so along the fitted dose, outcome and first instrument.
        """
        sample, lines = self.sample, self.lines
        numeric = lines[: sample.covariates.numeric.shape[1]]
        room = len(sample) // _ROWS_PER_COLUMN - len(lines)
        count = min(_MOST_BENDS, min(room // 2, _MOST_BEND_COLUMNS) // max(len(numeric), 1))
        blocks = [nonlinear_terms(column, count) for column in numeric] if count > 0 else []
        room -= sum(map(len, blocks))
        if 1 < len(lines) <= _MOST_PAIRED and room >= len(lines) ** 2 / 2:
            blocks.append(np.array([a * b for a, b in combinations(lines, 2)]))
        elif len(lines) > 1 and room >= 9:
            first = sample.instruments
            targets = np.vstack([sample.dose, first.numeric.T[:1], first.factors.T[:1]])[:2]
            indices = standardise(self.fitted(standardise(targets)))
            blocks += [nonlinear_terms(index, 2) for index in indices] + [indices[:1] * indices[1:]]
        if blocks:
            self.add(*blocks)
        return self

    @cached_property
    def modifiers(self) -> FloatArray:
        """The few centred covariates with which the dose's effect may vary."""
        lines = self.lines
        if len(lines) > _MOST_MODIFIERS:
            targets = self.centre(standardise(np.array([self.sample.dose, self.sample.outcome])))
            sizes = np.sqrt(np.diag(self._gram)[: len(lines)]) + 1e-150
            pull = np.abs(self.columns[: len(lines)] @ self.weighted(targets).T).max(axis=1) / sizes
            lines = lines[np.sort(np.argsort(-pull.round(6), kind="stable")[:_MOST_MODIFIERS])]
        lines = standardise(lines[: len(self.sample) // (3 * _ROWS_PER_COLUMN)])
        return lines - self.mean(lines)[:, None]

    def weighted(self, values: FloatArray) -> FloatArray:
        """Times the sampling weights."""
        return values if self.sample.weight is None else values * self.weight

    def mean(self, values: FloatArray) -> FloatArray:
        """The weighted mean of each column."""
        return values @ self.weight / len(self.weight)

    def coefficients(self, totals: FloatArray) -> FloatArray:
        """From the (k, q) weighted products of some columns with `columns`."""
        return totals @ self._inverse

    def fitted(self, values: FloatArray) -> FloatArray:
        """The part of some columns that the covariates explain, apart from any effects."""
        return self.coefficients(self.weighted(values) @ self.columns.T) @ self.columns

    def residual(self, values: FloatArray) -> FloatArray:
        """What is left of each row of a (k, n) array. Rounding error alone becomes zero."""
        left = self.centre(np.array(values, dtype=float))
        before = np.einsum("ij,ij->i", left, left)
        if len(self.columns):
            left -= self.fitted(left)
            left[np.einsum("ij,ij->i", left, left) < _NOTHING_LEFT * before] = 0
        return left

    def parameters(self) -> int:
        """How many were fitted, but for effects nested in the clusters."""
        absorbed = self.absorber.parameters(self.sample.cluster) if self.absorber else 0
        return 1 + round(float(np.vdot(self._gram, self._inverse))) + absorbed

    def centre(self, values: FloatArray) -> FloatArray:
        """Take the mean and the effects out of a (k, n) array, in place."""
        values -= self.mean(values)[:, None]
        if self.absorber:
            before = np.einsum("ij,ij->i", values, values)
            self.absorber.take_out(values)
            values[np.einsum("ij,ij->i", values, values) < _NOTHING_LEFT * before] = 0
        return values
