"""The nuisances' predictors, free of units, and the three learners that every fold shares."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.crossfit.recipe import Recipe
from ivdose.crossfit.splits import Fold
from ivdose.curves.dose_axis import DoseAxis
from ivdose.data.features import Features
from ivdose.data.groups import mid_ranks
from ivdose.data.sample import Sample
from ivdose.estimators.additive import constants
from ivdose.estimators.additive.batches import spans
from ivdose.learners.additive import AdditiveLearner
from ivdose.learners.protocol import Backend, Learner, Terms


def standardised(values: FloatArray) -> FloatArray:
    """Each column at mean 0 and SD 1; a constant column becomes 0.

    `numerics.controls.standardise` does this for rows, and rounds differently in the last digit.
    Backends get these values, and for a tree that digit can move a split and so the curve.
    """
    centred = values - values.mean(axis=0)
    spread = centred.std(axis=0)
    return centred / np.where(spread > 0, spread, 1.0)


def _ranks(values: FloatArray) -> FloatArray:
    """Standardised mid-ranks of each column."""
    ranks = np.empty(values.shape)
    for j, column in enumerate(values.T):
        _, codes, counts = np.unique(column, return_inverse=True, return_counts=True)
        ranks[:, j] = mid_ranks(counts)[codes]
    return standardised(ranks)


def _times(values: FloatArray, weight: FloatArray | None) -> FloatArray:
    """Each row times its weight, if there are any."""
    return values if weight is None else values * weight[:, None]


def _additive_fit(
    covariates: Features, targets: FloatArray, weight: FloatArray | None
) -> FloatArray:
    """The fitted values of each column of targets, from an additive spline on all rows."""
    rows = np.arange(len(targets))
    learner = AdditiveLearner(Features.empty(len(rows)), covariates, Terms(), weight)
    return np.hstack([learner.fit(rows, y[:, None]).at_rows(rows) for y in targets.T])


def small_factors_only(covariates: Features) -> Features:
    """The covariates that may enter products: all but factors with many categories."""
    small = [
        j for j, count in enumerate(covariates.levels) if count <= constants.MAX_PRODUCT_LEVELS
    ]
    levels = tuple(covariates.levels[j] for j in small)
    return Features(covariates.numeric, covariates.factors[:, small], levels)


def _missed_products(covariates: Features, residuals: FloatArray) -> Features:
    """The products of two covariates that an additive fit has plainly left in its residuals."""
    covariates = small_factors_only(covariates)
    widths: list[int] = [1] * covariates.numeric.shape[1] + list(covariates.levels)
    owner = np.repeat(np.arange(len(widths)), widths)  # the covariate behind each column
    # A two-valued factor needs only one of its indicators.
    first_of_owner = np.diff(owner, prepend=-1) > 0
    needed = first_of_owner | (np.array(widths)[owner] > 2)
    columns = standardised(covariates.one_hot())[:, needed]
    owner = owner[needed]

    statistic = _product_statistics(columns, residuals)
    significant = statistic > constants.PRODUCT_T_STATISTIC**2
    first, second = np.nonzero(significant & (owner[:, None] < owner))
    strongest_first = np.argsort(-statistic[first, second].round(6), kind="stable")
    best = np.sort(strongest_first[: constants.MAX_PRODUCTS])
    return Features.of(standardised(columns[:, first[best]] * columns[:, second[best]]))


def _product_statistics(columns: FloatArray, residuals: FloatArray) -> FloatArray:
    """For each pair of columns, t² = (Σ e·xᵢ·xⱼ)²/Σ (e·xᵢ·xⱼ)² at its greatest over residuals e."""
    width = columns.shape[1]
    sums, squares = np.zeros((2, residuals.shape[1], width, width))
    for span in spans(len(columns)):
        part = columns[span]
        for k, residual in enumerate(residuals[span].T):
            weighted = part * residual[:, None]
            sums[k] += weighted.T @ part
            squares[k] += (weighted**2).T @ part**2
    return np.asarray((sums**2 / (squares + 1e-300)).max(axis=0))


def _strong_combination(
    residuals: FloatArray, weight: FloatArray | None = None
) -> FloatArray | None:
    """The slopes of the dose, in column 0, on several instruments, if their F statistic is large.

    They are fitted on all rows, so a weak combination would look relevant even out of fold.
    """
    if weight is not None:
        residuals = _times(residuals, np.sqrt(weight))
    dose, instruments = residuals[:, :1], residuals[:, 1:]
    if instruments.shape[1] < 2:
        return None
    slopes = np.linalg.lstsq(instruments, dose, rcond=None)[0]
    explained = instruments @ slopes
    mean_square = (explained**2).sum() / len(slopes)
    variance = np.average((dose - explained)[:, 0] ** 2, weights=weight)
    return slopes if mean_square > constants.COMBINATION_F_STATISTIC * variance else None


class Predictors:
    """Predictors for the regressions on L, on (Z, L) and on (A, L).

    Instruments enter by rank, because a weight must be bounded (Definition 2.1). Several
    strong ones gain their best linear combination as one more. Several covariates gain
    indices, the fitted dose and the fitted instruments, in which an additive model can be
    nonlinear where it could not be in single covariates, and any products that those fits plainly
    need. Both are chosen on all rows: they are functions of L alone, and never see the outcome.
    """

    def __init__(
        self, sample: Sample, axis: DoseAxis, recipe: Recipe, backend: Backend, seed: int
    ) -> None:
        self.sample = sample
        self.axis = axis
        self.recipe = recipe
        self.backend = backend
        self._seed = seed
        self.placement = axis.place(sample.dose)
        self.dose = axis.features(self.placement)
        self.nodes = axis.features(axis.place(axis.nodes))
        covariates, instruments = sample.covariates, sample.instruments
        self.covariates = replace(covariates, numeric=standardised(covariates.numeric))
        self.instruments = replace(instruments, numeric=_ranks(instruments.numeric))
        self.indices = Features.empty(len(sample))
        self._add_indices()

    def _add_indices(self) -> None:
        """Add any products to the covariates and any combination to the instruments, and index."""
        instruments = self.instruments.numeric
        weight = self.sample.weight
        targets = np.hstack([self.dose.numeric, instruments])
        fitted: FloatArray = np.zeros(targets.shape)
        if self.covariates.width > 1:
            fitted = _additive_fit(self.covariates, targets, weight)
            products = _missed_products(self.covariates, _times(targets - fitted, weight))
            if products.width:
                self.covariates = products.join(self.covariates)
                fitted = _additive_fit(self.covariates, targets, weight)

        fitted_dose, fitted_instruments = fitted[:, :1], fitted[:, 1:]
        if (slopes := _strong_combination(targets - fitted, weight)) is not None:
            combined = Features.of(standardised(instruments @ slopes))
            self.instruments = combined.join(self.instruments)
            fitted_instruments = np.hstack([fitted_instruments @ slopes, fitted_instruments])

        fitted_instruments = fitted_instruments[:, : constants.MAX_INSTRUMENT_INDICES]
        indices = np.hstack([fitted_dose, fitted_instruments])
        informative = indices.var(axis=0) > constants.MIN_INDEX_VARIANCE
        self.indices = Features.of(standardised(indices[:, informative]))

    def bumps(self, rows: IntArray) -> FloatArray:
        """The height of each bump at the doses of m rows, as a (bumps, m) array."""
        heights = self.axis.bumps().T
        values = np.empty((len(heights), len(rows)))
        for span in spans(len(rows)):
            interpolation = self.placement.take(rows[span]).matrix(len(self.axis))
            np.matmul(heights, interpolation, out=values[:, span])
        return values

    def features(self, learner: str) -> tuple[Features, Features]:
        """The lead and the covariates of one of the learners, by its name."""
        if learner == "on_covariates":
            return self.indices, self.covariates
        lead = self.dose if learner == "on_dose" else self.instruments
        return lead, self._indices_and_covariates

    def for_folds(self, folds: Sequence[Fold], learn_weights: bool) -> Predictors:
        """A copy whose learners are built, ready for threads, and know what they will leave out."""
        prepared = copy(self)
        scored = [fold.scored for fold in folds]
        prepared.on_covariates = self.on_covariates.for_folds(scored)
        prepared.on_dose = self.on_dose.for_folds(scored)
        if learn_weights:
            prepared.on_instruments = self.on_instruments.for_folds(scored)
        return prepared

    @cached_property
    def on_covariates(self) -> Learner:
        """For ρ(L) and the density of the dose given L."""
        return self._learner("on_covariates")

    @cached_property
    def on_instruments(self) -> Learner:
        """For the weights."""
        return self._learner("on_instruments")

    @cached_property
    def on_dose(self) -> Learner:
        """For η, κ and μ."""
        return self._learner("on_dose")

    @cached_property
    def _indices_and_covariates(self) -> Features:
        return self.indices.join(self.covariates) if self.indices.width else self.covariates

    def _learner(self, name: str) -> Learner:
        sample, terms = self.sample, self.recipe.terms
        return self.backend.learner_for(
            *self.features(name), terms, self._seed, weights=sample.weight, groups=sample.cluster
        )
