"""Tests marked ``mgcv`` need R, rpy2 and mgcv; tests marked ``np`` need np as well.

They skip without them, with the reason. Under IVDOSE_REQUIRE_R=1 a missing R or mgcv fails instead.
"""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ivdose import BackendError
from ivdose_r import session

REFERENCE = Path(__file__).parent / "reference"


@pytest.fixture(scope="session")
def reference():
    """Read one of R's stored outputs by name."""
    return lambda name: pd.read_csv(REFERENCE / f"{name}.csv")


@pytest.fixture(scope="session")
def jtpa_path():
    path = os.environ.get("IVDOSE_JTPA")
    if not path:
        pytest.skip("The JTPA data is not distributed. Set IVDOSE_JTPA to its path.")
    return Path(path)


@pytest.fixture(scope="session")
def linear():
    """Draws with a linear first stage, whose curve is sin a + a²/4."""

    def draw(n=3000, seed=0, push=0.5, binary=False):
        z, u, error, covariate, noise = np.random.default_rng(seed).normal(size=(5, n))
        z = np.sign(z) if binary else z
        dose = push * z + 0.52 * u + 0.7 * error
        outcome = np.sin(dose) + dose**2 / 4 + u + (covariate + noise) / 2
        return pd.DataFrame({"Y": outcome, "A": dose, "Z": z, "L": covariate, "U": u})

    return draw


@pytest.fixture(scope="session")
def roles():
    return {"outcome": "Y", "treatment": "A", "instruments": ["Z"], "covariates": ["L"]}


@pytest.fixture(scope="session")
def truth():
    return lambda dose: np.sin(dose) + np.square(dose) / 4


@cache
def why_missing(package):
    try:
        session.require(package)
    except BackendError as error:
        return str(error)
    return ""


def pytest_runtest_setup(item):
    needs_np = item.get_closest_marker("np")
    if (needs_np or item.get_closest_marker("mgcv")) and why_missing("mgcv"):
        if os.environ.get("IVDOSE_REQUIRE_R") == "1":
            pytest.fail(f"IVDOSE_REQUIRE_R is set. {why_missing('mgcv')}", pytrace=False)
        pytest.skip(why_missing("mgcv"))
    if needs_np and why_missing("np"):
        pytest.skip(why_missing("np"))
