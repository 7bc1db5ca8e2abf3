"""The additive learner's shortcuts, against its design matrix written out in full."""

import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import expit

from ivdose import Features, Regression, Terms
from ivdose.learners import additive_design, additive_store, memo
from ivdose.learners.additive import AdditiveLearner
from ivdose.learners.additive_basis import Smooth
from ivdose.learners.sampling import effective_weights
from ivdose.learners.thin_plate import ThinPlate
from ivdose.numerics import reml

ROWS = 1500
EVERYONE = np.arange(ROWS)
FOLDS = [np.flatnonzero(np.random.default_rng(0).permutation(ROWS) % 4 == k) for k in range(4)]
TRAINING = [np.setdiff1d(EVERYONE, fold) for fold in FOLDS]
NO_COLUMNS = np.empty(0, dtype=int)


def features(rng, numeric=0, levels=()):
    """In turn a normal, a skewed, a five-valued and a two-valued column."""
    draws = rng.normal(size=(numeric, ROWS))
    shapes = [lambda x: x, np.exp, lambda x: np.clip(x.round(), -2, 2), np.sign]
    columns = [shapes[j % 4](draw) for j, draw in enumerate(draws)]
    codes = [rng.integers(0, count, ROWS) for count in levels]
    return Features(
        np.reshape(columns, (-1, ROWS)).T, np.reshape(codes, (-1, ROWS)).T.astype(int), levels
    )


SHAPES = {
    "numeric": ((1, ()), (4, ())),
    "mixed": ((1, (3,)), (2, (2, 7, 30, 45))),
    "many covariates": ((2, ()), (24, (3,))),
    "no lead": ((0, ()), (2, (25,))),
    "no covariates": ((2, (6,)), (0, ())),
    "a lead of many categories": ((0, (40,)), (1, (30,))),
    "dummy instruments": ((0, (2,) * 35), (2, (5,))),
    "nothing": ((0, ()), (0, ())),
}


@pytest.fixture(params=["double", "single", "discretised"])
def tolerance(request, monkeypatch):
    """Each way of holding the design, in several chunks, with the relative error it may leave."""
    monkeypatch.setattr(memo, "_in_use", weakref.WeakValueDictionary())
    monkeypatch.setattr(additive_design, "_CHUNK_ROWS", (400, 400))
    if request.param == "double":
        return 1e-9
    monkeypatch.setattr(additive_store, "_MOST_DOUBLE_ROWS", 0)
    if request.param == "single":
        return 1e-4
    monkeypatch.setattr(additive_store, "_MOST_LISTED_ROWS", 0)
    return 3e-3


@pytest.fixture(params=SHAPES)
def blocks(request):
    rng = np.random.default_rng(1)
    return [features(rng, *shape) for shape in SHAPES[request.param]]


def responses_for(lead, covariates):
    rng = np.random.default_rng(2)
    first, second = (np.sin(block.one_hot()[:, :6]).sum(axis=1) for block in (lead, covariates))
    return (3 + first * (1 + second) + second)[:, None] + rng.normal(size=(ROWS, 2))


def assert_near(found, expected, tolerance):
    assert found.shape == expected.shape
    assert np.linalg.norm(found - expected) <= tolerance * np.linalg.norm(expected)


@pytest.mark.parametrize("rows", [TRAINING[0], FOLDS[0], EVERYONE], ids=["most", "few", "all"])
def test_products_equal_those_of_the_whole_matrix(blocks, tolerance, rows):
    rng = np.random.default_rng(3)
    learner = AdditiveLearner(*blocks, Terms())
    design, whole = learner.design, learner.basis.columns(*blocks).T[rows]
    weights, responses = rng.uniform(0.1, 3, len(rows)), rng.normal(size=(len(rows), 2))
    centre, coefficients = np.array([0.5, -1]), rng.normal(size=(design.size, 2))
    assert_near(design.gram(rows, None), whole.T @ whole, tolerance)
    assert_near(design.gram(rows, weights), whole.T * weights @ whole, tolerance)
    moments, squares = design.moments(rows, responses, centre, weights)
    assert_near(moments, whole.T * weights @ (responses - centre), tolerance)
    assert_near(squares, weights @ (responses - centre) ** 2, 1e-12)
    assert_near(design.times(rows, coefficients), (whole @ coefficients).T, tolerance)


