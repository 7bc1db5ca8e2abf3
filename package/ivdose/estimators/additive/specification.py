"""One test of additivity, pooled over the doses.

A binary instrument has one function g, and the test then rests on θ being smooth: at the dose that
the instrument does not move, θ drops out and Y must be uncorrelated with it (Proposition 2.2).
"""

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.curves.constants import UNITS_PER_MOMENT
from ivdose.estimators.additive.constants import FULLER_FOR_TEST
from ivdose.estimators.additive.pooled_moments import ROUNDING, AdditiveMoments
from ivdose.estimators.specification import AssumptionTest, tested, untested
from ivdose.numerics.linear_algebra import embedded_whitener, wald_statistic
from ivdose.numerics.sandwich import independent_units, row_chunks, sandwich


def additivity_test(model: AdditiveMoments) -> AssumptionTest:
    """The score statistic m′·V⁻¹·m, with V robust or clustered, for the `tested_moments` m."""
    controls, moments = model.controls, tested_moments(model)
    if not len(moments):
        return untested("additive", "the instrument and the dose take too few values")
    if independent_units(controls.sample) < UNITS_PER_MOMENT * len(moments):
        return untested("additive", "there are too few clusters for its moments")
    # With g itself as a term, a failure cannot swing θ̂ and so inflate its own variance.
    terms = np.r_[model.positions("curve", "mean"), model.blocks["index"].start]
    residual = model.fit(terms, FULLER_FOR_TEST).residual
    parts = (
        model.row_parts(residual, moments, rows) * controls.weight[rows]
        for rows in row_chunks(len(controls.weight))
    )
    covariance = sandwich(controls.sample, parts) + ROUNDING * np.eye(len(moments))
    statistic, _ = wald_statistic(moments @ model.gram[0], covariance)
    return tested("additive", statistic, len(moments))


def tested_moments(model: AdditiveMoments) -> FloatArray:
    """Those combinations of the moments that no θ can change, and that a likely failure would.

    Hansen's J would take all of the first kind. This keeps the ones that would move if Y followed
    the index g itself, as it seems to under a linear first stage, or the products with other g.
    """
    gram = model.gram
    unknowns = embedded_whitener(gram, model.positions("curve", "mean"))
    jacobian = model.moments @ gram @ unknowns.T
    overidentifying = np.linalg.svd(jacobian)[0][:, jacobian.shape[1] :].T @ model.moments
    failures = embedded_whitener(gram, np.r_[model.blocks["index"].start, model.blocks["others"]])
    directions, sizes, _ = np.linalg.svd(overidentifying @ gram @ failures.T, full_matrices=False)
    return directions[:, sizes**2 > ROUNDING].T @ overidentifying
