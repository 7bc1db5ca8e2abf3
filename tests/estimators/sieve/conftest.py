import numpy as np
import pytest

from ivdose.curves.basis import DoseBasis
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.estimators.pooled.moments import additive_moments
from ivdose.estimators.run import _start
from ivdose.estimators.separable.moments import separable_moments
from ivdose.estimators.settings import Settings
from ivdose.estimators.sieve.fitting import SieveFit
from ivdose.estimators.sieve.instruments import InstrumentFunctions


@pytest.fixture(scope="session")
def sieve_fit():
    """The solver's objects for a frame, as either estimator builds them."""

    def build(frame, roles, pooled):
        problem = _start(prepare(frame, Roles(**roles)), Settings(), False).problem
        basis = DoseBasis.flexible(problem.bins, np.empty(0))
        functions = InstrumentFunctions.of(problem.controls, basis, problem.row_bin)
        moments = separable_moments(functions, len(problem.bins))
        moments = additive_moments(functions, basis) if pooled else moments
        return problem, SieveFit(problem, basis, functions, moments, pooled)

    return build
