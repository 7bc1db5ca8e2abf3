"""The variance against the estimator's own derivative, and what the surface hands over."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import expit

from ivdose.curves.surface import Modifiers
from ivdose.estimators.triangular import terms
from ivdose.estimators.triangular.design import rank_terms
from ivdose.estimators.triangular.estimator import estimate
from ivdose.numerics.columns import nonlinear_terms, standardise
from ivdose.numerics.sandwich import sandwich

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
DOSES = np.array([[-1.0], [1.0]])


def means_and_influences(problem, surface, doses=DOSES):
    shares = problem.controls.weight / len(problem.sample)
    outcomes = surface.outcomes(doses)
    gradient = surface.gradient(doses, np.tile(shares, (len(doses), 1)))
    of_parameters = gradient @ np.hstack(list(surface.influences()))[:-1]
    means = outcomes @ shares
    return means, of_parameters + shares * (outcomes - means[:, None])


def with_events(frame):
    chance = expit(1.5 * frame.A + frame.U - 2)
    return frame.assign(Y=1.0 * (np.random.default_rng(1).random(len(frame)) < chance))


KINDS = {
    "scale": lambda f: f.assign(
        A=(a := f.Z + (f.A - f.Z) * (1 + np.tanh(f.Z) / 5)), Y=a + (1 + a / 2) * (f.A - f.Z) + f.U
    ),
    "ties": lambda f: f.assign(A=(a := f.A.round().clip(-2, 2)), Y=a + 3 * (f.A - f.Z)),
    "logit": with_events,
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_influences_are_the_derivatives_in_the_weights(linear, problem_of, monkeypatch, kind):
    """Weights of 1 + h move an estimate by Σ hφ. The priors' scales are held at their start."""
    monkeypatch.setattr("ivdose.estimators.triangular.priors.SCALE_STEPS", 0)
    frame = KINDS[kind](linear(6000, push=1))

    def fitted(weight):
        problem = problem_of(frame.assign(w=weight), sample_weight="w")
        means, influences = means_and_influences(problem, estimate(problem).surface)
        return means[1], influences[1]

    influence, error = fitted(1.0)[1], frame.A - frame.Z
    for score in influence, frame.Z * error, frame.Z**2 * error, error**3:
        direction = np.clip(standardise(np.asarray(score)), -5, 5) / 50
        change = fitted(1 + direction)[0] - fitted(1 - direction)[0]
        greatest = np.linalg.norm(direction) * np.linalg.norm(influence)
        assert change / 2 == pytest.approx(direction @ influence, abs=0.06 * greatest)


def test_the_mean_over_the_rows_is_the_curve_with_its_variance(linear, problem_of):
    frame = linear(2000, push=1).assign(w=np.linspace(0.5, 2, 2000), site=np.arange(2000) // 20)
    problem = problem_of(frame, sample_weight="w", cluster="site")
    found, doses = estimate(problem), problem.bins.dose[[10], None]
    surface, moments = found.surface, found.curves[0].moments
    (mean,), influence = means_and_influences(problem, surface, doses)
    of_ratio = influence + mean * np.hstack(list(surface.influences()))[-1]
    (gradient,) = surface.gradient(doses, problem.controls.weight[None] / 2000)
    prior = gradient @ surface.prior @ gradient
    assert mean == pytest.approx(moments.totals[0, 10], abs=1e-5)
    assert prior == pytest.approx(moments.prior[10, 10], rel=0.05)  # which has Student's factor
    variance = sandwich(problem.sample, [of_ratio]).item() + prior
    student = moments.prior[10, 10] / prior
    assert student * variance == pytest.approx(moments.covariance[10, 10], rel=1e-3)


def test_a_question_sets_the_slope_free_along_its_covariate(linear, problem_of):
    frame = linear(4000, push=1)
    problem, x = problem_of(frame.assign(Y=frame.A * frame.L**2 / 2 + frame.U)), frame.L.to_numpy()
    asked = Modifiers(standardise(x[None]), standardise(nonlinear_terms(x, 3)))
    low, high = estimate(replace(problem, modifiers=asked)).surface.outcomes(DOSES)
    slopes = (high - low) / 2 * problem.sample.outcome.std()
    for near in (-1.5, 0, 1.5):
        assert slopes[abs(x - near) < 0.1].mean() == pytest.approx(near**2 / 2, abs=0.2)


def test_beyond_the_data_the_surface_is_a_line_with_the_last_slope(linear, problem_of):
    frame = linear(2000, push=1).query("abs(A) < 2").assign(Y=lambda f: f.A**2 + f.U / 10)
    problem = problem_of(frame)
    means = estimate(problem).surface.outcomes(np.c_[[3.0, 6, 9]]).mean(axis=1)
    first, second = np.diff(means) / 3 * problem.sample.outcome.std()
    assert first == pytest.approx(second)
    assert first == pytest.approx(4, abs=0.5)


def test_the_terms_of_an_interval_of_ranks_are_their_means_over_it():
    scores = np.linspace(-0.3, 1.4, 200)
    density = stats.norm.pdf(scores)
    at_points = rank_terms(np.array([scores, scores]))
    means = integrate.simpson(at_points * density) / integrate.simpson(density)
    assert rank_terms(np.c_[[-0.3, 1.4]])[:, 0] == pytest.approx(means, abs=0.02)
    assert at_points[0] == pytest.approx(scores, abs=0.01)


def test_a_large_sample_loses_nothing_by_its_subsample(linear, fit_to, monkeypatch):
    frame = linear(9000, push=1)
    whole = fit_to(frame).curve([-1, 1])
    monkeypatch.setattr(terms, "SAMPLED_ROWS", 3000)
    quick = fit_to(frame).curve([-1, 1])
    assert (np.abs(quick.estimate - whole.estimate) / whole.std_error > 0).all()
    assert (np.abs(quick.estimate - whole.estimate) < whole.std_error / 3).all()
    assert quick.std_error.to_numpy() == pytest.approx(whole.std_error.to_numpy(), rel=0.1)


def test_an_instrument_set_by_cluster_pays_a_cluster_for_each_parameter(linear, problem_of):
    """The dose varies mostly within the 40 sites, but all that identifies its curve is between."""
    frame = linear(2000).assign(site=np.arange(2000) // 50)
    by_site = frame.groupby("site").Z.transform("first")
    frame = frame.assign(A=frame.A + (by_site - frame.Z) / 2, Z=by_site)
    surface = estimate(problem_of(frame, cluster="site")).surface
    assert surface.inflation == pytest.approx(40 / (39 - surface.fit.ridge.freedom), rel=0.02)
