"""The first stage and the reduced form in the data's units, and which doses are moved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from ivdose.arrays import FloatArray
from ivdose.data.sample import Sample
from ivdose.linear.anderson_rubin import AndersonRubin
from ivdose.linear.constants import MOST_THRESHOLDS
from ivdose.linear.hotelling import Hotelling
from ivdose.linear.regressions import Regressions
from ivdose.numerics.instruments import InstrumentBasis, instrument_terms
from ivdose.numerics.sandwich import sandwich, small_sample_factor


@dataclass(frozen=True)
class Coefficients:
    """The instruments' own coefficients in one regression, in the units of the data.

    Attributes
    ----------
    labels, estimates, std_errors : sequences
        One for each term. An instrument that the controls absorb has NaN.
    degrees_of_freedom : float
        Of Student's t.
    """

    labels: Sequence[str]
    estimates: Sequence[float]
    std_errors: Sequence[float]
    degrees_of_freedom: float

    def table(self, level: float) -> pd.DataFrame:
        """With each one's interval and p-value."""
        estimates, errors = np.array(self.estimates), np.array(self.std_errors)
        margins = stdtrit(self.degrees_of_freedom, (1 + level) / 2) * errors
        return pd.DataFrame(
            {
                "instrument": self.labels,
                "estimate": estimates,
                "std_error": errors,
                "lower": estimates - margins,
                "upper": estimates + margins,
                "p_value": 2 * stdtr(self.degrees_of_freedom, -np.abs(estimates / errors)),
            }
        )


def own_coefficients(regressions: Regressions, test: AndersonRubin) -> dict[str, Coefficients]:
    """Those of the ``reduced_form`` and of the ``first_stage``.

    The orthonormal instruments are Q = MZ. So coefficients c on Q are M'c on Z, with the
    covariance M'Var(c)M.
    """
    terms, whitener = instrument_terms(regressions.sample), regressions.basis.whitener
    loadings = whitener / np.array([term.unit for term in terms])
    loadings[:, ~whitener.any(axis=0)] = np.nan
    count = len(whitener)
    blocks = test.covariance.reshape(2, count, 2, count)
    student = Hotelling.of(regressions.sample, regressions.parameters + count, 1)

    def of(equation: int, unit: float) -> Coefficients:
        estimates = test.coefficients[equation] @ loadings * unit
        variances = np.einsum("kp,kp->p", blocks[equation, :, equation] @ loadings, loadings)
        errors = np.sqrt(np.maximum(variances, 1e-300)) * unit
        labels = [term.label for term in terms]
        return Coefficients(labels, estimates.tolist(), errors.tolist(), student.denominator)

    return {
        "reduced_form": of(0, regressions.outcome_unit),
        "first_stage": of(1, regressions.dose_unit),
    }


@dataclass(frozen=True)
class SingleInstrument:
    """One column z that stands for the instruments, with the controls partialled out.

    A single instrument is itself, in its own units. Several are their leave-out index for the dose,
    with an SD of one, since an index that was fitted to a row's own dose would seem to move it.

    Attributes
    ----------
    basis : InstrumentBasis
    sample : Sample
        Its clusters are those of every variance.
    values : (n,) array
    parameters : int
        Those of a regression on z and the controls.
    per : str
        What one unit of z is, in words.
    """

    basis: InstrumentBasis
    sample: Sample
    values: FloatArray
    parameters: int
    per: str

    @classmethod
    def of(cls, basis: InstrumentBasis, sample: Sample) -> SingleInstrument:
        """That of a basis."""
        controls, terms = basis.controls, instrument_terms(sample)
        parameters = controls.parameters() + 1
        if len(terms) > 1:
            index = basis.leave_out_index(controls.residual(sample.dose[None])[0])
            return cls(basis, sample, index, parameters, "SD of the instruments' index")
        values = basis.combine(terms[0].unit / basis.whitener)[0]
        return cls(basis, sample, values, parameters, f"unit of {terms[0].label}")

    @property
    def student(self) -> Hotelling:
        """The distribution of a squared slope over its variance."""
        return Hotelling.of(self.sample, self.parameters, 1)

    def slopes(self, residuals: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The slopes Σwzv / Σwz² of some columns v, already partialled, and their covariance."""
        weighted = self.basis.controls.weighted(self.values)
        loadings = weighted / max(float(weighted @ self.values), 1e-300)
        slopes = residuals @ loadings
        influence = loadings * (residuals - np.outer(slopes, self.values))
        factor = small_sample_factor(self.sample, self.parameters)
        return slopes, sandwich(self.sample, [influence]) * factor


def dose_shifts(instrument: SingleInstrument, level: float) -> pd.DataFrame:
    """The instrument's effect on P(A ≥ a), at up to `MOST_THRESHOLDS` doses a.

    Its integral over a is the effect on the dose itself. Divided by that, it is the weight that
    two-stage least squares gives to the curve's slope at a, if the effect is the same for everyone.
    """
    controls, dose = instrument.basis.controls, instrument.sample.dose
    thresholds = np.unique(dose)
    if len(thresholds) > MOST_THRESHOLDS + 1:
        shares = np.linspace(0.01, 0.99, MOST_THRESHOLDS)
        thresholds = np.unique(np.quantile(dose, shares, method="inverted_cdf"))
        # The dose after the least, which the quantiles skip if most rows are at the least.
        thresholds = np.union1d(thresholds[1:], max(thresholds[0], dose[dose > dose.min()].min()))
    thresholds = thresholds[thresholds > dose.min()]

    fits = [instrument.slopes(controls.residual((dose >= each)[None])) for each in thresholds]
    shifts = np.array([slopes.item() for slopes, _ in fits])
    errors = np.sqrt([covariance.item() for _, covariance in fits])
    margins = instrument.student.t_critical(level) * errors
    on_the_dose = instrument.slopes(controls.residual(dose[None]))[0].item()
    return pd.DataFrame(
        {
            "dose": thresholds,
            "shift": shifts,
            "std_error": errors,
            "lower": shifts - margins,
            "upper": shifts + margins,
            "weight": shifts / on_the_dose if on_the_dose else np.nan,
        }
    )
