"""The default's predictors, free of units, and the three learners that every fold shares."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.data.groups import mid_ranks
from ivdose.data.sample import Sample
from ivdose.estimators.additive.batches import spans
from ivdose.estimators.dose_axis import DoseAxis
from ivdose.learners.additive import AdditiveLearner
from ivdose.learners.protocol import Backend, Learner, Terms
from ivdose.shared.recipe import Recipe
from ivdose.shared.splits import Fold

_MAX_INSTRUMENT_INDICES = 3
_MAX_PRODUCTS = 8
_MAX_PRODUCT_LEVELS = 10
_PRODUCT_EVIDENCE = 4.0  # a t statistic
_COMBINATION_EVIDENCE = 30.0  # an F statistic


def standardised(values: FloatArray) -> FloatArray:
    """Each column at mean 0 and SD 1; a constant column becomes 0."""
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
    return values if weight is None else values * weight[:, None]


def _additive_fit(
    covariates: Features, targets: FloatArray, weight: FloatArray | None
) -> FloatArray:
    rows = np.arange(len(targets))
    learner = AdditiveLearner(Features.empty(len(rows)), covariates, Terms(), weight)
    return np.hstack([learner.fit(rows, y[:, None]).at_rows(rows) for y in targets.T])


def small_factors_only(covariates: Features) -> Features:
    """The covariates that may enter products: all but factors with many categories."""
    small = [j for j, count in enumerate(covariates.levels) if count <= _MAX_PRODUCT_LEVELS]
    levels = tuple(covariates.levels[j] for j in small)
    return Features(covariates.numeric, covariates.factors[:, small], levels)


def _missed_products(covariates: Features, residuals: FloatArray) -> Features:
    """The products of two covariates that an additive fit has plainly left in its residuals."""
    covariates = small_factors_only(covariates)
    columns, levels = standardised(covariates.one_hot()), list(covariates.levels)
    widths: list[int] = [1] * covariates.numeric.shape[1] + levels
    owner = np.repeat(np.arange(len(widths)), widths)
    # A two-valued factor needs only one of its indicators.
    needed = np.diff(owner, prepend=-1).astype(bool) | (np.array(widths)[owner] > 2)
    columns, owner = columns[:, needed], owner[needed]
    sums, squares = np.zeros((2, residuals.shape[1], len(owner), len(owner)))
    for span in spans(len(columns)):
        part = columns[span]
        for k, residual in enumerate(residuals[span].T):
            weighted = part * residual[:, None]
            sums[k] += weighted.T @ part
            squares[k] += (weighted**2).T @ part**2
    evidence = (sums**2 / (squares + 1e-300)).max(axis=0)
    first, second = np.nonzero((owner[:, None] < owner) & (evidence > _PRODUCT_EVIDENCE**2))
    best = np.sort(np.argsort(-evidence[first, second].round(6), kind="stable")[:_MAX_PRODUCTS])
    return Features.of(standardised(columns[:, first[best]] * columns[:, second[best]]))


def _strong_combination(
    residuals: FloatArray, weight: FloatArray | None = None
) -> FloatArray | None:
    """The slopes of the dose, in column 0, on several instruments, unless they are partly luck.

    They are fitted on all rows, so a weak combination would look relevant even out of fold.
    """
    if residuals.shape[1] < 3:
        return None
    if weight is not None:
        residuals = _times(residuals, np.sqrt(weight))
    dose, instruments = residuals[:, :1], residuals[:, 1:]
    slopes = np.linalg.lstsq(instruments, dose, rcond=None)[0]
    explained = instruments @ slopes
    noise = np.average((dose - explained)[:, 0] ** 2, weights=weight)
    return slopes if (explained**2).sum() / len(slopes) > _COMBINATION_EVIDENCE * noise else None


class Predictors:
    """Predictors for the regressions on L, on (Z, L) and on (A, L).

    Instruments enter by rank, because a weight must be bounded (Definition 2.1). Several
    strong ones gain their best linear combination as one more. Several covariates gain
    indices, the fitted dose and the fitted instruments, along which an additive model can bend
    where it could not along the covariates one by one, and any products that those fits plainly
    need. Both are chosen on all rows: they are functions of L alone, and never see the outcome.
    """

    def __init__(
        self, sample: Sample, axis: DoseAxis, recipe: Recipe, backend: Backend, seed: int
    ) -> None:
        self.sample, self.axis, self.recipe = sample, axis, recipe
        self.backend, self._seed = backend, seed
        self.placement = axis.place(sample.dose)
        self.dose = axis.features(self.placement)
        self.nodes = axis.features(axis.place(axis.nodes))
        raw = sample.covariates
        self.covariates = Features(standardised(raw.numeric), raw.factors, raw.levels)
        raw = sample.instruments
        self.instruments = Features(_ranks(raw.numeric), raw.factors, raw.levels)
        self.indices = Features.empty(len(sample))
        self._add_indices()

    def _add_indices(self) -> None:
        dose, instruments = self.dose.numeric, self.instruments.numeric
        weight = self.sample.weight
        targets = np.hstack([dose, instruments])
        fitted: FloatArray = np.zeros(targets.shape)
        if self.covariates.width > 1:
            fitted = _additive_fit(self.covariates, targets, weight)
            products = _missed_products(self.covariates, _times(targets - fitted, weight))
            if products.width:
                self.covariates = products.join(self.covariates)
                fitted = _additive_fit(self.covariates, targets, weight)
        if (slopes := _strong_combination(targets - fitted, weight)) is not None:
            combined = Features.of(standardised(instruments @ slopes))
            self.instruments = combined.join(self.instruments)
            fitted = np.hstack([fitted[:, :1], fitted[:, 1:] @ slopes, fitted[:, 1:]])
        # An index that explains next to nothing would only magnify rounding error.
        fitted = fitted[:, : 1 + _MAX_INSTRUMENT_INDICES]
        self.indices = Features.of(standardised(fitted[:, fitted.var(axis=0) > 0.01]))

    def bumps(self, rows: IntArray) -> FloatArray:
        """The height of each bump at the doses of m rows, as a (bumps, m) array."""
        heights = self.axis.bumps().T
        values = np.empty((len(heights), len(rows)))
        for span in spans(len(rows)):
            hats = self.placement.take(rows[span]).matrix(len(self.axis))
            np.matmul(heights, hats, out=values[:, span])
        return values

    def features(self, learner: str) -> tuple[Features, Features]:
        """The lead and the covariates of one of the learners, by its name."""
        if learner == "on_covariates":
            return self.indices, self.covariates
        return self.dose if learner == "on_dose" else self.instruments, self._beside_a_lead

    def for_folds(self, folds: Sequence[Fold], learn_weights: bool) -> Predictors:
        """A copy whose learners are built, ready for threads, and know what they will leave out."""
        told, scored = copy(self), [fold.scored for fold in folds]
        for name in ("on_covariates", "on_dose", "on_instruments")[: 2 + learn_weights]:
            setattr(told, name, getattr(self, name).for_folds(scored))
        return told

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
    def _beside_a_lead(self) -> Features:
        return self.indices.join(self.covariates) if self.indices.width else self.covariates

    def _learner(self, name: str) -> Learner:
        sample, terms = self.sample, self.recipe.terms
        return self.backend.learner_for(
            *self.features(name), terms, self._seed, weights=sample.weight, groups=sample.cluster
        )
