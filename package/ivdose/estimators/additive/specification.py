"""One test of additivity, pooled over the doses.

Additivity gives E[b(A) · (Y − θ(A, L)) · (g(Z) − E[g(Z) | L])] = 0 for all functions b and g.
With splines for b and for θ these are more moments than unknowns, and those to spare test it.
A binary instrument has one g, and the test then rests on θ being smooth: at the dose that the
instrument does not move, θ drops out and Y must be uncorrelated with it (Proposition 2.2).
"""

import numpy as np
from scipy.linalg import eigh

from ivdose.arrays import FloatArray, IntArray
from ivdose.estimators.bins import Bins
from ivdose.estimators.dose_splines import spline_table
from ivdose.estimators.specification import AssumptionTest, tested, untested
from ivdose.numerics.columns import standardise
from ivdose.numerics.constants import WINSOR_LIMIT
from ivdose.numerics.controls import Controls
from ivdose.numerics.instruments import InstrumentBasis, is_binary, whitened
from ivdose.numerics.linear_algebra import pseudo_inverse
from ivdose.numerics.residuals import Residuals
from ivdose.numerics.sandwich import independent_units, row_chunks, sandwich

_LEAST_SPLINES, _MOST_SPLINES, _ROWS_PER_SPLINE = 4, 40, 60
_EXTRA_SPLINES = 5  # in b beyond those in θ, so that b can single out one dose
_RIVAL_SPLINES = 3  # for each g but the first: more would spread the test's power thin
# One more spline must save this much of the statistic's bias, beyond three times what it would
# seem to save by chance.
_WORTHWHILE, _CHANCE_GAIN = 0.3, 3
# Fuller's constant steadies θ̂ under a weak instrument, but draws it towards the confounded curve,
# whose residuals are too small. The test's variance can bear little of that: with a weak binary
# instrument its size peaks near 5% at a constant of 1/4, 15% at 1, and 30% at 4.
_FULLER_FOR_FIT, _FULLER_FOR_TEST = 4.0, 0.25
_DOUBTFUL_SHAPES = 6  # the other shapes of θ̂ are known too well to add to a variance
_UNITS_PER_MOMENT = 2
_TINY = 1e-9  # a share of a variance that is only rounding error


