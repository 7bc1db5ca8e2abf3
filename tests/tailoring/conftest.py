import numpy as np
import pandas as pd
import pytest

import ivdose


@pytest.fixture(scope="session")
def peaked():
    """Draws with E[Y(a) | L, G] = L/2 + a·(tilt·L + [G is "b"]·gap) − a²/2.

    They are separable and triangular, or for the pooled curve, separable and additive.
    """

    def draw(n=3000, seed=0, tilt=0.8, gap=0.0, push=0.8, route="separable"):
        rng = np.random.default_rng(seed)
        z, u, v, noise, covariate = rng.normal(size=(5, n))
        group = rng.choice(["a", "b", "c"], n)
        dose = 0.3 * covariate + push * z + 0.6 * (u + v)
        if route == "pooled":
            dose = 0.3 * covariate + np.where(rng.random(n) < 0.7, z, u) + 0.5 * v
        slope = tilt * covariate + gap * (group == "b")
        outcome = covariate / 2 + slope * dose - dose**2 / 2 + u + noise / 2
        return pd.DataFrame({"Y": outcome, "A": dose, "Z": z, "L": covariate, "G": group})

    return draw


@pytest.fixture(scope="session")
def fit_to(roles):
    def fit(frame, assume="separable", **changes):
        return ivdose.fit(frame, **roles | {"covariates": ["L", "G"]} | changes, assume=assume)

    return fit


@pytest.fixture(scope="session")
def separable(peaked, fit_to):
    return fit_to(peaked(gap=1.0))


@pytest.fixture(scope="session")
def compared(peaked, roles):
    return ivdose.compare(peaked(), **roles)