@pytest.mark.parametrize("told", [[], FOLDS, FOLDS[:2]], ids=["untold", "folds", "some folds"])
def test_fits_equal_direct_ones(blocks, tolerance, told):
    responses = responses_for(*blocks)
    learner = AdditiveLearner(*blocks, Terms()).for_folds(told)
    whole = learner.basis.columns(*blocks).T
    shuffled = np.r_[3, 5, 4, 6, 6, np.random.default_rng(4).permutation(ROWS)[:600]]
    for rows in TRAINING[1], EVERYONE[500:], EVERYONE[::3]:
        centre = responses[rows].mean(axis=0)
        design, centred = whole[rows], responses[rows] - centre
        solver = reml.GroupedFit(design.T @ design, learner.basis.groups, NO_COLUMNS)
        direct = whole @ solver.coefficients(design.T @ centred, (centred**2).sum(axis=0)) + centre
        found = learner.fit(rows, responses[rows]).at_rows(shuffled)
        assert_near(found, direct[shuffled], max(tolerance, 1e-7))


def test_the_grid_equals_predictions_at_every_pair(blocks, tolerance):
    regression = AdditiveLearner(*blocks, Terms()).fit(EVERYONE, responses_for(*blocks))
    grid, rows = blocks[0].take(slice(7)), EVERYONE[::-3]
    assert_near(
        regression.on_grid(grid, rows), Regression.on_grid(regression, grid, rows), tolerance
    )


def test_rows_that_only_look_consecutive():
    blocks = [features(np.random.default_rng(5), 1)] * 2
    regression = AdditiveLearner(*blocks, Terms()).fit(EVERYONE, responses_for(*blocks))
    rows = np.array([3, 5, 4, 6])
    np.testing.assert_allclose(regression.at_rows(rows), regression.at_rows(EVERYONE)[rows])


def test_a_batch_is_gathered_once_and_anew_when_it_changes(monkeypatch):
    monkeypatch.setattr(additive_store, "_MOST_DOUBLE_ROWS", 0)
    blocks = [features(np.random.default_rng(12), count) for count in (1, 2)]
    regression = AdditiveLearner(*blocks, Terms()).fit(EVERYONE, responses_for(*blocks))
    everyone, batch = regression.at_rows(EVERYONE), EVERYONE[::7].copy()
    store = regression.learner.design._sides[1].store
    kept = store.gathered(batch)
    assert_near(regression.at_rows(batch), everyone[batch], 1e-6)
    assert store.gathered(batch.copy()) is kept
    batch[0] = 1
    assert_near(regression.at_rows(batch), everyone[batch], 1e-6)


def test_told_the_folds_it_multiplies_each_row_out_once(monkeypatch):
    blocks = [features(np.random.default_rng(6), count) for count in (1, 2)]
    learner, visited = AdditiveLearner(*blocks, Terms()).for_folds(FOLDS), []
    gram = learner.design.gram
    monkeypatch.setattr(learner.design, "gram", lambda r, w: visited.extend(r) or gram(r, w))
    for rows in TRAINING * 2:
        learner.fit(rows, responses_for(*blocks)[rows])
    assert sorted(visited) == EVERYONE.tolist()


@pytest.mark.parametrize("told", [[], FOLDS], ids=["untold", "folds"])
def test_threads_their_order_and_pickling_change_no_digit(tolerance, told):
    rng = np.random.default_rng(7)
    blocks = features(rng, 1), features(rng, 3, (4, 30))
    responses, weights = responses_for(*blocks), rng.uniform(0.5, 1.5, ROWS)
    one, other = (AdditiveLearner(*blocks, Terms(), weights).for_folds(told) for _ in range(2))

    def work(learner, rows):
        regression = learner.fit(rows, responses[rows])
        return np.append(regression.at_rows(rows), regression.on_grid(blocks[0].take([0]), rows))

    serial = [work(one, rows) for rows in TRAINING]
    with ThreadPoolExecutor(4) as pool:
        threaded = list(pool.map(work, [other] * 8, TRAINING[::-1] * 2))
    np.testing.assert_array_equal(threaded, serial[::-1] * 2)
    np.testing.assert_array_equal(work(pickle.loads(pickle.dumps(one)), TRAINING[0]), serial[0])


def test_learners_share_their_covariates_while_any_lives():
    rng = np.random.default_rng(8)
    covariates = features(rng, 2)
    changed = Features.of(covariates.numeric.copy())
    changed.numeric[[1, 2]] = changed.numeric[[2, 1]]
    learners = [
        AdditiveLearner(features(rng, 1), block, Terms())
        for block in (covariates, Features.of(covariates.numeric.copy()), changed)
    ]
    stores = [weakref.ref(learner.design._sides[1].store) for learner in learners]
    assert stores[0]() is stores[1]() is not stores[2]()
    del learners
    assert stores[0]() is None


