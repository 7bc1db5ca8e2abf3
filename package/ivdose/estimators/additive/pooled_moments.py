"""Additivity's moments across all doses, for its test and for the pilot behind fixed effects.

Additivity gives E[b(A) · (Y − θ(A, L)) · (g(Z) − E[g(Z) | L])] = 0 for all functions b and g.
With splines for b and for θ these are more moments than unknowns, and those to spare test it.
Unlike the pooled estimator, this puts no prior on θ, so that a prior is not what is tested.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from ivdose.arrays import FloatArray, IntArray
from ivdose.curves.bins import Bins
from ivdose.estimators.additive import constants
from ivdose.estimators.additive.moment_splines import spline_count, spline_table
from ivdose.numerics.columns import consecutive_slices, row_products, standardise
from ivdose.numerics.constants import WINSOR_LIMIT
from ivdose.numerics.controls import Controls
from ivdose.numerics.instruments import InstrumentBasis, is_binary, whitened
from ivdose.numerics.linear_algebra import embedded_whitener
from ivdose.numerics.residuals import Residuals
from ivdose.numerics.sandwich import row_chunks

ROUNDING = 1e-9  # a share of a variance that is only rounding error


@dataclass(frozen=True)
class FullerFit:
    """A fit of Y on some columns. Vectors are combinations of all of `AdditiveMoments`' columns.

    Attributes
    ----------
    residual : (p,) array
        Y less its fit.
    terms : (k, p) array
        The fitted columns, whitened.
    equations : (k, k) array
        The matrix of the equations that their coefficients solve.
    """

    residual: FloatArray
    terms: FloatArray
    equations: FloatArray


class AdditiveMoments:
    """The columns Y, the terms of θ and the products b(A)·g(Z), with their Gram matrix.

    θ(A, L) is a spline in the dose, and a parabola in the dose times each modifier. Those products
    bring their own moments, so they cost no degrees of freedom. The controls are taken out of
    Y − θ, but its mean given L need not be zero when the effect varies with the confounder. So that
    mean is an unknown too, linear in the modifiers.

    Attributes
    ----------
    blocks : dict of slices
        ``"outcome"``; the unknowns ``"curve"`` and ``"mean"``; and the moments ``"index"`` (b times
        the first g), ``"others"`` (b times each other g) and ``"modified"``.
    gram : (p, p) array
        The controls are taken out of Y and of the curve's terms, and left in the other columns.
    moments : (J, p) array
        The moments, whitened.
    """

    def __init__(
        self, controls: Controls, bins: Bins, row_bin: IntArray, point_masses: FloatArray
    ) -> None:
        self.controls = controls
        self._row_bin = row_bin
        self._outcome = standardise(controls.sample.outcome)
        dose_rank = standardise(np.cumsum(bins.mass)[row_bin])
        self._instruments = _instrument_functions(controls, dose_rank)
        count = spline_count(controls, bins, row_bin, point_masses, self._instruments)
        self._curve = spline_table(bins, count, point_masses)[1:]
        self._parabola = spline_table(bins, constants.COARSE_SPLINES, point_masses[:0])
        fine = spline_table(bins, count + constants.EXTRA_SPLINES, point_masses)
        self._multipliers = [fine] + [self._parabola] * (len(self._instruments) - 1)

        sizes = {name: len(block) for name, block in self._blocks_at(slice(1)).items()}
        self.blocks = consecutive_slices(sizes)
        self._columns = Residuals(
            controls, lambda rows: np.vstack([*self._blocks_at(rows).values()])
        )
        unprojected = slice(self.blocks["mean"].start, None)
        self.gram = self._columns.gram.copy()
        self.gram[unprojected, unprojected] = self._columns.raw_gram()[unprojected, unprojected]
        self.moments = embedded_whitener(self.gram, self.positions("index", "others", "modified"))

    def positions(self, *names: str) -> IntArray:
        """The positions of the columns of some blocks."""
        return np.concatenate([np.r_[self.blocks[name]] for name in names])

    def fit(self, columns: IntArray, fuller_constant: float) -> FullerFit:
        """Fuller's (1977) limited-information fit of Y on some columns.

        With x = (Y, the columns), B = x′·P·x for the projection P on the moments, and T = x′x, it
        solves the equations of B − (λ − c/n)·T, where λ is the least root of det(B − λ·T) = 0.
        A weak instrument draws it far less towards the confounded curve than it does two-stage
        least squares.
        """
        gram, rows = self.gram, len(self._row_bin)
        terms = np.vstack([np.eye(len(gram))[0], embedded_whitener(gram, columns)])
        with_moments = self.moments @ gram @ terms.T
        explained = with_moments.T @ with_moments
        total = terms @ gram @ terms.T
        total[0, 0] += ROUNDING * rows
        least_root = eigh(explained, total, eigvals_only=True)[0]
        system = explained - (least_root - fuller_constant / rows) * total
        slopes = np.linalg.solve(system[1:, 1:], system[1:, 0])
        return FullerFit(np.r_[1, -slopes] @ terms, terms[1:], system[1:, 1:])

    def row_parts(self, residual: FloatArray, moments: FloatArray, rows: slice) -> FloatArray:
        """Each row's part in some combinations W of the moments, before its sampling weight.

        It is W̃·ẽ + W·m, where a tilde takes out the controls and m is the residual's mean given L.
        """
        projected = self._columns.combine(np.vstack([residual, moments]), rows)
        raw, mean = self._columns.raw(rows), self.blocks["mean"]
        return projected[1:] * projected[0] + moments @ raw * (residual[mean] @ raw[mean])

    def pilot(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Y − θ̂(A, L) at each row, in SDs of Y and with the controls' part left in, and θ̂'s error.

        That is j shapes along which θ̂ is least sure, and each row's influence on their
        coefficients, times n. Both are (j, n) arrays.
        """
        fit = self.fit(self.positions("curve", "mean"), constants.FULLER_FOR_PILOT)
        # The mean given L is hardly identified, and is no part of θ.
        of_curve = np.arange(len(self.gram)) < self.blocks["mean"].start
        shapes = fit.terms * of_curve
        directions = eigh(shapes @ self.gram @ shapes.T, fit.equations)[1]
        least_sure = directions[:, -constants.UNCERTAIN_SHAPES :].T
        chunks = list(row_chunks(len(self._row_bin)))
        gains = least_sure @ fit.terms @ self.gram @ self.moments.T @ self.moments
        gains *= len(self._row_bin)
        combinations = np.vstack([fit.residual * of_curve, least_sure @ shapes])
        values = np.hstack([combinations @ self._columns.raw(rows) for rows in chunks])
        influence = np.hstack([self.row_parts(fit.residual, gains, rows) for rows in chunks])
        return values[0], values[1:], influence

    def _blocks_at(self, rows: slice) -> dict[str, FloatArray]:
        row_bin, modifiers = self._row_bin[rows], self.controls.modifiers[:, rows]
        index, others = self._instruments[0, rows], self._instruments[1:, rows]
        parabola = self._parabola.take(row_bin, axis=1)
        modified = row_products(parabola[1:], modifiers)
        return {
            "outcome": self._outcome[None, rows],
            "curve": np.vstack([self._curve.take(row_bin, axis=1), modified]),
            "mean": np.vstack([np.ones(len(row_bin)), modifiers]),
            "index": self._multipliers[0].take(row_bin, axis=1) * index,
            "others": row_products(others, parabola),
            "modified": np.vstack([modified, modifiers]) * index,
        }


def _instrument_functions(controls: Controls, dose_rank: FloatArray) -> FloatArray:
    """The functions g: the index, a second instrument if there is one, and the square."""
    basis = InstrumentBasis.of(controls)
    index = basis.leave_out_index(controls.residual(dose_rank[None])[0])
    if is_binary(controls.sample):
        return index[None]
    winsorised = np.clip([index, *basis.trailing(1)], -WINSOR_LIMIT, WINSOR_LIMIT)
    first, *others = controls.residual(np.vstack([winsorised, winsorised[0] ** 2]))
    first /= np.sqrt(controls.mean(first**2)) or 1.0
    beyond_first = np.array([other - controls.mean(other * first) * first for other in others])
    return np.vstack([first, whitened(controls, beyond_first)])
