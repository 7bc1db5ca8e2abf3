import pytest

import ivdose
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.estimators.run import _start
from ivdose.estimators.settings import Settings
from ivdose.estimators.triangular.estimator import fit_design


@pytest.fixture(scope="session")
def fit_to(roles):
    return lambda frame, **more: ivdose.fit(frame, **{**roles, **more}, assume="triangular")


@pytest.fixture(scope="session")
def problem_of(roles):
    def start(frame, **more):
        sample = prepare(frame, Roles(**roles | more))
        return _start(sample, Settings(assume="triangular"), False).problem

    return start


@pytest.fixture(scope="session")
def ranks_of(problem_of):
    return lambda frame: fit_design(problem_of(frame), varying_effect=True).ranks