class AdditiveMoments:
    """The moments, given bent controls, each row's bin and the doses that are point masses.

    θ(A, L) is a spline in the dose, and a parabola in the dose times each modifier. Those products
    bring their own moments, so they cost no degrees of freedom. The controls are taken out of
    Y − θ, but its mean given L need not be zero when the effect varies with the confounder. So that
    mean is an unknown too, linear in the modifiers.
    """

    def __init__(self, controls: Controls, bins: Bins, which: IntArray, masses: FloatArray) -> None:
        self._controls, outcome = controls, standardise(controls.sample.outcome)
        movers = _movers(controls, standardise(np.cumsum(bins.mass)[which]))
        size = _spline_count(controls, bins, which, masses, movers)
        curve, bend = (
            spline_table(bins, size, masses),
            spline_table(bins, _RIVAL_SPLINES, masses[:0]),
        )
        shapes = [spline_table(bins, size + _EXTRA_SPLINES, masses), *[bend] * (len(movers) - 1)]
        modifiers = controls.modifiers

        def columns(span: slice) -> FloatArray:
            """Y, the terms of θ, those of the mean, then the products b(A)·g(Z)."""
            at, g, m = which[span], movers[:, span], modifiers[:, span]
            varying = (bend[1:].take(at, axis=1)[:, None] * m).reshape(-1, len(at))
            products = [b.take(at, axis=1) * each for b, each in zip(shapes, g, strict=True)]
            terms = outcome[span], curve[1:].take(at, axis=1), varying, np.ones(len(at)), m
            return np.vstack([*terms, *products, varying * g[0], m * g[0]])

        self._left, cleared = (
            Residuals(controls, columns),
            len(curve) + len(bend[1:]) * len(modifiers),
        )
        self._mean = slice(cleared, cleared + 1 + len(modifiers))
        self._gram = self._left.gram.copy()
        self._gram[cleared:, cleared:] = self._left.raw_gram()[cleared:, cleared:]
        self._rows, self._start = len(which), self._mean.stop
        rivals = self._start + len(shapes[0]) + np.arange(len(bend) * (len(movers) - 1))
        self._suspects = np.r_[self._start, rivals]
        self._moments = _whitener(self._gram, np.arange(self._start, len(self._gram)))

    def pilot(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Y − θ̂(A, L) at each row, in SDs of Y and with the controls' part left in, and θ̂'s error.

        That is j shapes along which θ̂ is least sure, and each row's influence on their
        coefficients, times n. Both are (j, n) arrays.
        """
        residual, terms, system = self._fit(np.arange(1, self._start), _FULLER_FOR_FIT)
        # The mean given L is hardly identified, and is no part of θ.
        of_curve = np.arange(len(residual)) < self._mean.start
        shapes = terms * of_curve
        axes = eigh(shapes @ self._gram @ shapes.T, system)[1][:, -_DOUBTFUL_SHAPES:].T
        picks = axes @ terms @ self._gram @ self._moments.T @ self._moments * self._rows
        mixtures, spans = (
            np.vstack([residual * of_curve, axes @ shapes]),
            list(row_chunks(self._rows)),
        )
        values = np.hstack([mixtures @ self._left.raw(span) for span in spans])
        return values[0], values[1:], np.hstack([self._parts(residual, picks, s) for s in spans])

    def test(self) -> AssumptionTest:
        """A score test, in those combinations of the moments that no θ can change.

        Hansen's J would take them all. This takes only the ones that would move if Y followed the
        first g itself, as it seems to under a linear first stage, or the other products.
        """
        controls, gram, terms = self._controls, self._gram, np.arange(1, self._start)
        fitted = self._moments @ gram @ _whitener(gram, terms).T
        spare = np.linalg.svd(fitted)[0][:, fitted.shape[1] :].T @ self._moments
        axes, sizes, _ = np.linalg.svd(spare @ gram @ _whitener(gram, self._suspects).T, False)
        tried = axes[:, sizes**2 > _TINY].T @ spare
        if not len(tried):
            return untested("additive", "the instrument and the dose take too few values")
        if independent_units(controls.sample) < _UNITS_PER_MOMENT * len(tried):
            return untested("additive", "there are too few clusters for its moments")
        # With g itself as a term, a failure cannot swing θ̂ and so inflate its own variance.
        residual = self._fit(np.r_[terms, self._start], _FULLER_FOR_TEST)[0]
        parts = (
            self._parts(residual, tried, s) * controls.weight[s] for s in row_chunks(self._rows)
        )
        covariance = sandwich(controls.sample, parts)
        values = tried @ gram[0]
        statistic = values @ pseudo_inverse(covariance + _TINY * np.eye(len(tried))) @ values
        return tested("additive", float(statistic), len(tried))

    def _parts(self, residual: FloatArray, picks: FloatArray, span: slice) -> FloatArray:
        """Each row's part in some mixtures of the moments, before its sampling weight."""
        picked, raw = self._left.combine(np.vstack([residual, picks]), span), self._left.raw(span)
        return picked[1:] * picked[0] + picks @ raw * (residual[self._mean] @ raw[self._mean])

    def _fit(self, columns: IntArray, fuller: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Y less its fit on some columns, and those columns whitened, as mixtures of all of them.

        Last comes the matrix of the equations that their coefficients solve.
        The fit is Fuller's (1977) limited-information one, which a weak instrument draws far less
        towards the confounded curve than it does two-stage least squares.
        """
        gram = self._gram
        terms = np.vstack([np.eye(len(gram))[0], _whitener(gram, columns)])
        cross, total = self._moments @ gram @ terms.T, terms @ gram @ terms.T
        total[0, 0] += _TINY * self._rows
        least = eigh(cross.T @ cross, total, eigvals_only=True)[0]
        system = cross.T @ cross - (least - fuller / self._rows) * total
        residual = np.r_[1, -np.linalg.solve(system[1:, 1:], system[1:, 0])] @ terms
        return residual, terms[1:], system[1:, 1:]


def _whitener(gram: FloatArray, part: IntArray) -> FloatArray:
    values, vectors = np.linalg.eigh(gram[np.ix_(part, part)])
    kept = values > _TINY * values[-1]
    return (vectors[:, kept] / np.sqrt(values[kept])).T @ np.eye(len(gram))[part]


def _movers(controls: Controls, rank: FloatArray) -> FloatArray:
    """The functions g: the instruments' best combination, a bend in it, and a rival to it."""
    basis = InstrumentBasis.of(controls)
    index = basis.leave_out_index(controls.residual(rank[None])[0])
    if is_binary(controls.sample):
        return index[None]
    tame = np.clip([index, *basis.trailing(1)], -WINSOR_LIMIT, WINSOR_LIMIT)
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
    left = controls.residual(standardise(controls.sample.outcome)[None])[0]
    means = np.bincount(which, weight * left) / bins.mass
    noise = np.mean((weight * (left - means[which])) ** 2) + _TINY
    size = best = _LEAST_SPLINES + int((share * rows) ** 0.25 / 3)
    price, least = _WORTHWHILE + _CHANCE_GAIN * share, np.inf
    while size <= min(_MOST_SPLINES, rows // _ROWS_PER_SPLINE):
        table = spline_table(bins, size, masses) * root
        misfit = means * root - pseudo_inverse(table @ table.T) @ (table @ (means * root)) @ table
        cost = share * (misfit @ misfit) / noise + price * size
        best, least = (size, cost) if cost < least else (best, least)
        if misfit @ misfit / noise < len(bins) - size or price * size > least:
            break
        size += 1 + size // 4
    return best
