"""The logit and log links."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import ivdose
from ivdose.numerics.links import LOG, LOGIT

DOSES = np.array([-1.0, 0.0, 1.0])
pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")


def with_events(frame, link=LOGIT, level=-1.0):
    rng = np.random.default_rng(7)
    mean = link.mean(level + frame.A / 2 + frame.U / 2 + frame.L / 2)
    return frame.assign(Y=rng.binomial(1, mean) if link is LOGIT else rng.poisson(mean))


def true_mean(doses, link=LOGIT, level=-1.0):
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    return link.mean(level + doses[:, None] / 2 + nodes * 0.5**0.5) @ weights / weights.sum()


@pytest.fixture(scope="module")
def events(linear):
    return with_events(linear(4000, push=0.8))


@pytest.fixture(scope="module")
def fit(events, fit_to):
    return fit_to(events)


def test_a_rare_risk_and_its_ratio_are_found_within_bounds(linear, fit_to):
    fit = fit_to(with_events(linear(20_000, push=0.8), level=-4.2), varying_effect=False)
    curve, truth = fit.curve(DOSES, 0.999), true_mean(DOSES, level=-4.2)
    assert fit.record.options["link"] == "logit"
    assert ((curve.lower < truth) & (truth < curve.upper) & (curve.lower > 0)).all()
    ratio = fit.contrast(1, -1, 0.999, scale="ratio")
    assert 1 < ratio.lower < truth[2] / truth[0] < ratio.upper


def test_counts_take_the_log_with_small_fixed_effects(linear, fit_to):
    frame = with_events(linear(3000, push=0.8), LOG).assign(unit=np.arange(3000) // 4)
    fit = fit_to(frame, link="log", fixed_effects=["unit"])
    curve, truth = fit.curve(DOSES), true_mean(DOSES, LOG)
    assert fit.record.options["link"] == "log"
    assert (np.abs(curve.estimate - truth) < 3 * curve.std_error).all()
    assert curve.std_error[1] < truth[1] / 5


def test_limits_are_symmetric_in_the_log_odds(fit):
    """Nearly, as the instrument is strong. The odds ratio's are those of a difference there."""
    curve = fit.curve(DOSES)
    error = curve.std_error / (curve.estimate * (1 - curve.estimate))
    for limit, sign in (curve.lower, -1), (curve.upper, 1):
        expected = expit(logit(curve.estimate) + sign * 1.96 * error)
        assert limit.to_numpy() == pytest.approx(expected.to_numpy(), abs=5e-4)
    odds = fit.contrast(1, -1, scale="odds")
    assert odds.lower * odds.upper == pytest.approx(odds.estimate**2, rel=0.02)


def test_derived_answers_agree_with_the_curve(fit, events):
    step, slopes = 1e-3, fit.derivative(DOSES)
    up, down = fit.curve(DOSES + step), fit.curve(DOSES - step)
    for column in "estimate", "confounded":
        rise = (up[column] - down[column]) / (2 * step)
        assert slopes[column].to_numpy() == pytest.approx(rise.to_numpy(), rel=1e-3)
    near = fit.contrast(step, -step)
    found = np.array([near.std_error, near.lower, near.upper]) / (2 * step)
    assert slopes.loc[1, ["std_error", "lower", "upper"]].tolist() == pytest.approx(found, rel=0.01)

    effect, signs = fit.contrast(1, -1), np.array([-1, 0, 1])
    assert effect.estimate == pytest.approx(signs @ fit.curve(DOSES).estimate)
    assert effect.std_error**2 == pytest.approx(signs @ fit.covariance(DOSES) @ signs)
    assert effect.upper - effect.lower == pytest.approx(2 * 1.96 * effect.std_error, rel=0.02)

    inside = events.A[(events.A > 0) & (events.A < 2)].to_numpy()
    grid = np.quantile(inside, (np.arange(60) + 0.5) / 60)
    average = fit.average_effect((0, 2))
    assert average.estimate == pytest.approx(fit.curve(grid).estimate.mean(), abs=0.003)
    assert average.std_error**2 == pytest.approx(fit.covariance(grid).mean(axis=None), rel=0.1)


def test_the_coding_of_the_outcome_does_not_matter(fit, events, fit_to):
    found = fit_to(events.assign(Y=5 - 3 * events.Y)).curve(DOSES)
    expected = 5 - 3 * fit.curve(DOSES)[["estimate", "upper", "band_lower"]].to_numpy()
    assert found[["estimate", "lower", "band_upper"]].to_numpy() == pytest.approx(expected, 1e-4)


def test_a_loaded_fit_keeps_its_link(fit, tmp_path):
    fit.save(tmp_path / "fit")
    loaded = ivdose.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(loaded.derivative(), fit.derivative(), rtol=1e-6)
    assert "logit link" in loaded.summary(details=True)


def test_subgroups_with_shared_clusters(events, fit_to):
    frame = events.assign(sex=np.arange(4000) % 2, site=np.arange(4000) // 40)
    groups = fit_to(frame, cluster="site", covariates=["L", "sex"]).subgroups("sex")
    assert [each.record.options["link"] for each in groups.fits.values()] == ["logit", "logit"]
    assert groups.equality_test().p_value > 1e-3


UNSOUND = {
    "fixed effects": lambda f: (f.assign(g=np.arange(len(f)) // 4), {"fixed_effects": ["g"]}),
    "too few events": lambda f: (f.assign(Y=f.Y * (np.arange(len(f)) < 100)), {}),
    "separation": lambda f: (f.assign(Y=1 * (f.A + f.L > 0.5)), {}),
}


@pytest.mark.parametrize("reason", UNSOUND)
def test_an_unsound_logit_gives_way_to_the_identity(events, fit_to, reason):
    frame, more = UNSOUND[reason](events)
    with pytest.warns(ivdose.IvdoseWarning, match=f"uses the identity link.*{reason}"):
        fit = fit_to(frame, **more)
    assert fit.record.options["link"] == "identity"
    pd.testing.assert_frame_equal(fit.curve(), fit_to(frame, **more, link="identity").curve())


def test_a_category_without_events_is_reported_and_does_no_harm(events, fit_to):
    frame = events.assign(male=np.arange(4000) % 4 == 0)
    with pytest.warns(ivdose.IvdoseWarning, match="certain in 2[0-5]% of the rows"):
        fit = fit_to(frame.assign(Y=frame.Y * ~frame.male), covariates=["L", "male"])
    curve = fit.curve(DOSES)
    assert (np.abs(curve.estimate - 0.75 * true_mean(DOSES)) < 3 * curve.std_error).all()
    assert curve.std_error.max() < 0.04


@pytest.mark.parametrize(
    ("link", "message"),
    [("logit", "two values, or shares"), ("log", "never negative"), ("probit", "must be")],
)
def test_a_link_that_does_not_suit_the_outcome_is_refused(linear, fit_to, link, message):
    with pytest.raises(ivdose.DataError, match=message):
        fit_to(linear(200), link=link)


def test_carriers_without_events_give_no_confident_effect(fit_to):
    """One row in a hundred has the instrument, and the dose has no effect on a rare event."""
    for seed in range(3):
        rng = np.random.default_rng(seed)
        carrier, (error, covariate) = np.arange(4000) < 40, rng.normal(size=(2, 4000))
        events = (rng.random(4000) < 0.025) & ~carrier
        frame = pd.DataFrame(
            {"Y": events, "A": 1.2 * carrier + error, "Z": carrier, "L": covariate}
        )
        effect = fit_to(frame).contrast(1, 0)
        assert effect.lower < 0 < effect.upper
