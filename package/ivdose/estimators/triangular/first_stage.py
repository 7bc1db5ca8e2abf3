"""The dose's conditional rank V, from the model T(A) = m(Z, L) + s(Z, L) · e.

e is independent of (Z, L), and V is its normal score. Either T is known and e has any law, or e
is normal and T is any increasing map. A dose with ties is then an interval of T, as in an ordered
probit or a Tobit model, and V is known only to lie in an interval.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from ivdose.arrays import FloatArray
from ivdose.data.groups import mid_ranks
from ivdose.estimators.triangular.scales import (
    DEGREE,
    FAR,
    Monotone,
    hermite,
    hermite_between,
    mixture_quantiles,
    normal_scores,
    probe,
)
from ivdose.estimators.triangular.selection import Instruments, plainest
from ivdose.numerics.controls import Controls, pseudo_inverse, standardise
from ivdose.numerics.instruments import WINSOR_LIMIT, is_binary

HEAVY_TIES, _TIED_SHARE, _FEW_VALUES = 0.1, 0.02, 60
_MOST_STEPS, _SETTLED = 25, 2e-3
_SCALE_STEPS = 3
_STEP = 1e-3  # for derivatives along e
# A plainer model stays unless another removes this much of the χ² of its misfit for each addition.
_PRICE = 8.0

Scale = Callable[[FloatArray], FloatArray]


@dataclass(frozen=True)
class FirstStage:
    """One fitted model of the dose.

    Attributes
    ----------
    name : str
        T, in words.
    scale : function
        From m doses to the (2, m) ends of their intervals of T, equal where there is no tie.
    ends : (2, n) array
        That of the sample's doses.
    index : (n,) array
        The instruments' part in m, with a mean square of one, which ``slope`` multiplies.
    learned : int
        How many columns the index combines.
    rest : (n,) array
        The other part of m.
    spread, resting_spread : (n,) arrays
        s, and s with the index at zero.
    spread_terms : (j, n) array
        The centred columns of log s.
    normal : bool
        Whether e is normal.
    additions : int
        How many things were added to the plainest model.
    """

    controls: Controls
    name: str
    scale: Scale
    ends: FloatArray
    index: FloatArray
    learned: int
    slope: float
    rest: FloatArray
    spread: FloatArray
    resting_spread: FloatArray
    normal: bool
    additions: int
    spread_terms: FloatArray = field(default_factory=lambda: np.empty((0, 0)))

    @cached_property
    def _limits(self) -> FloatArray:
        return (self.ends - self.rest - self.slope * self.index) / self.spread

    @cached_property
    def _shape(self) -> Monotone:
        errors, weight = probe(self._limits[0], self.controls.weight)
        values, back = np.unique(errors, return_inverse=True)
        return normal_scores(values, mid_ranks(np.bincount(back, weight)) / weight.sum())

    def _terms(self, shift: float) -> FloatArray:
        if self.normal:
            return _normal_terms(self._limits + shift, DEGREE)[[0, *range(DEGREE)]]
        errors = self._limits[0] + shift
        return np.vstack([errors, hermite(self._shape(errors))])

    @cached_property
    def terms(self) -> FloatArray:
        """e, then the Hermite polynomials in V. For a tied dose, their expectations."""
        return self._terms(0.0)

    @cached_property
    def steepness(self) -> FloatArray:
        """How `terms` rise with e."""
        return (self._terms(_STEP) - self.terms) / _STEP

    def resting(self, ends: FloatArray, rows: slice | np.ndarray = slice(None)) -> FloatArray:
        """What e would be at these ends for some rows, if the instruments had no effect."""
        return _normal_terms((ends - self.rest[rows]) / self.resting_spread[rows], 1)[0]

    def errors(self) -> Iterator[tuple[FloatArray, FloatArray]]:
        """For each estimate, how it moves each row's e, and each row's influence on it.

        The first is the relative error of the slope. Influences are still to be weighted and
        divided by n. The covariates' slopes are left out: the second stage has the same columns.
        """
        mean, error = self.controls.mean, self.terms[0]
        seen = mean(self.index**2 * self.steepness[0]) * self.slope
        yield (
            -self.slope * self.index / self.spread,
            self.index * error * self.spread / (seen or 1e-150),
        )
        if len(terms := self.spread_terms):
            solved = pseudo_inverse(self.controls.weighted(terms) @ terms.T / len(error)) @ terms
            yield from zip(-error * terms, solved * _excess(self.controls, error), strict=True)
        if self.normal and (self.ends[0] == self.ends[1]).all():
            # To first order T's error is that of the doses' distribution function.
            waves = hermite(standardise(self.ends[0]), DEGREE)
            for k in range(2, DEGREE):
                yield waves[k - 1] / self.spread, -waves[k] / np.sqrt(k + 1)

    def misfit(self, along: FloatArray) -> FloatArray:
        """Each row's part in moments that are zero if V is independent of a centred column."""
        mean, error, steep = self.controls.mean, self.terms[0], self.steepness
        waves = self.terms[1:5] - mean(self.terms[1:5])[:, None]
        # Each is cleared of what the estimates of m and s put into it.
        waves = waves - np.outer(mean(steep[1:5]) / mean(steep[0]), error)
        if len(self.spread_terms):
            waves -= np.outer(mean(steep[1:5] * error), _excess(self.controls, error))
        tame = np.clip(along, -WINSOR_LIMIT, WINSOR_LIMIT)
        blocks = [waves[1 + bool(len(self.spread_terms)) :] * (tame - mean(tame))]
        if not is_binary(self.controls.sample):
            bend = self.controls.residual(tame[None] ** 2)
            bend -= mean(bend * along) * along
            blocks += [bend * error, bend * waves[1]]
        return np.vstack(blocks) * self.controls.weight

    @cached_property
    def cost(self) -> float:
        """The χ² of its misfit along all of m, and the price of its additions."""
        parts = self.misfit(standardise(self.rest + self.slope * self.index))
        totals = parts.sum(axis=1)
        return float(totals @ pseudo_inverse(parts @ parts.T) @ totals + _PRICE * self.additions)


