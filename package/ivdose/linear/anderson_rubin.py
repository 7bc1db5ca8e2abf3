"""Inference on the slope that is valid however weak the instruments are.

If the slope is β, the reduced form γ equals βπ, for the first stage π. The statistic of Anderson
and Rubin (1949) is the Wald statistic of that restriction:

    AR(β) = g'Var(g)⁻¹g,    g = γ − βπ.

A slope is handled as the angle arctan β, so that an infinite one is like any other. There AR is the
Wald statistic of the first stage, which is why weak instruments leave the set unbounded.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import LinAlgError, cholesky, eigh, solve_triangular
from scipy.optimize import Bounds, brentq, minimize, minimize_scalar
from scipy.special import chndtrix

from ivdose.arrays import FloatArray
from ivdose.linear.constants import SEARCHED_SLOPES, TEST_SIZE, TOLERATED_BIAS
from ivdose.linear.hotelling import Hotelling

Intervals = tuple[tuple[float, float], ...]

# An outcome without noise would leave nothing but rounding error to divide by.
_LEAST_VARIANCE = 1e-24
_INFINITE_SLOPE = np.pi / 2


@dataclass(frozen=True)
class AndersonRubin:
    """All that the test needs of the rows.

    Attributes
    ----------
    coefficients : (2, k) array
        γ and π, on orthonormal instruments, for the standardised outcome and dose.
    covariance : (2k, 2k) array
        Their sandwich covariance.
    reference : Hotelling
        The distribution of AR.
    slope_unit : float
        What turns a standardised slope into the units of the data.
    null_covariance : (2k, 2k) array or None
        What AR takes in place of ``covariance``, where that cannot be trusted.
    direct_effects : (k, p) array or None
        Direct effects of the instruments may add these columns to γ, each times −1 to 1. AR is
        then its least value over those, and the confidence set the union of all their sets.
    """

    coefficients: FloatArray
    covariance: FloatArray
    reference: Hotelling
    slope_unit: float
    null_covariance: FloatArray | None = None
    direct_effects: FloatArray | None = None

    @property
    def instruments(self) -> int:
        """k."""
        return int(self.coefficients.shape[1])

    def first_stage_f(self) -> float:
        """The robust F of the first stage, π'Var(π)⁻¹π / k."""
        if not self.reference.is_possible:
            return np.nan
        return replace(self, null_covariance=None)._statistic(_INFINITE_SLOPE) / self.instruments

    def effective_f(self) -> float:
        """The effective F of Montiel Olea and Pflueger (2013), π'π / trace Var(π).

        It equals the robust F for one instrument. With several, the robust F can be large because
        one is estimated precisely, though that one hardly enters two-stage least squares.
        """
        if not self.reference.is_possible:
            return np.nan
        first_stage, count = self.coefficients[1], self.instruments
        noise = np.trace(self.covariance[count:, count:]) + count * _LEAST_VARIANCE
        return float(first_stage @ first_stage / noise)

    def critical_f(self) -> float:
        """The effective F that rules out weak instruments: their simplified critical value.

        It is the upper quantile of χ²(K, xK)/K, where x is one over the tolerated bias. For the
        eigenvalues λ of Var(π), K = (1 + 2x)(Σλ)² / (Σλ² + 2x·Σλ·max λ).
        """
        if not self.reference.is_possible:
            return np.nan
        count, x = self.instruments, 1 / TOLERATED_BIAS
        values = np.maximum(np.linalg.eigvalsh(self.covariance[count:, count:]), _LEAST_VARIANCE)
        shares = values / values.sum()
        terms = (1 + 2 * x) / (shares @ shares + 2 * x * shares.max())
        return float(chndtrix(1 - TEST_SIZE, terms, x * terms) / terms)

    def is_weak(self) -> bool:
        """Whether the effective F falls short of its critical value."""
        return self.effective_f() < self.critical_f()

    def agreement_p_value(self) -> float:
        """That some slope fits all the instruments: the least AR, on one term fewer.

        This is the J of continuously updated GMM, which weak instruments do not inflate.
        """
        if self.instruments == 1 or not self.reference.is_possible:
            return np.nan
        full = self.reference
        fewer = replace(full, terms=full.terms - 1, denominator=full.denominator + 1)
        return fewer.p_value(min(self._profile.values()))

    def p_value(self) -> float:
        """That of a slope of zero."""
        return self.reference.p_value(self._statistic(0.0))

    def confidence_set(self, level: float) -> Intervals:
        """The slopes that are not rejected, as disjoint intervals in increasing order."""
        if not self.reference.is_possible:
            return ((-np.inf, np.inf),)
        critical = self.reference.critical(level)
        is_quadratic = self.instruments == 1 and self.direct_effects is None
        ends = self._roots(critical) if is_quadratic else self._searched_ends(critical)
        if self._statistic(_INFINITE_SLOPE) <= critical:
            ends = [-np.inf, *ends, np.inf]
        ends = [float(end * self.slope_unit) for end in ends]
        return tuple(zip(ends[::2], ends[1::2], strict=True))

    @property
    def _tested_covariance(self) -> FloatArray:
        return self.covariance if self.null_covariance is None else self.null_covariance

    def _statistic(self, angle: float) -> float:
        """AR at the slope tan(angle)."""
        count = self.instruments
        mix = np.array([np.cos(angle), -np.sin(angle)])
        blocks = self._tested_covariance.reshape(2, count, 2, count)
        variance = np.tensordot(np.outer(mix, mix), blocks, axes=([0, 1], [0, 2]))
        moments = mix @ self.coefficients
        if self.direct_effects is None:
            return float(np.sum(_whitened(moments, variance) ** 2))
        both = _whitened(np.column_stack([moments, mix[0] * self.direct_effects]), variance)
        return _least_distance(both[:, 0], both[:, 1:])

    def _roots(self, critical: float) -> list[float]:
        """With one instrument, AR(β) = c is the quadratic (γ − βπ)² − c·Var(γ − βπ) = 0."""
        pair = self.coefficients[:, 0]
        form = np.outer(pair, pair) - critical * self._tested_covariance
        constant, half_linear, leading = form[0, 0], form[0, 1], form[1, 1]
        discriminant = half_linear**2 - leading * constant
        if self._statistic(_INFINITE_SLOPE) <= critical and discriminant <= 0:
            return []
        root = np.sqrt(max(discriminant, 0))
        return sorted([(half_linear - root) / leading, (half_linear + root) / leading])

    def _searched_ends(self, critical: float) -> list[float]:
        """The slopes at which AR(β) crosses c, in increasing order."""
        profile = self._profile
        return [
            float(np.tan(brentq(lambda angle: self._statistic(angle) - critical, left, right)))
            for left, right in pairwise(sorted(profile))
            if (profile[left] <= critical) != (profile[right] <= critical)
        ]

    @cached_property
    def _profile(self) -> dict[float, float]:
        """AR at many angles, among them those of its least and its greatest value."""
        # The angles crowd about the estimate, since a strong instrument's set is narrow.
        reduced_form, first_stage = self.coefficients
        middle = np.arctan(reduced_form @ first_stage / (first_stage @ first_stage))
        steps = np.linspace(-1, 1, SEARCHED_SLOPES + 1) ** 3
        angles = middle + steps * (_INFINITE_SLOPE - np.sign(steps) * middle)
        tried = {angle: self._statistic(angle) for angle in angles}
        tried[angles[0]] = tried[angles[-1]] = self._statistic(_INFINITE_SLOPE)
        # A short piece of the set, or a short gap in it, may lie between two of the angles.
        for sign in (1, -1):
            nearest = int(np.argmin([sign * tried[angle] for angle in angles]))
            bounds = angles[max(nearest - 1, 0)], angles[min(nearest + 1, SEARCHED_SLOPES)]
            best = minimize_scalar(
                lambda angle, sign=sign: sign * self._statistic(angle),
                bounds=bounds,
                options={"xatol": 1e-10},
            ).x
            tried[best] = self._statistic(best)
        return tried


def _whitened(moments: FloatArray, variance: FloatArray) -> FloatArray:
    """V^(−1/2) times a vector, or times the columns of a matrix."""
    variance = variance + _LEAST_VARIANCE * np.eye(len(variance))
    try:
        return solve_triangular(cholesky(variance, lower=True), moments, lower=True)
    except LinAlgError:
        values, vectors = eigh(variance)
        return (vectors / np.sqrt(np.maximum(values, _LEAST_VARIANCE))).T @ moments


def _least_distance(point: FloatArray, edges: FloatArray) -> float:
    """The least |point − edges·t|², over t with every entry from −1 to 1."""
    # In units of the edges' lengths, the problem is well scaled however unequal they are.
    lengths = np.linalg.norm(edges, axis=0)
    directions = edges / np.maximum(lengths, 1e-300)

    def distance(steps: FloatArray) -> tuple[float, FloatArray]:
        gap = directions @ steps - point
        return gap @ gap, 2 * gap @ directions

    box, start = Bounds(-lengths, lengths), np.zeros(len(lengths))
    return float(minimize(distance, start, jac=True, bounds=box, tol=1e-12).fun)
