"""The test of the triangular model: the sum of one χ² statistic for each stage."""

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.specification import AssumptionTest, tested, untested
from ivdose.estimators.triangular.constants import UNITS_PER_MOMENT
from ivdose.estimators.triangular.design import Block
from ivdose.estimators.triangular.first_stage import FirstStage
from ivdose.estimators.triangular.hermite import hermite
from ivdose.estimators.triangular.independence import independence_moments
from ivdose.estimators.triangular.second_stage import SecondStage
from ivdose.estimators.triangular.variance import coefficient_influence, freedom_factor
from ivdose.numerics.controls import pseudo_inverse
from ivdose.numerics.instruments import WINSOR_LIMIT, InstrumentBasis, is_binary
from ivdose.numerics.sandwich import independent_units, row_chunks, sandwich


def specification_test(stage: SecondStage) -> AssumptionTest:
    """That V is independent of the instruments, and that they have no other part in Y."""
    first = stage.regression.design.first
    sample = first.controls.sample
    exclusion, columns = exclusion_statistic(stage)
    moments = independence_moments(first, first.index.values)
    if independent_units(sample) < UNITS_PER_MOMENT * (columns + len(moments)):
        return untested("triangular", "there are too few clusters for its moments")
    independence, rank = _quadratic_form(moments.sum(axis=1), sandwich(sample, [moments]))
    return tested("triangular", exclusion + independence, columns + rank)


def tested_columns(first: FirstStage) -> FloatArray:
    """Functions of the instruments that the model leaves no part for, as a (k, n) array.

    They are H₃, H₄ and H₅ of the index, since the second stage spans its lower powers; and, with
    several instruments, up to two other combinations. A binary instrument has none.
    """
    controls, index = first.controls, first.index.values
    if is_binary(controls.sample):
        return np.empty((0, len(index)))
    powers = hermite(np.clip(index, -WINSOR_LIMIT, WINSOR_LIMIT))[2:]
    others = InstrumentBasis.of(controls).trailing(2) if first.index.columns > 1 else powers[:0]
    others = others - np.outer(controls.mean(others * index), index)
    return np.vstack([powers, others])


def exclusion_statistic(stage: SecondStage) -> tuple[float, int]:
    """The Wald statistic of the tested columns, when they are added to a fit, and their number."""
    regression, design = stage.regression, stage.regression.design
    added = design.mask(Block.TESTED)
    if not added.any():
        return 0.0, 0
    sample = design.first.controls.sample
    wider = regression.fit(np.full(len(design), True), for_test=True)
    # The null model's residuals keep a few far-out rows from hiding their own noise.
    influence = coefficient_influence(stage, wider.inverse[added])
    covariance = sandwich(sample, map(influence, row_chunks(len(sample)))) * freedom_factor(design)
    covariance += wider.prior_covariance[np.ix_(added, added)]
    return _quadratic_form(wider.coefficients[added], covariance)[0], int(added.sum())


def _quadratic_form(values: FloatArray, covariance: FloatArray) -> tuple[float, int]:
    """v′ C⁻ v, and the rank of C."""
    inverse = pseudo_inverse(covariance)
    return float(values @ inverse @ values), round(float(np.vdot(inverse, covariance)))