def _excess(controls: Controls, error: FloatArray) -> FloatArray:
    return np.abs(error) / controls.mean(np.abs(error)) - 1


def _normal_terms(limits: FloatArray, degree: int) -> FloatArray:
    tied = limits[0] < limits[1]
    if tied.all():
        return hermite_between(limits[0], limits[1], degree)
    terms = hermite(limits[0], degree)
    if tied.any():
        terms[:, tied] = hermite_between(limits[0, tied], limits[1, tied], degree)
    return terms


def fit_first_stage(controls: Controls) -> FirstStage:
    """The model under which V is most nearly independent of the instruments and covariates."""
    sample = controls.sample
    values, back = np.unique(sample.dose, return_inverse=True)
    shares = np.bincount(back, controls.weight) / len(back)
    instruments = Instruments(controls)
    # A unit's own effect cannot be learned from a few intervals.
    tied = shares.max() >= HEAVY_TIES and not sample.effects
    if tied:
        return _latent(instruments, _rank_scale(values, shares, tied=True))
    best = _known(instruments, "the dose", lambda dose: dose)
    if best.cost < 2 * _PRICE and not best.additions:
        return best
    rivals = [best, _latent(instruments, _rank_scale(values, shares, tied=False))]
    if values[0] > 0:
        rivals.append(_known(instruments, "the dose's logarithm", np.log))
    return min(rivals, key=lambda stage: stage.cost + _PRICE * stage.normal)


def _located(controls: Controls, index: FloatArray, target: FloatArray) -> tuple[float, FloatArray]:
    """The index's slope, and the residuals."""
    left = controls.residual(target[None])[0]
    slope = float(controls.mean(index * left))
    return slope, left - slope * index


def _known(instruments: Instruments, name: str, transform: Scale) -> FirstStage:
    controls, raw = instruments.controls, transform(instruments.controls.sample.dose)
    centre, size = raw.mean(), raw.std()

    def scale(dose: FloatArray) -> FloatArray:
        return np.tile((transform(dose) - centre) / size, (2, 1))

    ends = scale(controls.sample.dose)
    index, learned, added = instruments.index(ends[0])
    slope, left = _located(controls, index, ends[0])
    spread = np.full(len(left), np.sqrt(controls.mean(left**2)) + 1e-9)
    rest = ends[0] - left - slope * index
    stage = FirstStage(
        controls, name, scale, ends, index, learned, slope, rest, spread, spread, False, added
    )
    return _with_spread(stage)


