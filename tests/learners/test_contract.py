"""What `ivdose.learners.protocol` promises, asked of every backend."""

import pickle

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import norm
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

import ivdose
from ivdose import Features, Terms
from ivdose.learners.registry import resolve_backend
from ivdose_r import RBackend

pytestmark = pytest.mark.filterwarnings("error")

ROWS = 700
TRAIN, TEST = np.arange(500), np.arange(500, ROWS)
NOTHING = Features.empty(ROWS)
MAKERS = {
    "spline": lambda: "spline",
    "pygam": lambda: pytest.importorskip("pygam") and "pygam",
    "mgcv": lambda: RBackend(densities="python"),
    "np": lambda: RBackend(densities="np"),
    "boosting": lambda: GradientBoostingRegressor(
        n_estimators=40, learning_rate=0.2, subsample=0.7
    ),
    "pipeline": lambda: make_pipeline(StandardScaler(), PolynomialFeatures(3), Ridge()),
}
MARKS = {"mgcv": pytest.mark.mgcv, "np": pytest.mark.np}


@pytest.fixture(params=[pytest.param(name, marks=MARKS.get(name, ())) for name in MAKERS])
def backend(request):
    return resolve_backend(MAKERS[request.param]())


@pytest.fixture(params=["additive", "joint"])
def terms(request):
    return Terms(request.param, basis_size=10)


@pytest.fixture
def rng():
    return np.random.default_rng(11)


def factor(codes, levels):
    return Features(np.empty((len(codes), 0)), np.asarray(codes)[:, None], (levels,))


def fitted(backend, terms, lead, covariates, responses, rows=TRAIN, binary=False):
    responses = np.reshape(responses, (ROWS, -1))
    return backend.learner(lead, covariates, terms, 0).fit(rows, responses[rows], binary)


def unexplained(regression, truth):
    """The share of each true mean's variance that the fit misses, on new rows."""
    truth = np.reshape(truth, (ROWS, -1))[TEST]
    predicted = regression.at_rows(TEST)
    assert predicted.shape == truth.shape
    return np.mean((predicted - truth) ** 2, axis=0) / truth.var(axis=0)


def test_recovers_each_of_several_means(backend, terms, rng):
    dose, covariate = rng.uniform(-1.7, 1.7, (2, ROWS))
    truth = np.column_stack([np.sin(dose) + covariate**2 / 2, 50 + 10 * dose * (1 + covariate / 2)])
    responses = truth + rng.normal(size=truth.shape) * truth.std(axis=0) / 3
    regression = fitted(backend, terms, Features.of(dose), Features.of(covariate), responses)
    assert np.all(unexplained(regression, truth) < 0.07)


@pytest.mark.parametrize(
    "shape", ["no lead", "no covariates", "factor lead", "mixed lead", "cells"]
)
def test_every_shape_of_predictors(backend, terms, rng, shape):
    x, codes, other = (
        rng.uniform(-1.7, 1.7, ROWS),
        rng.integers(0, 3, ROWS),
        rng.integers(0, 2, ROWS),
    )
    lead, covariates, truth = {
        "no lead": (NOTHING, Features.of(x).join(factor(codes, 3)), x + codes),
        "no covariates": (Features.of(x), NOTHING, x**2),
        "factor lead": (factor(codes, 3), Features.of(x), x * codes),
        "mixed lead": (Features.of(x).join(factor(codes, 3)), factor(other, 2), x + codes - other),
        "cells": (factor(codes, 3), factor(other, 2), 1.0 * codes * other),
    }[shape]
    regression = fitted(backend, terms, lead, covariates, truth + rng.normal(0, 0.3, ROWS))
    assert unexplained(regression, truth) < 0.05


def test_collinear_columns(backend, rng):
    dose, *columns = rng.normal(size=(5, ROWS))
    index = sum(columns) / 2
    covariates, truth = Features.of(np.column_stack([*columns, index])), dose + index
    noisy = truth + rng.normal(0, 0.3, ROWS)
    regression = fitted(backend, Terms(), Features.of(dose), covariates, noisy)
    assert unexplained(regression, truth) < 0.07


