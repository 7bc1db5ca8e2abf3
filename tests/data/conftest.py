import numpy as np
import pandas as pd
import pytest

from ivdose import DataError, fit
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles

ROLES = {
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
    expected = fit(study(), **ROLES).curve([-0.8, 0.8])
    assert expected["identified"].all()

    def check(data, **changes):
        found = fit(data, **{**ROLES, **changes}).curve([-0.8, 0.8])
        pd.testing.assert_frame_equal(found, expected, rtol=1e-9)

    return check


@pytest.fixture
def sample_of():
    """Prepare a table with the study's roles, or with some of them changed."""
    return lambda data, **changes: prepare(data, Roles(**{**ROLES, **changes}))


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