def _rank_scale(values: FloatArray, shares: FloatArray, tied: bool) -> Scale:
    """From doses to the normal scores of their ranks' ends."""
    is_tied = tied & ((shares >= _TIED_SHARE) | (len(values) <= _FEW_VALUES))
    if (~is_tied).sum() < 3:
        is_tied[:] = True
    smooth = None if is_tied.all() else normal_scores(values[~is_tied], mid_ranks(shares)[~is_tied])
    top = np.clip(np.cumsum(shares), 0, 1)
    levels, limits = values[is_tied], ndtri(np.clip([top - shares, top], 0, 1)[:, is_tied])
    limits = np.clip(limits, -FAR, FAR)

    def scale(dose: FloatArray) -> FloatArray:
        if smooth is None:
            return np.array([np.interp(dose, levels, end) for end in limits])
        ends, on = np.tile(smooth(dose), (2, 1)), np.isin(dose, levels)
        ends[:, on] = limits[:, np.searchsorted(levels, dose[on])]
        return ends

    return scale


def _latent(instruments: Instruments, ranks: Scale) -> FirstStage:
    """Fit m to T(A), and then T so that the doses have their distribution, until both settle."""
    controls = instruments.controls
    scores = ranks(controls.sample.dose)
    tied = scores[0] < scores[1]
    target, within = _normal_terms(scores, 1)[0], _within(scores, tied)
    index, learned, added = instruments.index(target)
    for _ in range(_MOST_STEPS):
        slope, left = _located(controls, index, target)
        size = float(np.sqrt(controls.mean((target - controls.mean(target)) ** 2 + within)))
        means, slope = (target - left) / size, slope / size
        spread = float(np.sqrt(controls.mean(left**2 + within)) / size + 1e-6)
        some, their_weight = probe(means, controls.weight)
        stretch = mixture_quantiles(some, their_weight, spread)
        ends = stretch(scores) if tied.any() else np.tile(stretch(scores[0]), (2, 1))
        limits = (ends - means) / spread
        earlier, target = target, means + spread * _normal_terms(limits, 1)[0]
        within = spread**2 * _within(limits, tied)
        if np.std(target - earlier / size) < _SETTLED * spread:
            break
    if added:  # the first T may have been what bent
        index, learned, added = instruments.index(target)
    slope, left = _located(controls, index, target)
    name = "a latent normal dose" if tied.any() else "a fitted transform of the dose"
    rest, spreads = target - left - slope * index, np.full(len(left), spread)
    stage = FirstStage(
        controls,
        name,
        lambda dose: stretch(ranks(dose)),
        ends,
        index,
        learned,
        slope,
        rest,
        spreads,
        spreads,
        True,
        added,
    )
    return stage if tied.any() else _with_spread(stage)


def _within(limits: FloatArray, tied: np.ndarray) -> FloatArray:
    """The variance of a normal variable within limits."""
    variance = np.zeros(len(tied))
    first, second = hermite_between(limits[0, tied], limits[1, tied], 2)
    variance[tied] = np.maximum(2**0.5 * second + 1 - first**2, 0)
    return variance


def _with_spread(stage: FirstStage) -> FirstStage:
    """Let log s follow whatever plainly predicts |e|."""
    controls, error = (
        stage.controls,
        (stage.ends[0] - stage.rest - stage.slope * stage.index) / stage.spread,
    )
    tame = np.clip(np.vstack([stage.index, varying_part(stage.rest), controls.modifiers]), -3, 3)
    offers = np.vstack(
        [tame[:1], tame[:1] ** 2 * (not is_binary(controls.sample)), tame[1:], tame[1:2] ** 2]
    )
    offers -= controls.mean(offers)[:, None]
    chosen = plainest(controls, offers, _excess(controls, error))
    if not chosen:
        return stage
    terms, slopes = offers[chosen], np.zeros(len(chosen))
    solver = pseudo_inverse(controls.weighted(terms) @ terms.T) @ controls.weighted(terms)
    for _ in range(_SCALE_STEPS):
        slopes += solver @ _excess(controls, error / np.exp(slopes @ terms))
    spread = np.exp(slopes @ terms)
    size = stage.spread * np.sqrt(controls.mean((error / spread) ** 2))
    resting = np.exp((slopes * (np.array(chosen) > 1)) @ terms)
    return replace(
        stage,
        spread=size * spread,
        resting_spread=size * resting,
        spread_terms=terms,
        additions=stage.additions + len(chosen),
    )


def varying_part(rest: FloatArray) -> FloatArray:
    """The covariates' part in m at unit size, or zero if it is only rounding error."""
    return standardise(rest) * (rest.std() > 1e-6)
