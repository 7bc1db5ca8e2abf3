"""Whether a curve agrees with the moment of two-stage least squares.

Two-stage least squares estimates a weighted average of the curve's slopes, Σ z·θ(A) / Σ z·A, where
z is the instruments' index given the controls (Angrist and Imbens 1995). A curve that implies
another value owes part of its shape to something other than the instrument.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.curves.bins import Bins
from ivdose.curves.curve import Curve
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.numerics.controls import Controls
from ivdose.numerics.fieller import normal_critical
from ivdose.numerics.instruments import InstrumentBasis
from ivdose.numerics.sandwich import sandwich

_LEVEL = 0.95


class GivenControls(NamedTuple):
    """The residuals of the outcome and the dose, and the instruments' index at mean square one."""

    outcome: FloatArray
    dose: FloatArray
    instrument: FloatArray

    @classmethod
    def of(cls, controls: Controls) -> "GivenControls | None":
        """None if there is no instrument, or the controls leave nothing of it."""
        sample = controls.sample
        if not sample.instruments.width:
            return None
        outcome, dose = controls.residual(np.array([sample.outcome, sample.dose]))
        try:
            return cls(outcome, dose, InstrumentBasis.of(controls).leave_out_index(dose))
        except DataError:
            return None


@dataclass(frozen=True)
class TwoStageMoment:
    """The slope with the curve's own controls, so that a covariate's form is not what is tested.

    Attributes
    ----------
    slope, std_error : float
    doses, weights : (b,) arrays
        A curve implies the slope Σ weights·θ(doses).
    residual_sd : float
    """

    slope: float
    std_error: float
    doses: FloatArray
    weights: FloatArray
    residual_sd: float

    @classmethod
    def of(
        cls, sample: Sample, given: GivenControls, bins: Bins, row_bin: IntArray
    ) -> "TwoStageMoment | None":
        """None if no instrument has a linear first stage."""
        outcome, dose, index = given
        if sample.weight is not None:
            index = index * sample.weight
        if index @ dose <= 0:
            return None
        index = index / (index @ dose)
        slope = float(index @ outcome)
        residual = outcome - slope * dose
        variance = sandwich(sample, [(index * residual)[None]])[0, 0]
        weights = _interpolation_totals(bins.dose, sample.dose, row_bin, index)
        return cls(slope, float(np.sqrt(variance)), bins.dose, weights, float(residual.std()))

    def disagreement(self, curve: Curve, spread: float) -> str:
        """A sentence if the slope that a curve implies is beyond chance, or else nothing.

        Both slopes come from the same rows, so the variance of their gap is taken as the greater
        of their variances. Doses at which the curve is unbounded are given the two-stage slope,
        and the gap must also exceed what an error of one residual SD at all of them could do.
        ``spread`` is the outcome's SD, by which the curve was standardised.
        """
        critical = normal_critical(_LEVEL)
        ratio = curve.ratio(self.doses)
        bounded = np.isfinite(ratio.fieller().limits(critical)[0])
        if bounded.sum() < 2:
            return ""
        known, weights = self.doses[bounded], self.weights[bounded].copy()
        nearest = np.abs(self.doses[~bounded, None] - known).argmin(axis=1)
        np.add.at(weights, nearest, self.weights[~bounded])
        departure = spread * ratio.estimate()[bounded] - self.slope * known
        gap = weights @ departure
        form = np.tensordot(spread * weights, ratio.linearised()[bounded], axes=1)[None]
        error = max(self.std_error, np.sqrt(max(ratio.moments.between(form, form)[0, 0], 0)))
        allowance = self.residual_sd * np.abs(self.weights[~bounded]).sum()
        rounding = 1e-6 * spread * np.abs(weights).sum()
        if abs(gap) <= critical * error + allowance + rounding:
            return ""
        return (
            f"This curve disagrees with two-stage least squares beyond chance. Averaged as 2SLS "
            f"averages, its slope is {self.slope + gap:.3g}, but the instrument gives "
            f"{self.slope:.3g} (standard error {self.std_error:.2g}) with the same controls. "
            "Either the curve owes its shape to its model and not to the instrument, or the "
            "effect differs for those whom the instrument moves most. See ivdose.compare."
        )


def _interpolation_totals(
    knots: FloatArray, dose: FloatArray, row_bin: IntArray, values: FloatArray
) -> FloatArray:
    """Share each row's value between the two knots about its dose, as linear interpolation does."""
    left = np.clip(row_bin - (dose < knots[row_bin]), 0, len(knots) - 2)
    upper = values * (dose - knots[left]) / np.diff(knots)[left]
    lower_totals = np.bincount(left, values - upper, len(knots))
    return np.add(lower_totals, np.bincount(left + 1, upper, len(knots)), dtype=float)
