"""Fit the disturbance's scale: log s = δ′t, for terms t in the instruments and the covariates."""

from dataclasses import replace

import numpy as np

from ivdose.arrays import BoolArray, FloatArray
from ivdose.estimators.triangular.constants import SCALE_SPLINE_TERMS, SCALE_STEPS, SCALE_TERM_LIMIT
from ivdose.estimators.triangular.first_stage import FirstStage, Scale, scale_residual
from ivdose.estimators.triangular.selection import block_predicts, forward_selection
from ivdose.numerics.columns import nonlinear_terms
from ivdose.numerics.controls import Controls
from ivdose.numerics.instruments import is_binary, whitened
from ivdose.numerics.linear_algebra import pseudo_inverse


def with_fitted_scale(stage: FirstStage) -> FirstStage:
    """A first stage of constant scale, with the terms that forward selection finds to predict |e|.

    The candidates are z and z²; and the covariate index, its square and the covariates.
    """
    controls = stage.controls
    index = _winsorised(stage.index.values)
    in_instruments = [index] if is_binary(controls.sample) else [index, index**2]
    covariate_index = _winsorised(stage.covariate_index)
    in_covariates = [covariate_index, _winsorised(controls.modifiers), covariate_index**2]
    candidates = np.vstack([*in_instruments, *in_covariates])
    candidates -= controls.mean(candidates)[:, None]
    residual = scale_residual(controls, stage.disturbance.lower)
    chosen = np.array(forward_selection(controls, candidates, residual))
    if not len(chosen):
        return stage
    return _rescaled(stage, candidates[chosen], in_null_scale=chosen >= len(in_instruments))


def with_finer_scale(stage: FirstStage) -> FirstStage:
    """If s varies with the instruments, add a spline in z where its score test calls for one."""
    controls, scale = stage.controls, stage.scale
    if is_binary(controls.sample) or np.array_equal(scale.values, scale.null_values):
        return stage
    spline = nonlinear_terms(_winsorised(stage.index.values), SCALE_SPLINE_TERMS)
    spline -= controls.mean(spline)[:, None]
    spline -= spline @ _regression(controls, scale.terms).T @ scale.terms
    terms = whitened(controls, spline[controls.mean(spline**2) > 1e-14])
    residual = scale_residual(controls, stage.disturbance.lower)
    if not (len(terms) and block_predicts(controls, terms, residual)):
        return stage
    return _rescaled(stage, terms, in_null_scale=np.full(len(terms), False))


def _rescaled(stage: FirstStage, terms: FloatArray, in_null_scale: BoolArray) -> FirstStage:
    """Multiply s by exp(δ′t), where δ solves Σ w t (|e| / mean|e| − 1) = 0.

    e keeps a mean square of one. s₀ takes only the terms that are marked for it.
    """
    controls, disturbance, scale = stage.controls, stage.disturbance.lower, stage.scale
    regression = _regression(controls, terms)
    slopes = np.zeros(len(terms))
    for _ in range(SCALE_STEPS):
        slopes += regression @ scale_residual(controls, disturbance / np.exp(slopes @ terms))
    factor = np.exp(slopes @ terms)
    null_factor = np.exp(np.where(in_null_scale, slopes, 0) @ terms)
    level = np.sqrt(controls.mean((disturbance / factor) ** 2))
    rescaled = Scale(
        values=scale.values * level * factor,
        null_values=scale.null_values * level * null_factor,
        terms=np.vstack([scale.terms, terms]),
    )
    return replace(stage, scale=rescaled)


def _regression(controls: Controls, terms: FloatArray) -> FloatArray:
    """(t W t′)⁻ t W, which gives a response's slopes on the terms."""
    return pseudo_inverse(controls.weighted(terms) @ terms.T) @ controls.weighted(terms)


def _winsorised(values: FloatArray) -> FloatArray:
    return np.clip(values, -SCALE_TERM_LIMIT, SCALE_TERM_LIMIT)
