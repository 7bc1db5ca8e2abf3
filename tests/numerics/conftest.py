"""A panel with every feature of a design, and its projection by dense least squares."""

import numpy as np
import pandas as pd
import pytest

from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles

ROWS = 900


@pytest.fixture(scope="session")
def cases():
    """Cases before 30 judges, who sit in 6 courts of five."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(ROWS, 4)), columns=["Y", "A", "Z", "L"])
    frame["judge"] = rng.integers(30, size=ROWS)
    frame["court"] = frame.judge // 5
    frame["month"] = rng.integers(25, size=ROWS)
    frame["town"] = rng.integers(70, size=ROWS)
    frame["kind"] = rng.choice(list("abc"), ROWS)
    frame["w"] = rng.uniform(0.3, 3, ROWS)
    frame["A"] += np.sin(frame.judge) + frame.Z
    return frame


@pytest.fixture(scope="session")
def sample_with(cases):
    def make(frame=cases, **roles):
        usual = {"outcome": "Y", "treatment": "A", "instruments": ["Z"], "covariates": ["L"]}
        return prepare(frame, Roles(**{**usual, **roles}))

    return make


@pytest.fixture(scope="session")
def dense_residual(cases):
    """Residuals of (k, n) columns from L and the indicators of some factors."""

    def residual(columns, factors=(), weight=None):
        root = np.sqrt(np.ones(ROWS) if weight is None else weight)[:, None]
        indicators = [pd.get_dummies(cases[name]) for name in factors]
        design = np.column_stack([np.ones(ROWS), cases.L, *indicators]).astype(float)
        slopes = np.linalg.lstsq(design * root, columns.T * root)[0]
        return columns - (design @ slopes).T

    return residual
