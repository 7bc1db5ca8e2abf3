"""The variance against dense matrix formulas, and what is built on it."""

import numpy as np
import pytest
from scipy import stats

DOSES = np.array([-1.0, 0.0, 1.0])
pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")


def test_the_strength_is_the_first_stages_robust_t(linear, fit_to):
    frame = linear(4000, push=0.1)
    instrument, dose = frame.Z - frame.Z.mean(), frame.A - frame.A.mean()
    slope = instrument @ dose / (instrument @ instrument)
    t = instrument @ dose / np.linalg.norm(instrument * (dose - slope * instrument))
    assert fit_to(frame, covariates=[]).curve([0]).strength[0] == pytest.approx(t, rel=0.01)


def test_the_band_holds_the_whole_curve_and_the_interval_one_dose(linear, fit_to):
    """Its critical value against simulated maxima of |t| over the bins."""
    fit = fit_to(linear(push=2))
    (curve,) = fit.curves
    doses = curve.bins.dose[curve.values(curve.bins.dose, 0.95).reason == 0]
    form = curve.ratio(doses).linearised()
    covariance = curve.moments.between(form, form)
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(len(doses)), covariance, 2000)
    simulated = np.quantile(np.abs(draws / np.sqrt(np.diag(covariance))).max(axis=1), 0.95)
    table = fit.curve(DOSES)
    band = (table.band_upper - table.band_lower) / (2 * table.std_error)
    assert band.to_numpy() == pytest.approx(simulated + 0.05, abs=0.15)
    pointwise = (table.upper - table.lower) / (2 * table.std_error)
    assert pointwise.to_numpy() == pytest.approx(1.96, abs=0.01)


def test_unreached_is_the_share_of_ranks_that_never_occur_near_a_dose(linear, fit_to):
    """With Z = ±1 and A = Z/2 + e, the doses near a have e within a ± 1/2."""
    frame = linear(8000, binary=True)
    shares = np.array([0.15, 0.5, 0.85])
    low, high = np.quantile(frame.A, [shares - 0.05, shares + 0.05])
    law = stats.norm(scale=np.hypot(0.52, 0.7))
    expected = 1 - (law.cdf(high + 0.5) - law.cdf(low - 0.5))
    found = fit_to(frame, covariates=[]).curve(np.quantile(frame.A, shares)).unreached
    assert found.to_numpy() == pytest.approx(expected, abs=0.03)
