"""The linear regressions behind two-stage least squares.

The outcome y and the dose a are standardised, and the controls are partialled out of them. Q is an
orthonormal basis of the instruments, and ⟨u, v⟩ the weighted mean of u·v.

    reduced form    y = γ'Q + ε     γ = ⟨Q, y⟩
    first stage     a = π'Q + v     π = ⟨Q, a⟩
    2SLS            y = βa + e      β = π'γ / π'π
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.linear.null_variance import skewness
from ivdose.numerics.controls import Controls
from ivdose.numerics.instruments import InstrumentBasis
from ivdose.numerics.sandwich import sandwich, small_sample_factor


class NothingToExplain(DataError):
    """The controls determine the outcome, which rules out a curve as well as a line."""


@dataclass(frozen=True)
class Regressions:
    """The reduced form and the first stage of one sample.

    Attributes
    ----------
    sample : Sample
        Its clusters are those of every variance.
    basis : InstrumentBasis
    outcome, dose : (n,) arrays
        y and a.
    reduced_form, first_stage : (k,) arrays
        γ and π.
    slope : float
        β.
    outcome_unit, dose_unit : float
        The SDs by which y and a were standardised.
    fitted_dose : (n,) array
        The part of the dose that the instruments move, â = π'Q.
    error_skewness : float
        That of ε or of e, whichever is the greater in size.
    parameters : int
        Those of the controls.
    """

    sample: Sample
    basis: InstrumentBasis
    outcome: FloatArray
    dose: FloatArray
    reduced_form: FloatArray
    first_stage: FloatArray
    slope: float
    outcome_unit: float
    dose_unit: float
    fitted_dose: FloatArray
    error_skewness: float
    parameters: int

    @classmethod
    def of(cls, controls: Controls) -> Regressions:
        """Run them, given controls that have no flexible terms."""
        sample = controls.sample
        basis = InstrumentBasis.of(controls)
        pair = np.array([sample.outcome, sample.dose])
        units = pair.std(axis=1)
        residuals = controls.residual((pair - controls.mean(pair)[:, None]) / units[:, None])
        outcome, dose = residuals
        if not dose.any():
            raise DataError(
                f"Nothing is left of the treatment {sample.roles.treatment!r} once the fixed "
                "effects and covariates are adjusted for. Leave out those that determine it."
            )
        if not outcome.any():
            raise NothingToExplain(
                f"Nothing is left of the outcome {sample.roles.outcome!r} once the fixed effects "
                "and covariates are adjusted for, so any effect would be 0 with no error. If it "
                "is measured once for each level of a fixed effect, leave that effect out and "
                "give it as the cluster. Leave out any covariates that add up to it."
            )
        parameters = controls.parameters()
        if len(sample) <= parameters + len(basis) + 1:
            raise DataError(
                f"Too few rows: {len(sample)} for {parameters + len(basis)} instruments and "
                "controls. Use fewer."
            )
        reduced_form, first_stage = basis.coefficients(residuals)
        fitted_outcome, fitted_dose = basis.combine(np.array([reduced_form, first_stage]))
        slope = first_stage @ reduced_form / (first_stage @ first_stage)
        outcome_unit, dose_unit = units.tolist()
        return cls(
            sample,
            basis,
            outcome,
            dose,
            reduced_form,
            first_stage,
            float(slope),
            outcome_unit,
            dose_unit,
            fitted_dose,
            skewness(np.array([outcome - fitted_outcome, outcome - slope * dose])),
            parameters,
        )

    @property
    def slope_unit(self) -> float:
        """What turns a slope of y on a into the units of the data."""
        return self.outcome_unit / self.dose_unit

    def partial_r_squared(self) -> float:
        """The share of a's variance that the instruments explain, π'π / ⟨a, a⟩."""
        return float(self.first_stage @ self.first_stage / self.basis.controls.mean(self.dose**2))

    def slope_influence(self) -> FloatArray:
        """Each row's part in the error of β."""
        return self._influence(self.fitted_dose, self.slope)

    def least_squares(self) -> tuple[float, FloatArray]:
        """The slope of y on a without an instrument, and each row's part in its error."""
        mean = self.basis.controls.mean
        slope = float(mean(self.dose * self.outcome) / mean(self.dose**2))
        return slope, self._influence(self.dose, slope)

    def _influence(self, instrument: FloatArray, slope: float) -> FloatArray:
        """ψᵢ = wᵢzᵢ(yᵢ − βaᵢ) / Σwza, for the slope β that makes Σwz(y − βa) zero."""
        weighted = self.basis.controls.weighted(instrument)
        return weighted * (self.outcome - slope * self.dose) / (weighted @ self.dose)

    def std_error(self, influence: FloatArray) -> float:
        """The robust or clustered standard error of a slope."""
        variance = sandwich(self.sample, [influence[None]])[0, 0]
        return float(np.sqrt(variance * small_sample_factor(self.sample, self.parameters + 1)))

    def coefficient_covariance(self) -> FloatArray:
        """The (2k, 2k) covariance of γ and then π."""
        fitted = self.basis.combine(np.array([self.reduced_form, self.first_stage]))
        errors = np.array([self.outcome, self.dose]) - fitted
        covariance = self.basis.covariance(errors, self.sample)
        return covariance * small_sample_factor(self.sample, self.parameters + len(self.basis))
