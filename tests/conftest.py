"""Tests marked ``mgcv`` need R, rpy2 and mgcv; tests marked ``np`` need np as well.

They skip without them, with the reason. Under IVDOSE_REQUIRE_R=1 a missing R or mgcv fails instead.
"""

import os
from functools import cache
from pathlib import Path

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
