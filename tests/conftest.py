"""Tests marked ``mgcv`` need R, rpy2 and mgcv; tests marked ``np`` need np as well.

They skip without them, with the reason. Under IVDOSE_REQUIRE_R=1 a missing R or mgcv fails instead.
Under IVDOSE_REQUIRE_NP=1 an np test that skips fails, whatever its reason.
"""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ivdose import BackendError, DataError, fit
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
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


# A small study, for the tests of reading/ and data/.
STUDY_ROLES = {
    "outcome": "earnings",
    "treatment": "dose",
    "instruments": ["distance"],
    "covariates": ["age", "région"],
}


def study():
    """A small study with numbers above 1,000, full-precision floats and accented text."""
    rng = np.random.default_rng(0)
    n = 600
    distance, hidden = rng.normal(size=(2, n))
    dose = np.where(rng.random(n) < 0.8, distance, hidden) + 0.5 * rng.normal(size=n)
    return pd.DataFrame(
        {
            "earnings": np.round(20_000 + 3_000 * (dose + hidden), 2),
            "dose": dose,
            "distance": distance,
            "age": rng.integers(18, 65, n),
            "région": rng.choice(["Nord", "Süd", "West"], n),
        }
    )


@pytest.fixture
def clean():
    return study()


@pytest.fixture(scope="session")
def assert_same_curve():
    """Assert that a table gives the curve, intervals and band of the clean study."""
    expected = fit(study(), **STUDY_ROLES).curve([-0.8, 0.8])
    assert expected["identified"].all()

    def check(data, **changes):
        found = fit(data, **{**STUDY_ROLES, **changes}).curve([-0.8, 0.8])
        pd.testing.assert_frame_equal(found, expected, rtol=1e-9)

    return check


@pytest.fixture
def sample_of():
    """Prepare a table with the study's roles, or with some of them changed."""
    return lambda data, **changes: prepare(data, Roles(**{**STUDY_ROLES, **changes}))


@pytest.fixture
def refusal(sample_of):
    """The message with which a table is refused."""

    def message(data, **changes):
        with pytest.raises(DataError) as caught:
            sample_of(data, **changes)
        return str(caught.value)

    return message


@pytest.fixture
def assert_clean(clean, sample_of):
    """Assert that a table gives the study's values, bit for bit."""

    def check(data, **changes):
        sample = sample_of(data, **changes)
        np.testing.assert_array_equal(sample.outcome, clean["earnings"])
        np.testing.assert_array_equal(sample.dose, clean["dose"])
        np.testing.assert_array_equal(sample.instruments.numeric, clean[["distance"]])
        np.testing.assert_array_equal(sample.covariates.numeric, clean[["age"]])
        codes = clean["région"].map({"Nord": 0, "Süd": 1, "West": 2})
        np.testing.assert_array_equal(sample.covariates.factors[:, 0], codes)
        return sample

    return check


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


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    required = os.environ.get("IVDOSE_REQUIRE_NP") == "1" and item.get_closest_marker("np")
    if required and report.skipped:
        report.outcome = "failed"
        report.longrepr = f"IVDOSE_REQUIRE_NP is set, and this test skipped: {report.longrepr}"
    return report
