"""Each row's outcome at any dose, and the errors of the parameters that impute it.

The parameters are the surface's β, its intercept, and the first stage's γ. Their estimating
equations are stacked, so that one sandwich holds the errors of both stages.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ivdose.arrays import FloatArray, IntArray
from ivdose.curves.smooth_parts import learned_index_factor
from ivdose.estimators.triangular.outcome import OutcomeFit
from ivdose.estimators.triangular.terms import sampled_total
from ivdose.numerics.residuals import Rows
from ivdose.numerics.sandwich import independent_units, row_chunks, sandwich, small_sample_factor


class ControlSurface:
    """The `Surface` Ŷᵢ(a) = Yᵢ + μ(a, Vᵢ, Lᵢ) − μ(Aᵢ, Vᵢ, Lᵢ), for the fitted mean μ.

    A fit that is not ``controlled`` took nothing from the first stage, and so has no γ.
    """

    def __init__(self, fit: OutcomeFit, controlled: bool = True) -> None:
        self.fit, self.controlled = fit, controlled
        self._regression = fit.ridge.regression
        self.design = self._regression.design
        self._location = self.design.ranks.location
        self._spans = list(row_chunks(len(fit.linear)))

    @cached_property
    def prior(self) -> FloatArray:
        """See `Surface`."""
        return self.bread * self.bias @ self.bread.T

    def outcomes(self, doses: FloatArray) -> FloatArray:
        """See `Surface`."""
        parts = [self.imputed(self._moving(doses, rows), rows) for rows in self._spans]
        return self.fit.outcome.origin + self.fit.outcome.unit * np.hstack(parts)

    def gradient(self, doses: FloatArray, weights: FloatArray) -> FloatArray:
        """See `Surface`."""
        parts = [self.derivatives(self._moving(doses, s), s, weights[:, s]) for s in self._spans]
        return self.fit.outcome.unit * np.sum(parts, axis=0)

    def _moving(self, doses: FloatArray, rows: slice) -> FloatArray:
        wanted = doses if doses.shape[1] == 1 else doses[:, rows]
        return self.design.moving(wanted.ravel()).reshape(-1, *wanted.shape)

    def influences(self) -> Iterator[FloatArray]:
        """See `Surface`."""
        bread = np.vstack([self.bread, self.relative_slope]) * np.sqrt(self.inflation)
        return (self.influence(bread, rows) for rows in self._spans)

    def predictors(self, moving: FloatArray, rows: Rows) -> FloatArray:
        """η in m rows with their doses set, as a (k, m) array.

        ``moving`` holds the terms of those doses: (terms, k, 1) for k doses that all rows share,
        or (terms, 1, m) for a dose in each row.
        """
        change, _ = self._change(moving, rows, self.design.fixed(rows).values)
        return self.fit.linear[rows] + change

    def imputed(self, moving: FloatArray, rows: Rows) -> FloatArray:
        """Ŷ at those doses, on the scale that the link models."""
        outcome = self.fit.outcome
        residual = outcome.values[rows] - outcome.link.mean(self.fit.linear[rows])
        return outcome.link.mean(self.predictors(moving, rows)) + residual

    def derivatives(self, moving: FloatArray, rows: Rows, weights: FloatArray) -> FloatArray:
        """Of Σ weights · Ŷ over a span of rows, in all the parameters, as a (k, P) array.

        Under a link the controls' coefficients matter too. They give way as β moves, which turns x
        into x̃. Of their own error, only the intercept's is counted.
        """
        design, link, linear = self.design, self.fit.outcome.link, self.fit.linear[rows]
        products, fixed = design.products, design.fixed(rows).values
        moved = linear + self._change(moving, rows, fixed)[0]
        at_dose = weights * link.slope(link.mean(moved))
        as_taken = np.broadcast_to(weights * link.slope(link.mean(linear)), at_dose.shape)
        gained = at_dose - as_taken

        if moving.shape[2] == 1:
            of_surface = moving[products.moving, :, 0].T * (at_dose @ fixed.T)[:, products.fixed]
        else:
            of_surface = at_dose @ products.columns(moving[:, 0], fixed).T
        raw, partialled = (each[1:] for each in self._regression.stacked.at(rows))
        of_surface += gained @ partialled.T - at_dose @ raw.T
        parts = [of_surface, gained.sum(axis=1, keepdims=True)]
        if self.controlled:
            change, own = self._change(moving, rows, design.rank_slopes(rows))
            parts.append(self._through_first_stage(at_dose * change + gained * own, gained, rows))
        return np.hstack(parts)

    def influence(self, bread: FloatArray, rows: slice) -> FloatArray:
        """A (k, P) array times each row's weighted part in the stacked equations."""
        of_surface, of_intercept, of_first = np.split(
            bread, len(self.design.products) + np.r_[0, 1], 1
        )
        found = self._regression.partialled(of_surface, rows) + of_intercept
        found *= self.fit.residual[rows] * self._regression.controls.weight[rows]
        return found + of_first @ self.design.ranks.scores(rows) if self.controlled else found

    @cached_property
    def bread(self) -> FloatArray:
        """The (P, P) matrix that takes the scores' totals to the parameters' errors."""
        return self.bread_with(self.fit.ridge.inverse, self.design.ranks.inverse())

    def bread_with(self, inverse: FloatArray, first: FloatArray) -> FloatArray:
        """From H⁻¹ and the first stage's bread, whose error reaches β̂ as −H⁻¹ D (γ̂ − γ)."""
        second = block_diag(inverse, 1 / len(self.fit.linear))
        if not self.controlled:
            return second
        carried = -second @ self._sensitivity @ first
        return np.block([[second, carried], [np.zeros(carried.T.shape), first]])

    @property
    def bias(self) -> FloatArray:
        """The variance that the priors give each of the stacked equations."""
        return np.r_[self.fit.ridge.bias, 0, self.design.ranks.bias if self.controlled else []]

    @property
    def relative_slope(self) -> FloatArray:
        """The row of the bread for α̂ / α, which is Fieller's denominator."""
        if not self.controlled:
            return np.zeros(len(self.bread))
        return self.bread[len(self.design.products) + 1] / (abs(self._location.slope) + 1e-12)

    @cached_property
    def inflation(self) -> float:
        """The sandwich's factor for the parameters fitted, and for an index of several columns.

        A parameter costs a whole cluster's degree of freedom as far as the instruments are set by
        cluster, since it is they that tell the curve from the control function.
        """
        location, controls = self._location, self._location.controls
        sample, units = controls.sample, independent_units(controls.sample)
        index = location.index
        between = min((_share_between(index, codes) for codes in sample.clusters[:2]), default=1.0)
        spent = min(self.fit.ridge.freedom * between / units, 0.5)
        factor = small_sample_factor(sample, controls.parameters()) / (1 - spent)
        errors = controls.weighted(index * location.residual) / len(index)
        variance = sandwich(sample, [errors[None]])[0, 0] / (location.slope**2 + 1e-24)
        return factor * learned_index_factor(location.instruments, variance)

    @cached_property
    def _sensitivity(self) -> FloatArray:
        """D = Σ W (x̃, 1) (∂η/∂γ)′: how the first stage moves the second's equations."""
        weight = self._regression.controls.weight

        def part(rows: Rows) -> FloatArray:
            partialled = self._regression.stacked.at(rows)[1][1:]
            columns = np.vstack([partialled * weight[rows], weight[rows]])
            taken = self.design.taken[:, rows][:, None]
            own = self._change(taken, rows, self.design.rank_slopes(rows))[1]
            return self._through_first_stage(columns * own, columns, rows)

        return sampled_total(part, weight, self._location.index)

    def _through_first_stage(
        self, on_rank: FloatArray, on_predictor: FloatArray, rows: Rows
    ) -> FloatArray:
        """The derivatives in γ of k sums, from their (k, m) derivatives in V and in η."""
        design, directions = self.design, self._location.directions(rows)
        found = on_rank @ design.ranks.shifts(rows).T
        of_residual = self.fit.ridge.coefficients[design.is_residual].sum() / design.residual_sd
        found[:, : len(directions)] -= of_residual * on_predictor @ directions.T
        return found

    def _change(
        self, moving: FloatArray, rows: Rows, fixed: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """How x′β changes when the doses are set, and its value before, given its fixed terms."""
        slopes = self.design.products.slopes(self.fit.ridge.coefficients, len(moving), fixed)
        own = np.einsum("jm,jm->m", self.design.taken[:, rows], slopes)
        if moving.shape[2] == 1:
            return moving[:, :, 0].T @ slopes - own, own
        return np.einsum("jkm,jm->km", moving, slopes) - own, own


def _share_between(values: FloatArray, codes: IntArray) -> float:
    """The share of a centred column's sum of squares that its clusters' means hold."""
    between = (np.bincount(codes, values) ** 2 / np.bincount(codes)).sum()
    return float(between / (values @ values + 1e-300))
