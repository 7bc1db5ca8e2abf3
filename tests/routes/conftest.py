import numpy as np
import pandas as pd
import pytest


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
