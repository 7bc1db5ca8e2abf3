"""Tests marked ``mgcv`` need R, rpy2 and mgcv; tests marked ``np`` need np as well.

They skip without them, with the reason. Under IVDOSE_REQUIRE_R=1 a missing R or mgcv fails instead.
"""

import os
from functools import cache

import pytest

from ivdose import BackendError
from ivdose_r import session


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
