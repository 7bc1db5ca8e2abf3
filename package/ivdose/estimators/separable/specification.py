"""The test of separability: whether the instruments still predict the residual."""

import numpy as np

from ivdose.estimators.sieve.fitting import SieveFit
from ivdose.estimators.sieve.instruments import InstrumentFunctions
from ivdose.estimators.sieve.overidentification import SpareMoments
from ivdose.estimators.specification import AssumptionTest
from ivdose.numerics.instruments import InstrumentBasis, whitened
from ivdose.numerics.sandwich import row_chunks


def separability_test(fit: SieveFit) -> AssumptionTest:
    """Test E[Q·e] = 0, for the orthonormal functions Q of `_tested_instruments`."""
    system, controls = fit.system, fit.system.controls
    instruments = _tested_instruments(fit.functions)
    coefficients = fit.solution.posterior.mean
    residual = system.outcome.copy()
    jacobian = np.zeros((len(instruments), system.size))
    for rows in row_chunks(system.rows):
        regressors = system.regressors(system.basis(controls.sample.dose[rows]), rows)
        residual[rows] -= coefficients @ regressors
        weighted = instruments.columns.block(rows) * controls.weight[rows]
        jacobian += weighted @ regressors.T / system.rows
    totals = instruments.coefficients(system.outcome[None])[0]
    covariance = instruments.covariance(controls.residual(residual[None])) * fit.small_sample_factor

    typical_error = np.sqrt(max(np.diag(covariance).mean(), 1e-20))
    data, design = totals / typical_error, jacobian / typical_error
    spare = SpareMoments(fit.solution, data, design, fit.solution.priors.free)
    of_spare = spare.combinations @ covariance @ spare.combinations.T / typical_error**2
    return spare.test("separable", controls.sample, of_spare, np.eye(len(of_spare)))


def _tested_instruments(functions: InstrumentFunctions) -> InstrumentBasis:
    """Every instrument, and the nonlinear functions of their index if they are few.

    Rows learn the index of many instruments from one another. Its functions are then tied to
    other rows' errors, which the moments' covariance leaves out.
    """
    instruments, controls = functions.instruments, functions.controls
    if functions.are_many:
        return instruments
    beyond = functions.nonlinear - instruments.fitted(functions.nonlinear)
    return instruments.extended(whitened(controls, beyond[controls.mean(beyond**2) > 1e-12]))