def test_units_change_nothing(tolerance):
    rng = np.random.default_rng(9)
    lead, covariates = features(rng, 1), features(rng, 4)
    counts = Features.of(rng.integers(0, 2305, ROWS))  # many round values, but no round bin edges
    covariates, responses = covariates.join(counts), responses_for(lead, covariates)
    moved = Features.of(covariates.numeric * [1e6, 1e-6, 0.1, 3, 1 / 7] + [0, 0, 1e3, -5, 2])
    plain = AdditiveLearner(lead, covariates, Terms()).fit(EVERYONE, responses)
    other = AdditiveLearner(lead, moved, Terms()).fit(EVERYONE, 1e4 * responses + 7)
    found = (other.at_rows(EVERYONE) - 7) / 1e4
    assert_near(found, plain.at_rows(EVERYONE), 1e-8 if tolerance < 1e-8 else 1e-5)


def test_outliers_and_collinear_columns_without_noise(tolerance):
    """Where single precision and bins would do most harm."""
    rng = np.random.default_rng(10)
    age, wild = rng.integers(20, 65, ROWS) * 1.0, rng.standard_cauchy(ROWS)
    groups = np.eye(3)[rng.integers(0, 3, ROWS)]
    covariates = Features.of(np.column_stack([age, age**2, age, wild, groups]))
    lead = Features.of(age / 2 + groups[:, 0])
    response = (age / 10) ** 2 + wild / 100 + groups[:, 1]
    regression = AdditiveLearner(lead, covariates, Terms()).fit(
        TRAINING[0], response[TRAINING[0], None]
    )
    error = regression.at_rows(FOLDS[0])[:, 0] - response[FOLDS[0]]
    assert error.std() < 1e-3 * response.std()


def test_a_smooth_is_the_thin_plate_spline_on_its_knots():
    values = np.exp(np.random.default_rng(11).normal(size=400))
    smooth = Smooth.of(values, 10)
    plate = ThinPlate.on((smooth.knots + smooth.origin)[:, None], 10).design(values[:, None])
    line, nonlinear = plate[:, :2], plate[:, 2:]
    nonlinear = nonlinear - line @ np.linalg.lstsq(line, nonlinear)[0]
    found = smooth.columns(values)
    np.testing.assert_allclose(found[0], (values - values.mean()) / values.std(), atol=1e-10)
    np.testing.assert_allclose(
        np.abs(found[1:].T), np.abs(nonlinear) / np.sqrt(nonlinear.var(axis=0).sum()), atol=1e-7
    )


@pytest.mark.parametrize("noise", [0.01, 1])
def test_steps_between_factorisations_predict_as_well_as_full_ones(monkeypatch, noise):
    """With nearly collinear columns, where each coefficient least answers to its own penalty."""
    rng = np.random.default_rng(12)
    columns = rng.normal(size=(ROWS, 1)) + 0.1 * rng.normal(size=(ROWS, 6))
    lead, truth = features(rng, 1), columns[:, :3].sum(axis=1) + np.sin(columns[:, 3])
    learner = AdditiveLearner(lead, Features.of(np.column_stack([columns, truth])), Terms())
    mean = (truth * (1 + lead.numeric[:, 0] / 4))[:, None]
    responses = mean + noise * rng.normal(size=(ROWS, 12))

    def error():
        fits = [learner.fit(EVERYONE, y[:, None]).at_rows(EVERYONE) for y in responses.T]
        return np.mean((np.hstack(fits) - mean) ** 2)

    quick = error()
    monkeypatch.setattr(reml, "_STEPS_PER_FACTOR", [1] * 7)
    assert quick < 1.1 * error()


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("base", [0, -4], ids=["common", "rare"])
def test_a_binomial_fit_equals_one_that_renews_every_weight(tolerance, weighted, base):
    rng = np.random.default_rng(13)
    blocks, rows = (features(rng, 1), features(rng, 2, (25,))), TRAINING[0]
    chance = expit(base + 1.5 * blocks[0].numeric[:, 0] + np.sin(2 * blocks[1].numeric[:, 0]))
    events = 1.0 * (rng.random(ROWS) < chance)[rows]
    weights = rng.uniform(0.2, 1.8, ROWS) if weighted else None
    learner = AdditiveLearner(*blocks, Terms(), weights)
    design = learner.basis.columns(*blocks).T[rows]

    def working_fit(linear, residual, working):
        products = reml.CrossProducts.of(design, (linear + residual)[:, None], working)
        solver = reml.GroupedFit(products.gram, learner.basis.groups, NO_COLUMNS, known_scale=True)
        coefficients = solver.coefficients(products.moments, products.squares)
        return coefficients, design @ coefficients[:, 0]

    slow = reml.fit_glm(events, working_fit, effective_weights(weights, rows))
    direct = expit(design @ slow[:, 0])
    found = learner.fit(rows, events[:, None], binary=True).at_rows(rows)[:, 0]
    assert np.std(found - direct) < 0.05 * np.std(direct - chance[rows])