@pytest.mark.parametrize("unseen", [0, 2, 3])
@pytest.mark.parametrize("in_lead", [False, True])
def test_an_unseen_category_gets_a_typical_prediction(backend, terms, rng, unseen, in_lead):
    seen = np.delete(np.arange(4), unseen)
    x, rank = rng.uniform(-1.7, 1.7, ROWS), rng.integers(0, 3, ROWS)
    codes = np.where(np.arange(ROWS) < len(TRAIN), seen[rank], unseen)
    blocks = [Features.of(x), factor(codes, 4)][:: -1 if in_lead else 1]
    regression = fitted(backend, terms, *blocks, 100 + x + rank + rng.normal(0, 0.3, ROWS))
    effect = regression.at_rows(TEST)[:, 0] - 100 - x[TEST]
    # The seen categories add 0, 1 and 2.
    assert -0.1 < effect.mean() < 2.1
    assert effect.std() < 0.3


def test_constant_responses_and_predictors(backend, terms, rng):
    x = rng.normal(size=ROWS)
    responses = np.column_stack([np.full(ROWS, 3.5), x + rng.normal(0, 0.1, ROWS), np.zeros(ROWS)])
    constants = Features.of(np.ones(ROWS)).join(factor(np.zeros(ROWS, dtype=int), 2))
    predicted = fitted(backend, terms, Features.of(x), constants, responses).at_rows(TEST)
    np.testing.assert_allclose(predicted[:, [0, 2]], responses[TEST][:, [0, 2]], atol=1e-6)
    assert np.corrcoef(predicted[:, 1], x[TEST])[0, 1] > 0.98


def test_no_predictors_give_the_training_mean(backend, terms, rng):
    responses = rng.normal(size=(ROWS, 2))
    predicted = fitted(backend, terms, NOTHING, NOTHING, responses).at_rows(TEST)
    np.testing.assert_allclose(predicted, np.tile(responses[TRAIN].mean(axis=0), (len(TEST), 1)))


def test_a_response_without_noise(backend, rng):
    x = rng.uniform(-1.7, 1.7, ROWS)
    assert unexplained(fitted(backend, Terms(), NOTHING, Features.of(x), 2 * x), 2 * x) < 0.01


@pytest.mark.parametrize("distinct", [2, 3, 5])
def test_a_dose_with_fewer_values_than_the_basis(backend, terms, rng, distinct):
    dose = rng.integers(0, distinct, ROWS) - 1.0
    noisy = dose**2 + rng.normal(0, 0.2, ROWS)
    assert unexplained(fitted(backend, terms, Features.of(dose), NOTHING, noisy), dose**2) < 0.02


def test_thirty_training_rows(backend, terms, rng):
    dose, covariate = rng.uniform(-1.7, 1.7, (2, ROWS))
    noisy = dose + rng.normal(0, 0.2, ROWS)
    regression = fitted(
        backend, terms, Features.of(dose), Features.of(covariate), noisy, TRAIN[:30]
    )
    assert unexplained(regression, dose) < 0.2


def test_a_binary_response(backend, terms, rng):
    dose, covariate = rng.uniform(-1.7, 1.7, (2, ROWS))
    chance = expit(2 * dose + covariate)
    events = 1.0 * (rng.random(ROWS) < chance)
    blocks = Features.of(dose), Features.of(covariate)
    regression = fitted(backend, terms, *blocks, events, binary=True)
    assert unexplained(regression, chance) < 0.2
    if backend.name in ("spline", "pygam", "r"):
        assert np.all(np.abs(regression.at_rows(TEST) - 0.5) <= 0.5)


def test_sampling_weights_give_weighted_means(backend, rng):
    x, high = rng.uniform(-1.7, 1.7, ROWS), rng.random(ROWS) < 0.5
    response = (20 + x + np.where(high, 1, -1))[:, None]
    weights = np.where(high, 4, 1) * np.exp(x / 3)
    learner = backend.learner_for(
        Features.of(x),
        NOTHING,
        Terms(),
        0,
        weights=weights / weights.mean(),
        groups=np.arange(ROWS),
    )
    # Four fifths of the weight is on +1. Unweighted, the error would be 0.6.
    error = learner.fit(TRAIN, response[TRAIN]).at_rows(TEST)[:, 0] - (20.6 + x[TEST])
    assert abs(error.mean()) < 0.15
    assert error.std() < 0.4


