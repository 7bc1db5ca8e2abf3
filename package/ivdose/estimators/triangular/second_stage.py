"""The regression of Y on the dose, V and the covariates, averaged over V and L at each dose.

The outcome's mean is θ(a) + λ(V) + h(L), with products that let the dose's effect vary with V
and with L. Coefficients that the data may hardly tell apart have a normal prior, and what the
prior decides is added to the variance (Wahba 1983), so that it shows in the intervals.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ivdose.arrays import BoolArray, FloatArray
from ivdose.estimators.bins import Bins
from ivdose.estimators.triangular.dose_terms import DoseTerms, Prior
from ivdose.estimators.triangular.first_stage import FirstStage, varying_part
from ivdose.estimators.triangular.scales import hermite
from ivdose.numerics.controls import pseudo_inverse
from ivdose.numerics.instruments import WINSOR_LIMIT, excluded_instruments, is_binary
from ivdose.numerics.residuals import Residuals
from ivdose.numerics.sandwich import cluster_parts, row_chunks, sandwich, small_sample_factor

Influence = Callable[[slice], FloatArray]


# A slope that changed by 0.75 with each SD of V would be all of the outcome's variance.
_PRIOR_SD = np.array([30.0, 0.3, 0.1, 0.05, 0.05, 30.0])
# These SDs are fitted by REML, and kept above what a small sample could not rule out.
_FITTED = [Prior.ROUGH, Prior.ROUGH_VARYING, Prior.MODIFIED]
_LEAST_SD = 0.01
# Bends that smoothing takes from θ would pass into the products with V, where the instrument can
# hardly see them. So their prior variance is this many times what REML finds.
_UNDERSMOOTHING = 4.0
_REML_STEPS = 8
_FREE_DEGREE = 3
_AVERAGED_ROWS = 100


@dataclass(frozen=True)
class Averaged:
    """A curve at the bins, with its (b + 1, b + 1) covariance.

    The last variable is the relative error of the first stage's slope. ``parts`` holds each
    cluster's influence, if asked for.
    """

    values: FloatArray
    covariance: FloatArray
    parts: tuple[FloatArray, ...]


class SecondStage:
    """The columns are Y, those that vary with the dose, other controls, and those to be tested."""

    def __init__(
        self, first: FirstStage, outcome: FloatArray, bins: Bins, terms: DoseTerms
    ) -> None:
        self._first, self._outcome, self._terms = first, outcome, terms
        self._controls = controls = first.controls
        self._table = terms(bins.dose)
        waves, pull = first.terms, np.clip(varying_part(first.rest), -4, 4)
        modifiers = np.vstack([waves[1:3], pull, controls.modifiers])
        self._modifiers = modifiers - controls.mean(modifiers)[:, None]
        self._pairs, pair_priors = self._products(len(modifiers))
        middle = first.scale(
            bins.dose[[np.searchsorted(np.cumsum(bins.mass), bins.mass.sum() / 2)]]
        )
        at_middle = first.resting(middle)
        # e as it would be without the instruments is a function of (A, L), and so is free in the
        # outcome. Otherwise the first stage's own bends would identify the curve.
        self._resting = first.resting(first.ends) - at_middle
        self._extras = np.vstack([waves, pull * waves[1], pull**2, at_middle, *self._tested()])
        degrees = np.r_[1, np.arange(1, len(waves))]
        others = [Prior.VARYING, Prior.VARYING, Prior.FREE]
        others += [Prior.TESTED] * (len(self._extras) - len(waves) - len(others))
        wave_priors = np.where(degrees > _FREE_DEGREE, Prior.ROUGH, Prior.FREE)
        self.priors = np.concatenate([[Prior.FREE], terms.priors, pair_priors, wave_priors, others])
        self._varying = 1 + len(self._table) + self._pairs.shape[1]
        self._left = Residuals(controls, self._columns)
        self._means = self._left.means[1 : 1 + self._varying]
        self._target = np.zeros((self._varying, len(bins)))
        self._target[0] = self._mean_resting(bins, middle)
        self._target[1 : 1 + len(self._table)] = self._table
        self._target -= self._means[:, None]

    def _products(self, modifiers: int) -> tuple[np.ndarray, list[Prior]]:
        """Which function of the dose multiplies which modifier: V, V², the pull, then each L."""
        lines, coarse = self._terms.lines, self._terms.coarse
        found = [(0, 2, Prior.VARYING)]
        found += [
            (j, k, Prior.MODIFIED) for j in (0, *range(lines, coarse)) for k in range(3, modifiers)
        ]
        if not is_binary(self._controls.sample):
            found += [
                (j, 0, Prior.VARYING if j < lines else Prior.ROUGH_VARYING) for j in range(coarse)
            ]
            found += [(0, 1, Prior.ROUGH_VARYING)]
        return np.array([pair[:2] for pair in found]).T, [pair[2] for pair in found]

    def _tested(self) -> list[FloatArray]:
        """Functions of the instruments that the model leaves no part for."""
        first = self._first
        if is_binary(self._controls.sample):
            return []
        tame = np.clip(first.index, -WINSOR_LIMIT, WINSOR_LIMIT)
        rivals = (
            excluded_instruments(self._controls)[1:][-2:]
            if first.learned > 1
            else np.empty((0, len(tame)))
        )
        rivals = rivals - np.outer(self._controls.mean(rivals * first.index), first.index)
        return [*hermite(tame)[2:], *rivals]

    def _mean_resting(self, bins: Bins, middle: FloatArray) -> FloatArray:
        first, weight = self._first, self._controls.weight
        order = np.argsort(first.rest, kind="stable")
        marks = (np.arange(_AVERAGED_ROWS) + 0.5) / _AVERAGED_ROWS * len(order)
        rows = order[np.searchsorted(np.cumsum(weight[order]), marks)]
        ends = np.repeat(np.hstack([middle, first.scale(bins.dose)]), len(rows), axis=1)
        means = (
            first.resting(ends, np.tile(rows, len(bins) + 1)).reshape(-1, len(rows)).mean(axis=1)
        )
        # The mean of 1/s is taken over all rows, since so few would not give it closely enough.
        exact = self._controls.mean(1 / first.resting_spread) / np.mean(
            1 / first.resting_spread[rows]
        )
        return (means[1:] - means[0]) * exact

    def _columns(self, span: slice) -> FloatArray:
        table = self._terms(self._controls.sample.dose[span])
        products = table[self._pairs[0]] * self._modifiers[self._pairs[1], span]
        return np.vstack(
            [self._outcome[span], self._resting[span], table, products, self._extras[:, span]]
        )

    def curve(self, keep_parts: bool) -> Averaged:
        """θ at the bins."""
        return self._averaged(self.priors != Prior.TESTED, True, keep_parts)

    def confounded(self) -> Averaged:
        """The same without V."""
        used = np.arange(len(self.priors)) < self._varying
        used[0], used[self._varying - self._pairs.shape[1] : self._varying] = (
            False,
            self._pairs[1] > 2,
        )
        return self._averaged(used, False, False)

    def misfit(self) -> tuple[float, int]:
        """The Wald statistic of the tested columns, and their number."""
        tested = self.priors == Prior.TESTED
        if not tested.any():
            return 0.0, 0
        slopes, solver, prior = self._solve(np.ones(len(tested), dtype=bool))
        # The null model's residuals keep a few far-out rows from hiding their own noise.
        influence = self._influence(self._solve(~tested)[0], solver[tested], True)
        covariance = sandwich(self._controls.sample, map(influence, row_chunks(len(self._outcome))))
        covariance = (
            covariance * self._inflation + (solver * prior @ solver)[np.ix_(tested, tested)]
        )
        return float(slopes[tested] @ pseudo_inverse(covariance) @ slopes[tested]), int(
            tested.sum()
        )

    @property
    def _inflation(self) -> float:
        free = int((self.priors <= Prior.VARYING).sum())
        return small_sample_factor(self._controls.sample, self._controls.parameters() + free)

    def _solve(self, used: BoolArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The slopes, the penalised inverse, and the variance that each prior adds."""
        gram, rows = self._left.gram, len(self._outcome)
        own, totals, groups = gram[1:, 1:][np.ix_(used, used)], gram[0, 1:][used], self.priors[used]
        size = gram[0, 0] / rows + 1e-12
        variances, noise = _PRIOR_SD**2 * size, size / 2
        for step in range(_REML_STEPS):
            if step == _REML_STEPS - 1:
                variances[Prior.ROUGH] *= _UNDERSMOOTHING
            if used[self.priors == Prior.TESTED].any():  # or the prior would be what is tested
                variances[Prior.ROUGH_VARYING] = variances[Prior.VARYING]
            assumed = variances[groups]
            ridge = noise / assumed + 1e-8 * rows  # at least what keeps the inverse accurate
            solver = np.linalg.inv(own + np.diag(ridge))
            slopes = solver @ totals
            freedom = np.bincount(groups, 1 - ridge * np.diag(solver), len(Prior))
            squares = np.bincount(groups, slopes**2, len(Prior))
            fitted = np.maximum(squares / np.maximum(freedom, 1e-9), _LEAST_SD**2 * size)
            variances[_FITTED] = np.minimum(fitted, _PRIOR_SD[Prior.FREE] ** 2 * size)[_FITTED]
            left = gram[0, 0] - 2 * slopes @ totals + slopes @ own @ slopes
            noise = max(left, 1e-9 * gram[0, 0]) / max(rows - freedom.sum(), 1) + 1e-18
        spread = np.eye(len(used))[used]
        return slopes @ spread, spread.T @ solver @ spread, ridge**2 * assumed @ spread

    def _influence(self, slopes: FloatArray, picks: FloatArray, estimated_rank: bool) -> Influence:
        """Each row's influence on ``picks`` times the normal equations, through both stages."""
        controls, first, rows = self._controls, self._first, len(self._outcome)
        mixtures = np.vstack([np.r_[1, -slopes], np.column_stack([np.zeros(len(picks)), picks])])
        moves, errors = np.empty((0, rows)), np.empty((0, rows))
        effect = np.zeros((len(picks), 0))
        if estimated_rank:
            moves, errors = map(np.array, zip(*first.errors(), strict=True))
            moves *= controls.weighted(self._rise(slopes)) / rows
            effect = mixtures[1:] @ self._left.products(moves)

        def influence(span: slice) -> FloatArray:
            picked = self._left.combine(mixtures, span)
            return (picked[1:] * picked[0] - effect @ errors[:, span]) * controls.weight[span]

        return influence

    def _rise(self, slopes: FloatArray) -> FloatArray:
        """How each row's fitted outcome rises with its e."""
        steep, start = self._first.steepness, self._varying
        rise = slopes[start : start + len(steep)] @ steep
        rise += slopes[start + len(steep)] * self._modifiers[2] * steep[1]
        products = slopes[start - self._pairs.shape[1] : start]
        table = self._terms.leading(self._controls.sample.dose)
        for (j, k), slope in zip(self._pairs.T, products, strict=True):
            if k < 2:
                rise += slope * table[j] * steep[1 + k]
        return rise

    def _averaged(self, used: BoolArray, estimated_rank: bool, keep_parts: bool) -> Averaged:
        controls, sample, count = self._controls, self._controls.sample, self._varying
        slopes, solver, prior = self._solve(used)
        coarse, rows = self._terms.coarse, len(sample)
        # A row also counts as one of those averaged over: by its level, and by its own slopes.
        by_modifier = np.zeros((coarse, len(self._modifiers)))
        by_modifier[*self._pairs] = slopes[count - self._pairs.shape[1] : count]
        level = np.zeros(1 + len(slopes))
        level[: 1 + count] = np.r_[1, -slopes[:count]]
        through_slopes = self._influence(slopes, solver[:count], estimated_rank)
        slope_error = next(self._first.errors())[1]

        def influence(span: slice) -> FloatArray:
            height = level @ (self._left.raw(span) - self._left.means[:, None])
            own = np.vstack([height, by_modifier @ self._modifiers[:, span], slope_error[span]])
            return np.vstack([through_slopes(span), own * (controls.weight[span] / rows)])

        covariance = sandwich(sample, map(influence, row_chunks(rows))) * self._inflation
        covariance[:count, :count] += (solver * prior @ solver)[:count, :count]
        reading = np.zeros((len(covariance), self._target.shape[1] + 1))
        reading[:count, :-1], reading[count, :-1] = self._target, 1
        reading[count + 1 : -1, :-1], reading[-1, -1] = self._table[:coarse], 1
        parts = cluster_parts(sample, map(influence, row_chunks(rows))) if keep_parts else []
        values = self._left.means[0] + slopes[:count] @ self._target
        return Averaged(values, reading.T @ covariance @ reading, tuple(p @ reading for p in parts))
