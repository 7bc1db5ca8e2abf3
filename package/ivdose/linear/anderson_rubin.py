"""Inference on the slope that is valid however weak the instruments are.

If the slope is β, the reduced form γ equals βπ, for the first stage π. The statistic of Anderson
and Rubin (1949) is the Wald statistic of that restriction:

    AR(β) = g'Var(g)⁻¹g,    g = γ − βπ.

A slope is handled as the angle arctan β, so that an infinite one is like any other. There AR is the
Wald statistic of the first stage, which is why weak instruments leave the set unbounded.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve, eigh
from scipy.optimize import brentq, minimize_scalar

from ivdose.arrays import FloatArray
from ivdose.linear.constants import SEARCHED_SLOPES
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
    reference : Hotelling
        The distribution of AR.
    slope_unit : float
        What turns a standardised slope into the units of the data.
    """

    coefficients: FloatArray
    covariance: FloatArray
    reference: Hotelling
    slope_unit: float

    @property
    def instruments(self) -> int:
        """k."""
        return int(self.coefficients.shape[1])

    def first_stage_f(self) -> float:
        """The robust F of the first stage, π'Var(π)⁻¹π / k."""
        if not self.reference.is_possible:
            return np.nan
        return self._statistic(_INFINITE_SLOPE) / self.instruments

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

    def p_value(self) -> float:
        """That of a slope of zero."""
        return self.reference.p_value(self._statistic(0.0))

    def confidence_set(self, level: float) -> Intervals:
        """The slopes that are not rejected, as disjoint intervals in increasing order."""
        if not self.reference.is_possible:
            return ((-np.inf, np.inf),)
        critical = self.reference.critical(level)
        ends = self._roots(critical) if self.instruments == 1 else self._searched_ends(critical)
        if self._statistic(_INFINITE_SLOPE) <= critical:
            ends = [-np.inf, *ends, np.inf]
        ends = [float(end * self.slope_unit) for end in ends]
        return tuple(zip(ends[::2], ends[1::2], strict=True))

    def _statistic(self, angle: float) -> float:
        """AR at the slope tan(angle)."""
        count = self.instruments
        mix = np.array([np.cos(angle), -np.sin(angle)])
        moments = mix @ self.coefficients
        blocks = self.covariance.reshape(2, count, 2, count)
        variance = np.tensordot(np.outer(mix, mix), blocks, axes=([0, 1], [0, 2]))
        variance += _LEAST_VARIANCE * np.eye(count)
        try:
            return float(moments @ cho_solve(cho_factor(variance), moments))
        except LinAlgError:
            values, vectors = eigh(variance)
            return float(((moments @ vectors) ** 2 / np.maximum(values, _LEAST_VARIANCE)).sum())

    def _roots(self, critical: float) -> list[float]:
        """With one instrument, AR(β) = c is the quadratic (γ − βπ)² − c·Var(γ − βπ) = 0."""
        pair = self.coefficients[:, 0]
        form = np.outer(pair, pair) - critical * self.covariance
        constant, half_linear, leading = form[0, 0], form[0, 1], form[1, 1]
        discriminant = half_linear**2 - leading * constant
        if self._statistic(_INFINITE_SLOPE) <= critical and discriminant <= 0:
            return []
        root = np.sqrt(max(discriminant, 0))
        return sorted([(half_linear - root) / leading, (half_linear + root) / leading])

    def _searched_ends(self, critical: float) -> list[float]:
        """With several instruments, the slopes at which AR(β) crosses c, in increasing order."""

        def excess(angle: float) -> float:
            return self._statistic(angle) - critical

        # The angles crowd about the estimate, since a strong instrument's set is narrow.
        reduced_form, first_stage = self.coefficients
        middle = np.arctan(reduced_form @ first_stage / (first_stage @ first_stage))
        steps = np.linspace(-1, 1, SEARCHED_SLOPES + 1) ** 3
        angles = middle + steps * (_INFINITE_SLOPE - np.sign(steps) * middle)
        tried = {angle: excess(angle) for angle in angles}
        tried[angles[0]] = tried[angles[-1]] = excess(_INFINITE_SLOPE)
        # A short piece of the set, or a short gap in it, may lie between two of the angles.
        for sign in (1, -1):
            nearest = int(np.argmin([sign * tried[angle] for angle in angles]))
            if sign * tried[angles[nearest]] > 0:
                bounds = angles[max(nearest - 1, 0)], angles[min(nearest + 1, SEARCHED_SLOPES)]
                best = minimize_scalar(
                    lambda angle, sign=sign: sign * excess(angle),
                    bounds=bounds,
                    options={"xatol": 1e-10},
                ).x
                tried[best] = excess(best)
        return [
            float(np.tan(brentq(excess, left, right)))
            for left, right in pairwise(sorted(tried))
            if (tried[left] <= 0) != (tried[right] <= 0)
        ]
