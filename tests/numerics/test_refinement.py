"""Finer splines for a covariate with a narrow feature."""

import numpy as np
import pandas as pd
import pytest

import ivdose
from ivdose.numerics.controls import Controls
from ivdose.numerics.refinement import refined

ROLES = {"outcome": "Y", "treatment": "A", "instruments": "Z", "covariates": "L"}
pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")


def with_a_peak(in_dose):
    """The peak moves the instrument and the outcome, so missing it would confound."""
    z, u, error, covariate = np.random.default_rng(0).normal(size=(4, 5000))
    peak = 3 * np.exp(-40 * (covariate - 0.3) ** 2)
    dose = z + peak + in_dose * peak + u + error
    return pd.DataFrame({"Z": z + peak, "L": covariate, "A": dose, "Y": dose + u + 4 * peak})


@pytest.mark.parametrize("assume", ["triangular", "separable"])
@pytest.mark.parametrize("in_dose", [0, 1.5])
def test_a_narrow_peak_is_followed_whether_or_not_the_first_stage_shows_it(assume, in_dose):
    slope = ivdose.fit(with_a_peak(in_dose), **ROLES, assume=assume).average_slope()
    assert abs(slope.estimate - 1) < 3 * slope.std_error < 0.4


@pytest.fixture
def is_refined(sample_with):
    def check(instrument, covariate, **roles):
        rows = len(covariate)
        frame = pd.DataFrame(np.random.default_rng(1).normal(size=(rows, 2)), columns=["Y", "A"])
        frame = frame.assign(A=frame.A + instrument, Z=instrument, L=covariate)
        frame["site"] = np.arange(rows) // 50
        controls = Controls(sample_with(frame, **roles)).add_flexible_terms()
        return len(refined(controls).columns) > len(controls.columns)

    return check


@pytest.mark.parametrize(("noise", "expected"), [(0.02, False), (0.3, True)])
def test_the_splines_may_not_take_most_of_the_instrument(is_refined, noise, expected):
    covariate, error = np.random.default_rng(0).normal(size=(2, 5000))
    assert is_refined((covariate > 0) + noise * error, covariate) is expected


def test_cells_without_a_rare_instruments_carriers_are_no_feature(is_refined):
    covariate = np.random.default_rng(0).normal(size=5000)
    assert not is_refined(1.0 * (np.arange(5000) < 30), covariate)


def test_the_shocks_of_clusters_are_no_feature(is_refined):
    instrument, covariate = np.random.default_rng(0).normal(size=(2, 2000)).repeat(50, axis=1)
    assert is_refined(instrument, covariate)
    assert not is_refined(instrument, covariate, cluster="site")
