"""What the scikit-learn backend does beyond the contract."""

import numpy as np
import pytest
from sklearn.compose import make_column_transformer
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.kernel_approximation import RBFSampler
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge, RidgeCV
from sklearn.model_selection import GridSearchCV, ShuffleSplit
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from ivdose import BackendError, DataError, Features, Terms
from ivdose.learners.sklearn_backend import SklearnBackend

X, NOISE = np.random.default_rng(0).normal(3, 2, size=(2, 120))
RESPONSES = np.column_stack([X + NOISE, np.sin(X) - NOISE])


def predict(estimator, seed=0):
    learner = SklearnBackend(estimator).learner(Features.of(X), Features.empty(120), Terms(), seed)
    return learner.fit(np.arange(100), RESPONSES[:100]).at_rows(np.arange(100, 120))


@pytest.mark.parametrize(
    "estimator",
    [
        ExtraTreesRegressor(3),
        make_pipeline(make_pipeline(RBFSampler(n_components=5)), Ridge()),
        RidgeCV(np.geomspace(0.1, 1000, 30), cv=ShuffleSplit(1)),
        GridSearchCV(Pipeline([("last", Ridge())]), {"last": [ExtraTreesRegressor(2)]}, cv=2),
    ],
    ids=["plain", "nested", "splitter", "candidate"],
)
def test_all_randomness_comes_from_the_seed(estimator):
    before = repr(estimator)
    np.testing.assert_array_equal(predict(estimator, 1), predict(estimator, 1))
    assert not np.array_equal(predict(estimator, 1), predict(estimator, 2))
    assert repr(estimator) == before
    assert not hasattr(estimator, "n_features_in_")


def test_the_users_own_seed_is_kept():
    estimator = ExtraTreesRegressor(3, random_state=5)
    np.testing.assert_array_equal(predict(estimator, 1), predict(estimator, 2))


def test_a_single_output_estimator_fits_each_response():
    direct = [SVR().fit(X[:100, None], y).predict(X[100:, None]) for y in RESPONSES[:100].T]
    np.testing.assert_allclose(predict(SVR()), np.transpose(direct))


def test_an_estimator_that_overwrites_its_input():
    in_place = make_pipeline(StandardScaler(copy=False), LinearRegression(copy_X=False))
    np.testing.assert_allclose(predict(in_place), predict(LinearRegression()))


@pytest.mark.parametrize(
    ("estimator", "cause"),
    [
        (LogisticRegression(), "not a regressor"),
        (make_pipeline(StandardScaler(), LogisticRegression()), "not a regressor"),
        (StandardScaler(), "not a regressor"),
        (Ridge, "Pass an instance"),
    ],
)
def test_what_is_not_a_regressor_is_refused(estimator, cause):
    with pytest.raises(DataError, match=cause):
        SklearnBackend(estimator)


def test_a_pipeline_that_needs_column_names_is_explained():
    by_name = make_pipeline(make_column_transformer((StandardScaler(), ["age"])), Ridge())
    with pytest.raises(BackendError, match="without column names"):
        predict(by_name)
