"""A fitted first stage, T(A) = α z(Z, L) + c(L) + s(Z, L) · e, and the control terms that it gives.

`location_scale` fits it. The disturbance e is independent of (Z, L), and V is its normal score.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.groups import mid_ranks
from ivdose.estimators.triangular.hermite import (
    Intervals,
    expected_hermite,
    expected_score,
    hermite,
)
from ivdose.estimators.triangular.monotone import MonotoneMap, normal_score_map, thinned
from ivdose.estimators.triangular.selection import InstrumentIndex
from ivdose.numerics.columns import standardise
from ivdose.numerics.controls import Controls

_DERIVATIVE_STEP = 1e-3


@dataclass(frozen=True)
class Transform:
    """The increasing map T of the dose.

    Attributes
    ----------
    name : str
        T(A) in words.
    apply : function
        From doses to T. A dose with heavy ties is an interval of T, as in an ordered probit.
    fitted : bool
        If false, T is known and e has any law. If true, T was fitted to make e standard normal.
    """

    name: str
    apply: Callable[[FloatArray], Intervals]
    fitted: bool


@dataclass(frozen=True)
class Scale:
    """The disturbance's scale: log s is linear in some terms, or s is constant if there are none.

    Attributes
    ----------
    values : (n,) array
        s(Z, L).
    null_values : (n,) array
        s₀(L), which leaves out the terms in the instruments.
    terms : (j, n) array
        The centred terms of log s.
    """

    values: FloatArray
    null_values: FloatArray
    terms: FloatArray

    @classmethod
    def constant(cls, value: float, rows: int) -> Scale:
        """The same scale in every row."""
        values = np.full(rows, value)
        return cls(values, values, np.empty((0, rows)))


@dataclass(frozen=True)
class ControlTerms:
    """The terms of the control function λ, or their derivatives in e.

    Where the dose is an interval, each is its expectation given that interval.

    Attributes
    ----------
    disturbance : (n,) array
        e.
    hermite : (degree, n) array
        H₁(V), H₂(V) and so on.
    """

    disturbance: FloatArray
    hermite: FloatArray

    @property
    def score(self) -> FloatArray:
        """V itself, which is H₁(V)."""
        return self.hermite[0]

    def degrees(self, lowest: int, highest: int) -> FloatArray:
        """The polynomials of these degrees and those between."""
        return self.hermite[lowest - 1 : highest]


@dataclass(frozen=True)
class FirstStage:
    """One fitted model of the dose.

    Attributes
    ----------
    controls : Controls
    transform : Transform
        T.
    transformed : Intervals
        T(A) in each row.
    index : InstrumentIndex
        z(Z, L).
    slope : float
        α, which is zero if the instruments do not move the dose.
    covariate_part : (n,) array
        c(L), with any fixed effects.
    scale : Scale
        s(Z, L).
    alternative : FirstStage, optional
        The model of the untransformed dose, if T was chosen over it only narrowly.
    """

    controls: Controls
    transform: Transform
    transformed: Intervals
    index: InstrumentIndex
    slope: float
    covariate_part: FloatArray
    scale: Scale
    alternative: FirstStage | None = None

    @property
    def location(self) -> FloatArray:
        """α z + c."""
        return self.covariate_part + self.slope * self.index.values

    @property
    def covariate_index(self) -> FloatArray:
        """c(L) at mean 0 and SD 1, or zero if it varies only by rounding error."""
        if self.covariate_part.std() <= 1e-6:
            return np.zeros(len(self.covariate_part))
        return standardise(self.covariate_part)

    @property
    def added_terms(self) -> int:
        """How many terms forward selection added to the index and to log s."""
        return self.index.selected + len(self.scale.terms)

    @cached_property
    def disturbance(self) -> Intervals:
        """e = (T(A) − α z − c) / s."""
        return self.transformed.standardised(self.location, self.scale.values)

    @cached_property
    def terms(self) -> ControlTerms:
        """e and the Hermite polynomials of V."""
        return self._terms_at(self.disturbance)

    @property
    def residual(self) -> FloatArray:
        """s e = T(A) − α z − c: the residual before it is divided by the scale."""
        return self.scale.values * self.terms.disturbance

    @cached_property
    def derivatives(self) -> ControlTerms:
        """The derivatives of `terms` in e, by a forward difference."""
        moved = self._terms_at(self.disturbance.map(lambda e: e + _DERIVATIVE_STEP))
        return ControlTerms(
            (moved.disturbance - self.terms.disturbance) / _DERIVATIVE_STEP,
            (moved.hermite - self.terms.hermite) / _DERIVATIVE_STEP,
        )

    def null_disturbance(
        self, transformed: Intervals, rows: slice | np.ndarray = slice(None)
    ) -> FloatArray:
        """e₀(a, L) = (T(a) − c(L)) / s₀(L): what e would be if the instruments had no effect."""
        limits = transformed.standardised(self.covariate_part[rows], self.scale.null_values[rows])
        return expected_score(limits)

    def _terms_at(self, disturbance: Intervals) -> ControlTerms:
        if self.transform.fitted:  # e is standard normal, and so is V itself
            polynomials = expected_hermite(disturbance)
            return ControlTerms(polynomials[0], polynomials)
        return ControlTerms(disturbance.lower, hermite(self._normal_score(disturbance.lower)))

    @cached_property
    def _normal_score(self) -> MonotoneMap:
        """e ↦ V = Φ⁻¹(F(e)), where F is the weighted distribution function of e."""
        rows = thinned(len(self.covariate_part))
        weight = self.controls.weight[rows]
        values, position = np.unique(self.disturbance.lower[rows], return_inverse=True)
        return normal_score_map(values, mid_ranks(np.bincount(position, weight)) / weight.sum())


def scale_residual(controls: Controls, disturbance: FloatArray) -> FloatArray:
    """|e| / mean|e| − 1. Making it orthogonal to the terms of log s is what estimates s."""
    size = np.abs(disturbance)
    return size / controls.mean(size) - 1