def test_the_grid_equals_a_loop_of_predictions(backend, terms, rng):
    dose, tied = rng.normal(size=ROWS), rng.normal(size=ROWS).round()
    covariates = Features.of(tied).join(factor(rng.integers(0, 2, ROWS), 2))
    responses = (dose * tied)[:, None] + rng.normal(size=(ROWS, 2))
    regression = fitted(backend, terms, Features.of(dose), covariates, responses)
    doses, rows = np.array([0.5, -1.0, 0.0]), TEST[::-7]
    loop = [
        regression.predict(Features.of(np.full(len(rows), a)), covariates.take(rows)) for a in doses
    ]
    grid = regression.on_grid(Features.of(doses), rows)
    np.testing.assert_allclose(grid, np.transpose(loop, (2, 0, 1)), atol=1e-6)


def test_a_fit_repeats_and_survives_later_fits(backend, terms, rng):
    x, noise = rng.normal(size=(2, ROWS))
    first = fitted(backend, terms, Features.of(x), NOTHING, x + noise)
    before = first.at_rows(TEST)
    first.learner.fit(TEST, noise[TEST, None])
    again = fitted(pickle.loads(pickle.dumps(backend)), terms, Features.of(x), NOTHING, x + noise)
    np.testing.assert_array_equal(first.at_rows(TEST), before)
    np.testing.assert_allclose(again.at_rows(TEST), before, atol=1e-10)


def test_densities(backend, rng):
    covariate, codes = rng.uniform(-0.5, 0.5, ROWS), rng.integers(0, 2, ROWS)
    dose = covariate + codes + rng.normal(size=ROWS)
    codes[-20:] = 2
    given = Features.of(covariate).join(factor(codes, 3))
    values = backend.density(dose[TRAIN], given.take(TRAIN))(dose[TEST], given.take(TEST))
    truth = norm.pdf(dose - covariate - codes)[TEST]
    assert np.abs(values - truth)[:-20].mean() < 0.06
    assert np.all((values[-20:] > 0) & (values[-20:] < 0.6))
    grid = np.linspace(-6, 7, 131)
    marginal = backend.density(dose, NOTHING)(grid, Features.empty(len(grid)))
    assert np.trapezoid(marginal, grid) == pytest.approx(1, abs=1e-3)
    assert set(backend.engines) == {"regression", "density"}


def test_a_whole_fit_with_a_category_that_one_fold_holds_alone(backend):
    draw = ivdose.simulate("paper", 1500, seed=3, share=0.9)
    fold = np.arange(1500) % 2
    frame = draw.frame.assign(site=np.where(np.arange(1500) % 3, "north", "south"))
    frame.loc[np.flatnonzero(fold == 0)[:30], "site"] = "island"
    fit = ivdose.fit(
        frame,
        **{**draw.roles, "covariates": ["L", "site"]},
        splits=ivdose.Splits(fold),
        backend=backend,
    )
    curve = fit.curve([-0.6, 0.6])
    assert curve["identified"].all()
    assert np.all(np.abs(curve["estimate"] - curve["dose"]) < 3 * curve["std_error"])
    assert fit.engines["regression"] == backend.engines["regression"]


def test_a_whole_fit_to_a_discrete_treatment(backend):
    draw = ivdose.simulate("discrete", 1500, seed=3, share=0.9)
    fit = ivdose.fit(draw.frame, **draw.roles, recipe=ivdose.Recipe(folds=2), backend=backend)
    curve = fit.curve([-0.875, 0.875])
    assert curve["identified"].all()
    assert np.all(np.abs(curve["estimate"] - curve["dose"]) < 3 * curve["std_error"])


def test_weights_and_the_relevance_test(backend):
    frame = ivdose.simulate("paper", 1500, seed=4).frame
    (weight,) = ivdose.learn_weight(
        frame[:800], treatment="A", instruments=["Z"], centres=0.7, basis_size=8, backend=backend
    )
    rest = frame[800:]
    # A high instrument pushes the dose up, so the weight for a high dose rises with it.
    assert np.corrcoef(weight(rest), rest["Z"])[0, 1] > 0.5
    test = ivdose.relevance_test(
        rest, treatment="A", weighting="Z", covariates=["L"], at=[0.7], backend=backend
    )
    assert np.all(test.p_values < 0.05)
