import pytest

import ivdose


@pytest.fixture(scope="session")
def fit_to(roles):
    return lambda frame, **more: ivdose.fit(frame, **{**roles, **more}, assume="triangular")
