"""The nuisances as the paper fits them: raw products, a winsorised κ and kernel densities."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from ivdose.arrays import FloatArray, IntArray
from ivdose.crossfit.recipe import Recipe
from ivdose.crossfit.splits import Fold
from ivdose.data.features import Features
from ivdose.data.groups import is_two_valued
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.learners.protocol import Backend
from ivdose.paper.constants import LEAST_SHARE_OF_RELEVANCE
from ivdose.paper.scoring.nuisances import NEEDS_A_WEIGHTING, OutcomeMean
from ivdose.paper.scoring.scores import Integrals, Nuisances

_GRID_DOSES = 24
_MOST_IN_A_STEP = 0.125  # of the doses; a step holds about 0.04 of uniform ones, and 0.07 of normal
_WINSOR = (0.05, 0.95)
_PAIRS_PER_CHUNK = 32_000
_PAIRS_FOR_QUANTILES = 100_000
MAX_NESTED_ROWS = 1_000
INNER_FOLDS = 2  # Algorithm E.1's J, unless the recipe gives one


class PaperModel:
    """The learners of the paper's recipe, for a (j, n) array of fixed weights."""

    def __init__(
        self,
        sample: Sample,
        weights: FloatArray | None,
        recipe: Recipe,
        backend: Backend,
        seed: int,
    ) -> None:
        if weights is None:
            raise DataError(NEEDS_A_WEIGHTING)
        self.strata: IntArray | None = None
        self.sample, self.weights, self.recipe, self.backend = sample, weights, recipe, backend
        dose, nothing = Features.of(sample.dose), Features.empty(len(sample))
        self.covariates, self.outcome_centre = sample.covariates, 0.0
        if recipe.guarded:
            ranks = pd.DataFrame(sample.covariates.numeric).rank().to_numpy()
            scaled = ranks * sample.dose.std() / ranks.std(axis=0)
            self.covariates = replace(sample.covariates, numeric=scaled)
            self.outcome_centre = float(sample.outcome.mean())
            self.on_dose_alone = backend.learner(dose, nothing, recipe.terms, seed)
        self.on_dose, self.on_covariates = (
            backend.learner_for(lead, self.covariates, recipe.terms, seed, groups=sample.cluster)
            for lead in (dose, nothing)
        )

    def fit(self, fold: Fold) -> PaperNuisances:
        """Train on the fold's training rows."""
        return PaperNuisances(self, fold)


