"""The one path from a covariance to intervals and notes, on every route."""

import numpy as np
import pytest
from scipy import stats

import ivdose

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")


@pytest.mark.parametrize("assume", ["pooled", "triangular", "separable"])
def test_ten_clusters_give_students_t_at_every_level(assume):
    draw = ivdose.simulate("paper", 4000)
    frame = draw.frame.assign(site=np.arange(4000) % 10)
    fit = ivdose.fit(frame, **draw.roles, cluster="site", assume=assume)
    # The standard errors hold t/z at 95%. The instrument is strong, so Fieller's limits are Wald's.
    expected = stats.t.ppf(0.995, 9) / stats.t.ppf(0.975, 9) * stats.norm.ppf(0.975)
    for found in fit.contrast(0.5, -0.5, 0.99), fit.average_slope(level=0.99):
        assert (found.upper - found.lower) / 2 / found.std_error == pytest.approx(expected, 0.05)
    assert fit.curves[0].ratio(np.zeros(1)).moments.degrees_of_freedom <= 9


def test_students_factor_is_in_the_standard_error(linear, roles, monkeypatch):
    frame = linear(2000).assign(site=np.arange(2000) % 10)

    def error():
        return ivdose.fit(frame, **roles, cluster="site", assume="separable").curve(0).std_error[0]

    with_student = error()
    monkeypatch.setattr("ivdose.curves.smooth_parts.effective_degrees_of_freedom", lambda _: np.inf)
    assert with_student / error() >= stats.t.ppf(0.975, 9) / stats.norm.ppf(0.975) - 1e-9


@pytest.mark.parametrize("assume", ["triangular", "separable"])
def test_the_priors_share_is_what_the_variance_loses_without_it(linear, roles, assume):
    fit = ivdose.fit(linear(1500, push=0.4), **roles, assume=assume)
    ratio = fit.curves[0].ratio(np.array([1.5, 1.0]))
    gap = np.subtract(*ratio.linearised()).ravel()
    share = gap @ ratio.moments.prior @ gap / (gap @ ratio.moments.covariance @ gap)
    assert share > 0.05
    assert fit.contrasts([(1.5, 1)]).prior_share[0] == pytest.approx(share)
    assert (f"A prior supplies {share:.0%}" in fit.contrast(1.5, 1).note) == (share > 0.5)
    assert fit.curve([0, 1.5]).prior_share.between(1e-3, 1).all()


def test_a_prior_that_decides_is_named_in_the_fit_and_in_each_estimate(linear, roles):
    fit = ivdose.fit(linear(1500, push=0.3), **roles, assume="separable")
    assert any(note.startswith("A prior, and not the data") for note in fit.notes)
    assert "A prior supplies" in fit.contrast(1.5, 1).note
    assert "A prior supplies" in fit.average_slope((1, 1.5)).note
