"""The first stage's sampling error, as the second stage's variance needs it.

The covariates' coefficients are left out. Their error shifts e by a function of L that the second
stage's own controls take up.
"""

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.triangular.constants import HERMITE_DEGREE
from ivdose.estimators.triangular.first_stage import FirstStage, scale_residual
from ivdose.estimators.triangular.hermite import hermite
from ivdose.numerics.controls import pseudo_inverse, standardise


@dataclass(frozen=True)
class ParameterErrors:
    """j parameters γ of the first stage, with γ̂ − γ ≈ (1/n) Σ w · influence.

    Attributes
    ----------
    shifts : (j, n) array
        ∂e/∂γ: how each row's disturbance moves with each parameter.
    influence : (j, n) array
    """

    shifts: FloatArray
    influence: FloatArray


def first_stage_errors(first: FirstStage) -> ParameterErrors:
    """Those of the slope, of the scale, and of the transform where it is fitted to exact doses."""
    parts = [slope_error(first), scale_errors(first)]
    if first.transform.fitted and not first.transformed.censored.any():
        parts.append(transform_errors(first))
    return ParameterErrors(
        np.vstack([part.shifts for part in parts]), np.vstack([part.influence for part in parts])
    )


def slope_error(first: FirstStage) -> ParameterErrors:
    """The relative slope r = α / α̂: ∂e/∂r = −α z / s, and the influence is z s e / (α E[z² e′]).

    e′ is one for an exact dose. For an interval it is the share of a shift in e that shows in its
    expectation.
    """
    index, scale = first.index.values, first.scale.values
    information = first.slope * first.controls.mean(index**2 * first.derivatives.disturbance)
    influence = index * first.terms.disturbance * scale / (information or 1e-150)
    return ParameterErrors((-first.slope * index / scale)[None], influence[None])


def scale_errors(first: FirstStage) -> ParameterErrors:
    """δ in log s = δ′t: ∂e/∂δ = −e t, and the influence is E[t t′]⁻¹ t (|e| / E|e| − 1)."""
    controls, terms, disturbance = first.controls, first.scale.terms, first.terms.disturbance
    inverse = pseudo_inverse(controls.weighted(terms) @ terms.T / len(disturbance))
    influence = inverse @ terms * scale_residual(controls, disturbance)
    return ParameterErrors(-disturbance * terms, influence)


def transform_errors(first: FirstStage) -> ParameterErrors:
    """To first order, a fitted T errs as the doses' distribution function does.

    With t the standardised T(A), that error is Σ b_k H_k(t) for k ≥ 2, where b_k has the influence
    −H_{k+1}(t) / √(k + 1), and ∂e/∂b_k = H_k(t) / s. The terms k = 0, 1 only shift and stretch e.
    """
    polynomial = dict(enumerate(hermite(standardise(first.transformed.lower)), start=1))
    degrees = range(2, HERMITE_DEGREE)
    return ParameterErrors(
        shifts=np.array([polynomial[k] / first.scale.values for k in degrees]),
        influence=np.array([-polynomial[k + 1] / np.sqrt(k + 1) for k in degrees]),
    )
