"""Designs on which sound programs must agree, though κ is near zero at many rows."""

import numpy as np
import pandas as pd
import pytest


def draw_design(name, n, seed):
    """The rows, and their roles. The instrument z moves the dose of two rows in three."""
    rng = np.random.default_rng(seed)
    x, _, u, z, v, error = rng.normal(size=(6, n))
    roles = {"outcome": "y", "treatment": "a", "instruments": ["z"], "covariates": ["x"]}
    group = rng.integers(3, size=n)
    z = np.sign(z) if name == "binary instrument" else z + 0.3 * x
    pull = 1.5 if name == "strong covariate" else 0.2
    index = 0.4 * (np.where(rng.random(n) < 0.65, z, -u) + pull * x + 0.5 * v)
    if name == "heavy tails":
        error = rng.standard_t(3, n)
        x = np.sinh(x)
    dose = index
    if name == "skewed dose":
        dose = np.exp(2 * index)
    y = 3 * index - 2 * index**2 + 1.5 * u + x + 0.7 * error
    if name == "no covariate":
        roles["covariates"] = []
    return pd.DataFrame({"y": y, "a": dose, "z": z, "x": x, "group": group}), roles


@pytest.fixture(scope="session")
def design():
    return draw_design
