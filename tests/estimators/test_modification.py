"""An effect that varies with what shifts the dose must not pass for the curve's own shape."""

import numpy as np
import pandas as pd
import pytest

import ivdose

DOSES = np.linspace(-1.5, 1.5, 7)
ROWS = 10_000
pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")


def curve(dose):
    return np.sin(dose) + dose**2 / 4


def shifted_by(source, rng):
    """A standardised shift S of the dose, the columns that make it, and their roles."""
    if source == "sites":
        site, effects = rng.integers(200, size=ROWS), rng.normal(size=200)
        shift = effects[site] - effects[site].mean()
        return shift, {"site": site}, {"fixed_effects": ["site"]}
    count = 30 if source == "many" else 1
    columns = {f"L{j}": rng.normal(size=ROWS) for j in range(count)}
    return sum(columns.values()) / count**0.5, columns, {"covariates": list(columns)}


def error_of(assume, source, added):
    """The RMSE of the curve when Y gains ``added(A, S, U)``, whose mean is zero at every dose."""
    rng = np.random.default_rng(0)
    shift, columns, roles = shifted_by(source, rng)
    z, u, v, noise = rng.normal(size=(4, ROWS))
    dose = shift + 0.6 * z + 0.5 * u + 0.6 * v
    outcome = curve(dose) + added(dose, shift, u) + u + noise / 2
    frame = pd.DataFrame({"Y": outcome, "A": dose, "Z": z, **columns})
    fit = ivdose.fit(frame, outcome="Y", treatment="A", instruments=["Z"], **roles, assume=assume)
    return np.sqrt(np.mean((fit.curve(DOSES).estimate - curve(DOSES)) ** 2))


@pytest.mark.parametrize("assume", ["triangular", "separable"])
@pytest.mark.parametrize("source", ["many", "sites"])
def test_a_curve_that_grows_with_the_shift(assume, source):
    assert error_of(assume, source, lambda a, s, u: curve(a) * s) < 0.2


@pytest.mark.parametrize("assume", ["triangular", "separable"])
def test_a_slope_that_grows_with_the_shifts_square(assume):
    assert error_of(assume, "one", lambda a, s, u: a * (s**2 - 1) / 2) < 0.2


def test_confounding_that_bends_with_the_shift():
    assert error_of("triangular", "one", lambda a, s, u: s * (u**2 - 1)) < 0.2


def test_a_short_panels_effects_do_not_count_against_additivity():
    """They hold so much of each row's own dose that no moment may use them."""
    rng = np.random.default_rng(0)
    z, u, v, noise = rng.normal(size=(4, ROWS))
    dose = np.where(rng.random(ROWS) < 0.7, z, u) + v / 2
    frame = {"Y": dose + u + noise / 2, "A": dose, "Z": z, "unit": np.arange(ROWS) // 4}
    fit = ivdose.fit(frame, formula="Y ~ 1 | unit | A ~ Z", assume="pooled")
    assert fit.assumption_test().p_value > 0.01