class PaperNuisances:
    """Regressions of Y, Zπ and Y·Zπ on (A, L), and of Zπ on L. See `FoldNuisances`."""

    def __init__(self, model: PaperModel, fold: Fold) -> None:
        self.model, self.fold = model, fold
        training, outcome = fold.training, model.sample.outcome
        weights = model.weights[:, training]
        responses = [weights, weights * (outcome[training] - model.outcome_centre)]
        self._binomial = None
        if is_two_valued(outcome):
            self._binomial = OutcomeMean(model.on_dose, training, outcome)
        else:
            responses.append(outcome[None, training])
        self._surfaces = model.on_dose.fit(training, np.vstack(responses).T)
        self._weight_mean = model.on_covariates.fit(training, weights.T)
        if model.recipe.guarded:
            residuals = weights.T - self._weight_mean.at_rows(training)
            self._mean_relevance = model.on_dose_alone.fit(training, residuals)

    def own(self) -> list[Nuisances]:
        rows = self.fold.scored
        surfaces = self._surfaces.at_rows(rows).T
        if self._binomial:
            surfaces = np.vstack([surfaces, self._binomial.at_rows(rows)])
        return self._nuisances(surfaces, rows, self._floors(self.model.sample.dose[rows]))

    def density_ratio(self) -> FloatArray:
        sample, training, rows = self.model.sample, self.fold.training, self.fold.scored
        if not sample.covariates.width:
            return np.ones(len(rows))
        marginal, conditional = (
            self.model.backend.density(
                sample.dose[training], given.take(training), self.model.recipe.exact
            )(sample.dose[rows], given.take(rows))
            for given in (Features.empty(len(sample)), self.model.covariates)
        )
        cap = self.model.recipe.density_ratio_cap if self.model.recipe.guarded else np.inf
        return np.minimum(marginal / conditional, cap)

    def crossed(self, doses: FloatArray, rows: IntArray) -> list[Nuisances]:
        floors = self._floors(doses)
        by_dose = None if floors is None else floors[:, :, None]
        return self._nuisances(self._on_grid(doses, rows), rows, by_dose)

    def integrals(self) -> list[Integrals]:
        means = np.empty((len(self.model.weights), 3, len(self.fold.scored)))
        for place, rows in self._integral_parts():
            means[:, :, place] = self._integrate(
                self.model.sample.dose[self.fold.scored[place]], rows
            )
        return [Integrals(*values) for values in means]

    def _integral_parts(self) -> Iterator[tuple[IntArray, IntArray]]:
        """Positions among the scored rows, with the rows that stand for P_O there."""
        scored, cluster = self.fold.scored, self.model.sample.cluster
        recipe = self.model.recipe
        if self.fold.integral is not None:
            if recipe.inner_folds is not None:
                raise DataError("Give `inner_folds` or splits with integral masks, not both.")
            yield np.arange(len(scored)), self.fold.integral
            return
        count = recipe.inner_folds or INNER_FOLDS
        unit = np.unique(scored if cluster is None else cluster[scored], return_inverse=True)[1]
        if count > unit.max() + 1:
            raise DataError(
                f"`inner_folds` is {count}, and a fold has only {unit.max() + 1} "
                f"{'rows' if cluster is None else 'clusters'}. Use fewer."
            )
        # Algorithm E.1. Winsorising needs every pair, so the other parts are thinned.
        for j in range(count):
            others = scored[unit % count != j]
            step = 1 if recipe.exact else -(-len(others) // MAX_NESTED_ROWS)
            yield np.flatnonzero(unit % count == j), others[::step]

    def _integrate(self, doses: FloatArray, rows: IntArray) -> FloatArray:
        """The three integrals for each weight, as a (j, 3, doses) array.

        The surfaces are interpolated from a grid of doses, never their ratio: κ can near zero.
        """
        distinct, back = np.unique(doses, return_inverse=True)
        if self.model.recipe.exact or len(distinct) <= _GRID_DOSES:
            grid, spline = distinct, None
        else:
            grid = _dose_grid(distinct)
            spline = CubicSpline(grid, np.eye(len(grid)))(distinct)

        def read(surface: FloatArray, which: IntArray | slice) -> FloatArray:
            return surface[which].copy() if spline is None else spline[which] @ surface

        probe = np.sort(back)
        if not self.model.recipe.exact and len(probe) * len(rows) > _PAIRS_FOR_QUANTILES:
            count = max(_PAIRS_FOR_QUANTILES // len(rows), 100)
            probe = probe[((np.arange(count) + 0.5) * len(probe) / count).astype(int)]
        probed, repeats = np.unique(probe, return_counts=True)
        parts = list(self._parts(self._on_grid(grid, rows), rows))
        bounds = [_bounds(read(relevance, probed), repeats) for _, relevance, _, _ in parts]
        floors = self._floors(distinct)
        _, _, outcome_mean, _ = parts[0]  # η is the same for every weight
        means = np.empty((len(parts), 3, len(distinct)))
        means[:, 2] = read(outcome_mean.mean(axis=1), slice(None))
        step = max(1, _PAIRS_PER_CHUNK // len(rows))
        average = np.full(len(rows), 1 / len(rows))
        for start in range(0, len(distinct), step):
            chunk = slice(start, start + step)
            outcome_here = read(outcome_mean, chunk)
            for j, (residual, relevance, _, numerator) in enumerate(parts):
                # In place, since this is the inner loop of every simulation.
                kappa, response = read(relevance, chunk), read(numerator, chunk)
                if floors is None:
                    kappa.clip(*bounds[j], out=kappa)
                else:
                    kappa, response = _floored(
                        kappa, response, outcome_here, floors[j, chunk, None]
                    )
                response /= kappa
                means[j, 1, chunk] = response @ average
                correction = outcome_here - response
                correction /= kappa
                means[j, 0, chunk] = means[j, 1, chunk] - correction @ residual / len(rows)
        return means[:, :, back]

    def _on_grid(self, doses: FloatArray, rows: IntArray) -> FloatArray:
        surfaces = self._surfaces.on_grid(Features.of(doses), rows)
        if self._binomial:
            return np.concatenate([surfaces, [self._binomial.on_grid(Features.of(doses), rows)]])
        return surfaces

    def _parts(self, surfaces: FloatArray, rows: IntArray) -> Iterator[tuple[FloatArray, ...]]:
        """For each weight: Zπ − ρ, the raw κ, η, and the numerator of μ."""
        count, outcome_mean = len(self.model.weights), surfaces[-1]
        for j, weight_mean in enumerate(self._weight_mean.at_rows(rows).T):
            residual = self.model.weights[j, rows] - weight_mean
            product = surfaces[count + j] + self.model.outcome_centre * surfaces[j]
            numerator = product - outcome_mean * weight_mean
            yield residual, surfaces[j] - weight_mean, outcome_mean, numerator

    def _floors(self, doses: FloatArray) -> FloatArray | None:
        """In a guarded recipe, a share of E[κ | A] for each weight and dose."""
        if not self.model.recipe.guarded:
            return None
        means = self._mean_relevance.predict(Features.of(doses), Features.empty(len(doses)))
        return LEAST_SHARE_OF_RELEVANCE * means.T

    def _nuisances(
        self, surfaces: FloatArray, rows: IntArray, floors: FloatArray | None
    ) -> list[Nuisances]:
        nuisances = []
        for j, (residual, raw, outcome_mean, numerator) in enumerate(self._parts(surfaces, rows)):
            relevance = np.clip(raw, *_bounds(raw))
            if floors is not None:
                relevance, numerator = _floored(raw, numerator, outcome_mean, floors[j])
            nuisances.append(Nuisances(residual, relevance, outcome_mean, numerator / relevance))
        return nuisances


def _floored(
    relevance: FloatArray, numerator: FloatArray, outcome_mean: FloatArray, floor: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """κ on the far side of a signed floor, and the numerator of μ that goes with it.

    A relevant weight's κ has one sign at a dose (Definition 2.2), but a spline of it crosses zero
    where the covariates are sparse. The numerator is ηκ + Cov(Y, Zπ | A, L), so it moves with κ.
    """
    held = np.where(floor > 0, np.maximum(relevance, floor), np.minimum(relevance, floor))
    return held, numerator + outcome_mean * (held - relevance)


def _dose_grid(distinct: FloatArray) -> FloatArray:
    """A grid halfway between quantiles and even steps, for sorted distinct doses.

    A long tail stretches the steps, so each that holds too many doses is split at their median.
    """
    even = np.linspace(0, 1, _GRID_DOSES)
    grid = (np.quantile(distinct, even) + distinct[0] + even * np.ptp(distinct)) / 2
    while True:
        starts = np.searchsorted(distinct, grid)
        crowded = np.flatnonzero(np.diff(starts) > max(_MOST_IN_A_STEP * len(distinct), 3))
        if not len(crowded):
            return grid
        grid = np.union1d(grid, distinct[(starts[crowded] + starts[crowded + 1]) // 2])


def _bounds(relevance: FloatArray, repeats: IntArray | None = None) -> tuple[float, float]:
    """The quantiles at which κ is winsorised, with row i of it counted ``repeats[i]`` times."""
    low, high = _quantiles(relevance, repeats, _WINSOR)
    if low == 0 or high == 0:
        raise DataError(
            "κ is exactly zero for many rows: given the covariates, the weight does not vary with "
            "the treatment. Choose a weight that depends on the instrument."
        )
    return float(low), float(high)


def _quantiles(values: FloatArray, repeats: IntArray | None, shares: Sequence[float]) -> FloatArray:
    """``np.quantile(np.repeat(values, repeats, axis=0), shares)``, without making the copies."""
    copies = len(values) if repeats is None else repeats.sum()
    row_size = values[0].size
    rank = (copies * row_size - 1) * np.asarray(shares)
    neighbours = np.array([np.floor(rank), np.ceil(rank)], dtype=np.intp)
    if repeats is None or copies == len(values):
        below, above = np.sort(values, axis=None)[neighbours]
    else:
        order = np.argsort(values, axis=None)
        reached = np.cumsum(repeats[order // row_size])
        below, above = values.ravel()[order[np.searchsorted(reached, neighbours, side="right")]]
    return np.asarray(below + (rank % 1) * (above - below))
