"""One test of additivity, pooled over the doses.

Additivity gives E[b(A) · (Y − θ(A, L)) · (g(Z) − E[g(Z) | L])] = 0 for all functions b and g.
With splines for b and for θ these are more moments than unknowns, and Hansen's J tests them.
A binary instrument has one g, and the test then rests on θ being smooth: at the dose that the
instrument does not move, θ drops out and Y must be uncorrelated with it (Proposition 2.2).
"""

import numpy as np
from scipy.linalg import eigh

from ivdose.arrays import FloatArray, IntArray
from ivdose.estimators.bins import Bins
from ivdose.estimators.linear.controls import Controls, Residuals, inverse, unit
from ivdose.estimators.linear.instruments import TAME, combined, excluded, is_binary, whitened
from ivdose.estimators.linear.sandwich import chunks, sandwich, units
from ivdose.estimators.linear.splines import spline_table
from ivdose.estimators.verdict import AssumptionTest, tested, untested

_LEAST_SPLINES, _MOST_SPLINES, _ROWS_PER_SPLINE = 4, 40, 60
_RIVAL_SPLINES = 3  # for each g but the first: more would spread the test's power thin
# One more spline must save this much of the statistic's bias, beyond three times what it would
# seem to save by chance.
_WORTHWHILE, _CHANCE_GAIN = 0.3, 3
_FULLER = 4  # keeps the first estimate finite under a weak instrument
_UNITS_PER_MOMENT = 2
_TINY = 1e-9  # a share of a variance that is only rounding error


class AdditiveMoments:
    """The moments, given bent controls, each row's bin and the doses that are point masses.

    θ(A, L) is a spline in the dose, the controls, and a parabola in the dose times each modifier.
    The last terms bring their own moments, so they cost no degrees of freedom.
    """

    def __init__(self, controls: Controls, bins: Bins, which: IntArray, masses: FloatArray) -> None:
        self._controls, outcome = controls, unit(controls.sample.outcome)
        movers = _movers(controls, unit(np.cumsum(bins.mass)[which]))
        size = _spline_count(controls, bins, which, masses, movers)
        curve, bend = (
            spline_table(bins, size, masses),
            spline_table(bins, _RIVAL_SPLINES, masses[:0]),
        )
        shapes = [spline_table(bins, size + 1, masses), *[bend] * (len(movers) - 1)]
        modifiers = controls.modifiers()

        def columns(span: slice) -> FloatArray:
            """Y, the terms of θ, then the products b(A)·g(Z)."""
            at, g = which[span], movers[:, span]
            varying = (bend[1:].take(at, axis=1)[:, None] * modifiers[:, span]).reshape(-1, len(at))
            products = [b.take(at, axis=1) * each for b, each in zip(shapes, g, strict=True)]
            terms = outcome[span], curve[1:].take(at, axis=1), varying
            return np.vstack([*terms, *products, varying * g[0]])

        self._left, known = (
            Residuals(controls, columns),
            len(curve) + len(bend[1:]) * len(modifiers),
        )
        self._picks = _spare_moments(self._left.gram, known, len(which))

    def surprise(self) -> FloatArray:
        """Y − θ̂(A, L) at each row, in SDs of Y, with the controls' part left in."""
        spans = chunks(len(self._controls.sample))
        return np.concatenate([self._picks[0] @ self._left.raw(span) for span in spans])

    def test(self) -> AssumptionTest:
        """Hansen's J, with the covariance at the first estimate."""
        controls, picks, freedom = self._controls, self._picks, len(self._picks) - 1
        if freedom < 1:
            return untested("additive", "the instrument and the dose take too few values")
        if units(controls.sample) < _UNITS_PER_MOMENT * freedom:
            return untested("additive", "there are too few clusters for its moments")

        def influence(span: slice) -> FloatArray:
            picked = self._left.combine(picks, span)
            return picked[1:] * (picked[0] * controls.weight[span])

        covariance = sandwich(controls.sample, map(influence, chunks(len(controls.sample))))
        values = picks[1:] @ self._left.gram @ picks[0]
        statistic = values @ inverse(covariance + _TINY * np.eye(freedom)) @ values
        return tested("additive", float(statistic), freedom)


def _spare_moments(gram: FloatArray, known: int, rows: int) -> FloatArray:
    """Mixtures of the columns: Y − θ̂, then the moments that no θ can change.

    The first ``known`` columns are Y and θ's terms. θ̂ is Fuller's (1977) limited-information
    estimate, whose residuals a weak instrument does not draw towards the confounded ones.
    """
    terms, moments = _whitener(gram, slice(1, known)), _whitener(gram, slice(known, None))
    terms = np.vstack([np.eye(len(gram))[0], terms])
    cross, total = moments @ gram @ terms.T, terms @ gram @ terms.T
    total[0, 0] += _TINY * rows
    least = eigh(cross.T @ cross, total, eigvals_only=True)[0]
    system = cross.T @ cross - (least - _FULLER / rows) * total
    surprise = np.r_[1, -np.linalg.solve(system[1:, 1:], system[1:, 0])] @ terms
    return np.vstack([surprise, np.linalg.svd(cross[:, 1:])[0][:, len(terms) - 1 :].T @ moments])


def _whitener(gram: FloatArray, part: slice) -> FloatArray:
    values, vectors = np.linalg.eigh(gram[part, part])
    kept = values > _TINY * values[-1]
    return (vectors[:, kept] / np.sqrt(values[kept])).T @ np.eye(len(gram))[part]


def _movers(controls: Controls, rank: FloatArray) -> FloatArray:
    """The functions g: the instruments' best combination, a bend in it, and a rival to it."""
    columns = excluded(controls)
    index = combined(controls, columns, controls.residual(rank[None])[0])
    if is_binary(controls.sample):
        return index[None]
    tame = np.clip([index, *columns[1:][-1:]], -TAME, TAME)
    first, *others = controls.residual(np.vstack([tame, tame[0] ** 2]))
    first /= np.sqrt(controls.mean(first**2)) or 1.0
    rivals = np.array([other - controls.mean(other * first) * first for other in others])
    return np.vstack([first, whitened(controls, rivals)])


def _spline_count(
    controls: Controls, bins: Bins, which: IntArray, masses: FloatArray, movers: FloatArray
) -> int:
    """Enough splines for θ that their own misfit cannot move the statistic.

    It moves it by the misfit's χ² in a plain regression of Y, times the share of the instrument
    that the dose explains. That regression sees a bend far sooner than the instrument does. The
    least count grows with the instrument's strength too, lest confounding hide a bend there.
    """
    weight, rows, root = controls.weight, len(which), np.sqrt(bins.mass)
    pull = np.array([np.bincount(which, weight * mover) for mover in movers]) / root
    share = max((pull**2).sum() - pull.size, 0) / rows
    left = controls.residual(unit(controls.sample.outcome)[None])[0]
    means = np.bincount(which, weight * left) / bins.mass
    noise = np.mean((weight * (left - means[which])) ** 2) + _TINY
    size = best = _LEAST_SPLINES + int((share * rows) ** 0.25 / 3)
    price, least = _WORTHWHILE + _CHANCE_GAIN * share, np.inf
    while size <= min(_MOST_SPLINES, rows // _ROWS_PER_SPLINE):
        table = spline_table(bins, size, masses) * root
        misfit = means * root - inverse(table @ table.T) @ (table @ (means * root)) @ table
        cost = share * (misfit @ misfit) / noise + price * size
        best, least = (size, cost) if cost < least else (best, least)
        if misfit @ misfit / noise < len(bins) - size or price * size > least:
            break
        size += 1 + size // 4
    return best
