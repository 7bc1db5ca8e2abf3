"""The three ways to go through the covariates in a relevance test: cells, a line, an index."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.crossfit.splits import assign_folds, fold_units, generator
from ivdose.data.features import Features
from ivdose.data.groups import group_sums, unit_mean
from ivdose.data.sample import Sample
from ivdose.data.settings import check_count, check_positive, check_probability
from ivdose.learners.protocol import Backend, Terms
from ivdose.paper.testing.zeta_band import (
    BinnedSmoother,
    evaluation_points,
    within_reach,
    zeta_along,
)
from ivdose.paper.testing.zeta_cells import Zeta, zeta_by_cell
from ivdose.reading.names import find_column

_FEW_VALUES = 10
_MIN_CELL_ROWS = 50
_FOLD_STREAM, _DRAW_STREAM, _TIE_STREAM = 31, 32, 33


@dataclass(frozen=True, kw_only=True)
class RelevanceSettings:
    """The options of `relevance_test`, which describes them. Each algorithm has its own C."""

    scale_in_cells: float = 1.0
    # At its own C = 1, Algorithm 3.3 almost never rejects; 3 is the top of Appendix D.2.
    scale_along: float = 3.0
    bandwidth: float | None = None
    covariate_bandwidth: float | None = None
    folds: int = 5
    points: int | None = None
    draws: int = 1000
    level: float = 0.95
    seed: int = 0

    def __post_init__(self) -> None:
        check_positive(bandwidth=self.bandwidth, covariate_bandwidth=self.covariate_bandwidth)
        check_count("folds", self.folds, 1)
        check_count("points", 2 if self.points is None else self.points, 2)
        check_count("draws", self.draws, 100)
        check_probability("level", self.level)


class Axis(ABC):
    """The tested rows' covariates, with the folds of the regressions on them.

    Attributes
    ----------
    points : array
        The values of the covariates at which ζ is estimated.
    half_width : float or None
        Of the kernel along the axis.
    """

    method: str
    points: Any
    half_width: float | None = None
    notes: tuple[str, ...] = ()
    scale: float
    rate: float

    def __init__(self, sample: Sample, rows: IntArray, settings: RelevanceSettings) -> None:
        self.settings, self.size = settings, len(rows)
        self.weight = None if sample.weight is None else unit_mean(sample.weight[rows])
        self.cluster = None
        if sample.cluster is not None:
            self.cluster = np.unique(sample.cluster[rows], return_inverse=True)[1]
        everyone = np.arange(self.size)
        self.folds = [(everyone, everyone)]
        if settings.folds > 1:
            rng = generator(settings.seed, _FOLD_STREAM)
            whole = None if fold_units(sample, settings.folds) is None else self.cluster
            fold = assign_folds(self.size, settings.folds, rng, cluster=whole)
            self.folds = [(everyone[fold != k], everyone[fold == k]) for k in range(settings.folds)]

    def rule_of_thumb(self, values: FloatArray) -> float:
        """The algorithm's bandwidth C · n^(−rate) · σ̂."""
        return float(self.scale * self.size**-self.rate * values.std(ddof=1))

    def out_of_fold(self, responses: FloatArray) -> FloatArray:
        """Ê[response | L] at each row, fitted without the row's fold."""
        fitted = np.empty_like(responses)
        for training, scored in self.folds:
            fitted[scored] = self._predict(training, responses[training], scored)
        return fitted

    def relative_weight(self) -> FloatArray:
        """w / E[w | L] as an (n, 1) array, which turns a mean given L into a weighted one.

        The regressions are weighted, and the weighted mean of 1/w is 1 / E[w | L].
        """
        if self.weight is None:
            return np.ones((self.size, 1))
        inverse = 1 / self.weight[:, None]
        return self.out_of_fold(inverse).clip(inverse.min(), inverse.max()) / inverse

    @abstractmethod
    def _predict(self, training: IntArray, responses: FloatArray, scored: IntArray) -> FloatArray:
        """Regress on the covariates of the training rows, and predict at the scored rows."""

    @abstractmethod
    def zeta(self, scores: FloatArray) -> Zeta:
        """Estimate and test E[S | L] for each column of the scores."""


class Cells(Axis):
    """Discrete covariates, or none: Algorithm 3.2."""

    method = "cells"
    rate = 1 / 4

    def __init__(
        self, sample: Sample, rows: IntArray, settings: RelevanceSettings, cell: IntArray
    ) -> None:
        super().__init__(sample, rows, settings)
        self.scale = settings.scale_in_cells
        self.cell, self.counts = cell, np.bincount(cell)
        examples = sample.frame.iloc[rows[np.unique(cell, return_index=True)[1]]]
        columns = [
            [f"{name} = {value}" for value in examples.iloc[:, find_column(examples, name)]]
            for name in sample.roles.covariates
        ]
        self.points = np.array(
            [", ".join(parts) for parts in zip(*columns, strict=True)] or ["all"]
        )
        if self.counts.min() < _MIN_CELL_ROWS:
            self.notes = (
                f"The smallest cell ({self.points[self.counts.argmin()]}) has {self.counts.min()} "
                "rows. Relevance must show in every cell, so the test has little power.",
            )

    def _predict(self, training: IntArray, responses: FloatArray, scored: IntArray) -> FloatArray:
        weight = np.ones(len(training)) if self.weight is None else self.weight[training]
        totals = np.bincount(self.cell[training], weight, minlength=len(self.counts))
        sums = group_sums(responses * weight[:, None], self.cell[training], len(totals))
        means = sums / np.where(totals > 0, totals, 1)[:, None]
        means[totals == 0] = sums.sum(axis=0) / weight.sum()
        return means[self.cell[scored]]

    def zeta(self, scores: FloatArray) -> Zeta:
        return zeta_by_cell(scores, self.cell, self.cluster, self.settings.level)


