"""The test of the triangular model: the sum of one χ² statistic for each stage."""

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.curves.constants import UNITS_PER_MOMENT
from ivdose.estimators.specification import AssumptionTest, tested, untested
from ivdose.estimators.triangular.constants import TESTED_DIRECTIONS
from ivdose.estimators.triangular.design import Block
from ivdose.estimators.triangular.first_stage import FirstStage
from ivdose.estimators.triangular.first_stage_errors import (
    FirstStageEffects,
    effects_of,
    location_errors,
    together,
)
from ivdose.estimators.triangular.independence import independence_moments
from ivdose.estimators.triangular.second_stage import SecondStage
from ivdose.estimators.triangular.variance import (
    coefficient_influence,
    degrees_of_freedom_factor,
    equation_shifts,
)
from ivdose.numerics.instruments import is_binary, whitened
from ivdose.numerics.linear_algebra import pseudo_inverse
from ivdose.numerics.sandwich import independent_units, row_chunks, sandwich


def specification_test(stage: SecondStage, effects: FirstStageEffects) -> AssumptionTest:
    """That V is independent of the instruments, and that they have no other part in Y.

    The first statistic is a function of (e, Z, L). The second is made mostly of the outcome's
    residuals, whose mean given those is zero. So the two are nearly uncorrelated, and their sum is
    χ². T and the scale were chosen to fit like moments, which makes the first somewhat too small.
    """
    first = stage.regression.design.first
    sample = first.controls.sample
    exclusion, columns = exclusion_statistic(stage, effects)
    moments = independence_moments(first, first.index.values)
    if independent_units(sample) < UNITS_PER_MOMENT * (columns + len(moments)):
        return untested("triangular", "there are too few clusters for its moments")
    independence, rank = _quadratic_form(moments.sum(axis=1), sandwich(sample, [moments]))
    return tested("triangular", exclusion + independence, columns + rank)


def tested_columns(first: FirstStage, varying_effect: bool) -> FloatArray:
    """Functions of the instruments that the model leaves no part for, as a (k, n) array.

    They are H₃, H₄ and H₅ of the index; H₂ as well, unless the product of the dose and V spans it;
    and other combinations of several instruments. A binary instrument has none.
    """
    index = first.index
    if is_binary(first.controls.sample):
        return np.empty((0, len(index.values)))
    square, *higher = index.polynomials()
    polynomials = higher if varying_effect else [square, *higher]
    return np.vstack([*polynomials, index.other_directions()[:TESTED_DIRECTIONS]])


def exclusion_statistic(stage: SecondStage, effects: FirstStageEffects) -> tuple[float, int]:
    """The Wald statistic of the tested columns, when they are added to a fit, and their number.

    A function of the instruments that moves the dose, but is missing from the index, would reach
    the outcome through e although the model holds. So the index's powers join the first stage too,
    by one Newton step b, which changes the tested coefficients by −H⁻¹ D b.
    """
    regression, design = stage.regression, stage.regression.design
    added = design.mask(Block.TESTED)
    if not added.any():
        return 0.0, 0
    controls = design.first.controls
    wider = regression.fit(np.full(len(design), True), for_test=True)
    inverse = wider.inverse[added]

    omitted = location_errors(design.first, _omitted_columns(design.first))
    omitted_effects = effects_of(omitted, design, stage.coefficients)
    step = controls.mean(omitted.influence)
    coefficients = (
        wider.coefficients[added] - inverse @ equation_shifts(stage, omitted_effects) @ step
    )

    # The null model's residuals keep a few far-out rows from hiding their own noise.
    influence = coefficient_influence(stage, inverse, together(effects, omitted_effects))
    covariance = sandwich(controls.sample, map(influence, row_chunks(len(controls.sample))))
    covariance = (
        covariance * degrees_of_freedom_factor(design)
        + wider.prior_covariance[np.ix_(added, added)]
    )
    return _quadratic_form(coefficients, covariance)[0], int(added.sum())


def _omitted_columns(first: FirstStage) -> FloatArray:
    """Orthonormal columns for what the first stage's regressors leave of the index's powers.

    The square and cube stand beside the winsorised polynomials, as the second stage spans them.
    """
    projected = first.index.projected
    powers = np.vstack([first.index.polynomials(), projected**2, projected**3])
    residuals = first.controls.residual(powers)
    residuals -= first.index.basis.fitted(residuals)
    return whitened(first.controls, residuals[first.controls.mean(residuals**2) > 1e-8])


def _quadratic_form(values: FloatArray, covariance: FloatArray) -> tuple[float, int]:
    """v′ C⁻ v, and the rank of C."""
    inverse = pseudo_inverse(covariance)
    return float(values @ inverse @ values), round(float(np.vdot(inverse, covariance)))
