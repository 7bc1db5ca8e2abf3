"""Sampling weights, batches, the pilot and poor backends, as a caller meets them."""

import pickle

import numpy as np
import pytest
from scipy.special import expit
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Lasso
from sklearn.neighbors import KNeighborsRegressor

import ivdose
from ivdose.crossfit.splits import folds_of
from ivdose.estimators.additive import constants
from ivdose.estimators.additive.cross_fitting import fit_curves
from ivdose.estimators.additive.distribution import Distribution, invert
from ivdose.estimators.additive.nuisances import train_response
from ivdose.estimators.additive.quality import QualityTally

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
ROLES = {"outcome": "Y", "treatment": "A", "instruments": ["Z"], "covariates": ["L"]}
DOSES = [-0.6, 0.0, 0.6]


@pytest.fixture(scope="module")
def survey():
    """Positive outcomes are sampled a quarter of the time. The true curve is θ(a) = a."""
    frame = ivdose.simulate("paper", 9000).frame
    chance = np.where(frame.Y > 0, 0.25, 0.9)
    frame = frame.assign(w=1 / chance)[np.random.default_rng(1).random(len(frame)) < chance]
    return frame, ivdose.fit(frame, **ROLES, sample_weight="w")


def test_weights_give_the_populations_curve_and_distribution(survey):
    frame, fit = survey
    assert (ivdose.fit(frame, **ROLES).curve(DOSES).upper < DOSES).all()
    np.testing.assert_allclose(fit.curve(DOSES).estimate, DOSES, atol=0.15)
    # The median of Y(a) is a. Without weights, nearly four in five outcomes would lie below it.
    assert fit.distribution([0.0], [0.0]).estimate[0] == pytest.approx(0.5, abs=0.08)
    assert fit.falsification(DOSES).p_value.min() > 0.005
    scores = fit.scores()
    confounded = np.average(scores.nuc_aipw, weights=scores.sample_weight)
    assert confounded == pytest.approx(np.average(frame.Y, weights=frame.w), abs=0.02)


def test_quantiles_follow_the_weighted_outcomes_between_thresholds():
    found = Distribution(np.array([1.0, 4.0]), np.tile([0.1, 1.0], (3, 1, 1)), np.array([0]))
    outcome, weight = np.array([4.0, 3.0, 2.0, 1.0]), np.array([1.0, 1.0, 7.0, 1.0])
    assert invert(found, np.array([0.75, 0.85]), outcome, weight)[0, 0].tolist() == [2, 3]


def test_what_cannot_honour_the_design_refuses_by_name(survey):
    frame, _ = survey
    frame = frame[:1200].assign(i=np.arange(1200) % 40, j=np.arange(1200) // 40)
    fit = ivdose.fit(frame, **ROLES, cluster=["i", "j"], fixed_effects=["i"])
    with pytest.raises(ivdose.DataError, match="two-way"):
        fit.relevance()
    with pytest.raises(ivdose.DataError, match="fixed_effects"):
        fit.quantiles([0.0])


def test_a_pickle_does_not_grow_with_the_questions_asked():
    fit = ivdose.fit(ivdose.simulate("paper", 1000).frame, **ROLES)
    fit.curve(DOSES)
    size, tests = len(pickle.dumps(fit._run.refits)), fit.falsification([0.5])
    assert len(pickle.dumps(fit._run.refits)) < 1.05 * size
    assert pickle.loads(pickle.dumps(fit)).falsification([0.5]).equals(tests)


@pytest.mark.parametrize("cluster", [None, "cluster"])
def test_batches_agree_with_whole_folds_however_the_rows_are_sorted(cluster, monkeypatch):
    frame = ivdose.simulate("clustered", 6000).frame
    frame = frame.assign(Y=frame.Y + 3 * frame.L).sort_values("Z")
    whole = ivdose.fit(frame, **ROLES, cluster=cluster, bandwidth=0.4).curve(DOSES)
    monkeypatch.setattr(constants, "BATCH_ROWS", 400)
    dealt = ivdose.fit(frame, **ROLES, cluster=cluster, bandwidth=0.4).curve(DOSES)
    assert (dealt.estimate != whole.estimate).all()
    assert (abs(dealt.estimate - whole.estimate) < 0.4 * whole.std_error).all()
    np.testing.assert_allclose(dealt.std_error, whole.std_error, rtol=0.1)


def response_error(effect):
    """The RMSE in μ's variation with L, where L decides whom the instrument reaches."""
    rng = np.random.default_rng(0)
    covariate, (confounder, push) = rng.normal(size=8000), rng.uniform(-1.5, 1.5, (2, 8000))
    instrument = 1.5 * covariate + push
    index = np.where(rng.random(8000) < 0.7, 1.2 * instrument, -2 * confounder)
    dose = 2 * expit(index + rng.normal(size=8000)) - 1
    outcome = effect(dose, covariate) + confounder
    table = {"Y": outcome, "A": dose, "Z": instrument, "L": covariate}
    plan = ivdose.fit(table, **ROLES)._run.refits.plan
    fold = folds_of(plan.splits[0], plan.sample)[0]
    response = train_response(plan.first_stage(plan.predictors(), fold), outcome)
    truth = effect(plan.axis.nodes[:, None], covariate[fold.scored])
    errors = response.at_nodes(fold.scored)[0].response - truth
    return response.pilot, errors.std(axis=1).mean()


def test_the_pilot_stands_in_where_the_instrument_does_not_reach():
    pilot, error = response_error(lambda a, x: a * (1 + 0.5 * x) + x)
    assert pilot is not None
    assert error < 0.12


def test_the_pilot_gives_way_where_its_model_is_too_simple():
    pilot, _ = response_error(lambda a, x: 6 * a**2 * x)
    assert pilot is None


@pytest.mark.parametrize(
    ("backend", "named"),
    [
        (Lasso(0.1), ["Lasso", "outcome's mean"]),
        (KNeighborsRegressor(1), ["KNeighborsRegressor", "density"]),
        (RandomForestRegressor(8, min_samples_leaf=5), []),
        ("spline", []),
    ],
)
def test_a_backend_that_fits_clearly_worse_than_a_spline_is_named(backend, named):
    rng = np.random.default_rng(0)
    covariate, confounder, push, noise = rng.normal(size=(4, 1500))
    instrument = covariate + push
    dose = np.where(rng.random(1500) < 0.7, instrument, confounder + covariate) + 0.4 * noise
    table = {"L": covariate, "Z": instrument, "A": dose, "Y": dose + confounder + 2 * covariate}
    recipe = ivdose.Recipe(folds=2, centres=3)
    plan, quality = (
        ivdose.fit(table, **ROLES, backend=backend, recipe=recipe)._run.refits.plan,
        QualityTally(),
    )
    fit_curves(plan, [plan.standard_outcome()], quality)
    cautions = quality.cautions()
    assert len(cautions) == bool(named)
    assert all(word in cautions[0] for word in named)
