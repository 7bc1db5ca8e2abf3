"""The first stage's sampling error, as the second stage's variance needs it.

Two errors are left out, which the simulations in the manual bear out:

- That of c(L). It shifts e by a function of L, which the second stage's own controls take up as far
  as the fit is linear in e. What is left, through λ's higher terms and the products, is small.
- That of the thresholds of a tied dose. They come from the doses' marginal distribution, and so are
  far better determined than the slope α, unless the instrument is very strong.
"""

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.triangular.constants import HERMITE_DEGREE
from ivdose.estimators.triangular.design import Block, Design
from ivdose.estimators.triangular.first_stage import FirstStage, scale_residual
from ivdose.estimators.triangular.hermite import hermite
from ivdose.numerics.columns import standardise
from ivdose.numerics.linear_algebra import pseudo_inverse


@dataclass(frozen=True)
class ParameterErrors:
    """j parameters γ of the first stage, with γ̂ − γ ≈ (1/n) Σ w · influence.

    Attributes
    ----------
    shifts : (j, n) array
        ∂e/∂γ: how each row's disturbance moves with each parameter.
    influence : (j, n) array
    moves_residual : bool
        Whether they move the residual s e too, as all do but those of the scale.
    """

    shifts: FloatArray
    influence: FloatArray
    moves_residual: bool = True


@dataclass(frozen=True)
class FirstStageEffects:
    """How j parameters γ of the first stage reach a fitted second stage. Each array is (j, n).

    Attributes
    ----------
    on_disturbance : array
        ∂e/∂γ.
    on_fit : array
        ∂(x′β)/∂γ.
    influence : array
        ψ, each row's influence on γ̂.
    """

    on_disturbance: FloatArray
    on_fit: FloatArray
    influence: FloatArray


def first_stage_effects(design: Design, coefficients: FloatArray) -> FirstStageEffects:
    """Those of the slope, the index's direction, the scale, a fitted T and any alternative."""
    first = design.first
    errors = [
        slope_error(first),
        location_errors(first, first.index.other_directions()),
        scale_errors(first),
    ]
    if first.transform.fitted and not first.transformed.censored.any():
        errors.append(transform_errors(first))
    effects = [effects_of(each, design, coefficients) for each in errors]
    if alternative := first.alternative:
        coefficient = coefficients[design.at[Block.ALTERNATIVE_RESIDUAL]]
        for each in (
            slope_error(alternative),
            location_errors(alternative, alternative.index.other_directions()),
        ):
            on_fit = coefficient * each.shifts * alternative.scale.values
            effects.append(FirstStageEffects(np.zeros(on_fit.shape), on_fit, each.influence))
    return together(*effects)


def effects_of(
    errors: ParameterErrors, design: Design, coefficients: FloatArray
) -> FirstStageEffects:
    """∂(x′β)/∂γ = (∂(x′β)/∂e + s · the residual's coefficient) · ∂e/∂γ, by the chain rule."""
    first = design.first
    slope = design.disturbance_slope(coefficients, first.controls.sample.dose)
    if errors.moves_residual:
        slope += coefficients[design.at[Block.RESIDUAL]].sum() * first.scale.values
    return FirstStageEffects(errors.shifts, errors.shifts * slope, errors.influence)


def together(*effects: FirstStageEffects) -> FirstStageEffects:
    """The effects of several sets of parameters as one."""
    return FirstStageEffects(
        np.vstack([each.on_disturbance for each in effects]),
        np.vstack([each.on_fit for each in effects]),
        np.vstack([each.influence for each in effects]),
    )


def slope_error(first: FirstStage) -> ParameterErrors:
    """The slope as a multiple r of its estimate α: ∂e/∂r = −α z / s.

    The influence is z s e / (α E[z² e′]), where e′ is one for an exact dose. For an interval it is
    the share of a shift in e that shows in its expectation.
    """
    index, scale = first.index.values, first.scale.values
    information = first.slope * first.controls.mean(index**2 * first.derivatives.disturbance)
    influence = index * first.terms.disturbance * scale / (information or 1e-150)
    return ParameterErrors((-first.slope * index / scale)[None], influence[None])


def location_errors(first: FirstStage, columns: FloatArray) -> ParameterErrors:
    """Slopes b of columns t in the location: ∂e/∂b = −t / s, and the influence is t s e / E[t² e′].

    The columns must be orthogonal to one another, to z and to the controls.
    """
    scale = first.scale.values
    information = first.controls.mean(columns**2 * first.derivatives.disturbance)
    influence = columns * (first.terms.disturbance * scale) / information[:, None]
    return ParameterErrors(-columns / scale, influence)


def scale_errors(first: FirstStage) -> ParameterErrors:
    """δ in log s = δ′t: ∂e/∂δ = −e t, and the influence is E[t t′]⁻¹ t (|e| / E|e| − 1)."""
    controls, terms, disturbance = first.controls, first.scale.terms, first.terms.disturbance
    inverse = pseudo_inverse(controls.weighted(terms) @ terms.T / len(disturbance))
    influence = inverse @ terms * scale_residual(controls, disturbance)
    return ParameterErrors(-disturbance * terms, influence, moves_residual=False)


def transform_errors(first: FirstStage) -> ParameterErrors:
    """An approximation: a fitted T errs as the doses' distribution function does.

    With t the standardised T(A), that error is Σ b_k H_k(t) for k ≥ 2, where b_k has the influence
    −H_{k+1}(t) / √(k + 1), and ∂e/∂b_k = H_k(t) / s. The terms k = 0, 1 only shift and stretch e.
    This takes T(A) as normal over all rows, which is exact if the location is normal or varies
    little. The fitted law of T(A) is taken as known.
    """
    polynomial = dict(enumerate(hermite(standardise(first.transformed.lower)), start=1))
    degrees = range(2, HERMITE_DEGREE)
    return ParameterErrors(
        shifts=np.array([polynomial[k] / first.scale.values for k in degrees]),
        influence=np.array([-polynomial[k + 1] / np.sqrt(k + 1) for k in degrees]),
    )