class _Smoothed(Axis):
    """What Algorithm 3.3 needs along any one number."""

    rate = 1 / 5
    half_width: float

    def __init__(
        self, sample: Sample, rows: IntArray, settings: RelevanceSettings, backend: Backend
    ) -> None:
        super().__init__(sample, rows, settings)
        self.scale = settings.scale_along
        self.covariates = sample.covariates.take(rows)
        nothing = Features.empty(self.size)
        self.learner = backend.learner_for(
            nothing,
            self.covariates,
            Terms(),
            settings.seed,
            weights=self.weight,
            groups=self.cluster,
        )
        values = self._values()
        self.half_width = settings.covariate_bandwidth or self.rule_of_thumb(values)
        self.points = evaluation_points(values, self.half_width, settings.points)
        shape = len(self.points), settings.draws
        self.normals = generator(settings.seed, _DRAW_STREAM).standard_normal(shape, np.float32)
        self._settle(values, sample)

    @abstractmethod
    def _values(self) -> FloatArray:
        """The numbers that the bandwidth and the points are chosen for."""

    @abstractmethod
    def _settle(self, values: FloatArray, sample: Sample) -> None:
        """Prepare what all doses share, and write the notes."""

    def _predict(self, training: IntArray, responses: FloatArray, scored: IntArray) -> FloatArray:
        return self.learner.fit(training, responses).at_rows(scored)

    def _along(self, scores: FloatArray, smoother: BinnedSmoother) -> Zeta:
        return zeta_along(scores, smoother, self.cluster, self.normals, self.settings.level)


class Line(_Smoothed):
    """One continuous covariate: Algorithm 3.3."""

    method = "covariate"

    def _values(self) -> FloatArray:
        return self.covariates.numeric[:, 0]

    def _settle(self, values: FloatArray, sample: Sample) -> None:
        self.smoother = BinnedSmoother.build(values, self.points, self.half_width)
        outside = (values < self.points[0]) | (values > self.points[-1])
        outside |= ~within_reach(values, self.points, self.half_width)
        if outside.any():
            self.notes = (
                f"{sample.roles.covariates[0]} is tested from {self.points[0]:.4g} to "
                f"{self.points[-1]:.4g}. The test says nothing of the {outside.sum():,} rows "
                f"({outside.mean():.1%}) that lie where its values are sparse.",
            )

    def zeta(self, scores: FloatArray) -> Zeta:
        return self._along(scores, self.smoother)


class Index(_Smoothed):
    """Several covariates: Algorithm 3.3 along the rank of ζ(a, L), fitted out of fold.

    That orders the rows from where the weight looks weakest to where it looks strongest, so it
    is the one direction most likely to show a zero of ζ.
    """

    method = "index"

    def _values(self) -> FloatArray:
        return np.linspace(0, 1, self.size)

    def _settle(self, values: FloatArray, sample: Sample) -> None:
        # Rows with the same fitted value are ranked at random, never in the table's order.
        rng = generator(self.settings.seed, _TIE_STREAM)
        self.shuffled = [rng.permutation(scored) for _, scored in self.folds]
        self.notes = (
            "With several covariates, ζ is tested along the rank of its own fitted value. A small "
            "p-value shows that the weight is relevant on average at every rank. It cannot rule "
            "out a group of rows, missed by that fit, in which the weight is irrelevant.",
        )

    def zeta(self, scores: FloatArray) -> Zeta:
        parts, rank = [], np.empty(self.size)
        for j, fitted in enumerate(self.out_of_fold(scores).T):
            for rows in self.shuffled:
                rank[rows[np.argsort(fitted[rows], kind="stable")]] = np.linspace(0, 1, len(rows))
            smoother = BinnedSmoother.build(rank, self.points, self.half_width)
            parts.append(self._along(scores[:, [j]], smoother))
        return Zeta.stack(parts)


def choose_axis(
    sample: Sample, rows: IntArray, settings: RelevanceSettings, backend: Backend
) -> Axis:
    """Cells where the covariates are discrete and the cells not tiny; else a line or an index."""
    covariates = sample.covariates.take(rows)
    cell, discrete = covariates.cells(), True
    for column in covariates.numeric.T:
        values, codes = np.unique(column, return_inverse=True)
        if len(values) > _FEW_VALUES:
            discrete = False
            break
        cell = np.unique(cell * len(values) + codes, return_inverse=True)[1]
    if discrete and (covariates.width <= 1 or np.bincount(cell).min() >= _MIN_CELL_ROWS):
        return Cells(sample, rows, settings, cell)
    return (Line if covariates.width == 1 else Index)(sample, rows, settings, backend)
