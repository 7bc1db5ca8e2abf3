"""What the scikit-learn backend does beyond the contract."""

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.cluster import KMeans
from sklearn.compose import make_column_transformer
from sklearn.ensemble import (
    BaggingRegressor,
    ExtraTreesRegressor,
    IsolationForest,
    StackingRegressor,
)
from sklearn.kernel_approximation import RBFSampler
from sklearn.linear_model import (
    Lasso,
    LassoCV,
    LinearRegression,
    LogisticRegression,
    Ridge,
    RidgeCV,
)
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, GroupKFold, ShuffleSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

import ivdose
from ivdose import BackendError, DataError, Features, Terms
from ivdose.learners.registry import resolve_backend
from ivdose.learners.sklearn_parts import weight_argument

X, NOISE = np.random.default_rng(0).normal(3, 2, size=(2, 120))
RESPONSES = np.column_stack([X + NOISE, np.sin(X) - NOISE])


def predict(estimator, seed=0, responses=RESPONSES, **design):
    blocks = Features.of(X), Features.empty(120)
    learner = resolve_backend(estimator).learner_for(*blocks, Terms(), seed, **design)
    return learner.fit(np.arange(100), responses[:100]).at_rows(np.arange(100, 120))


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
    direct = [
        SVR().fit(X[:100, None], (y - y.mean()) / y.std()).predict(X[100:, None]) * y.std()
        + y.mean()
        for y in RESPONSES[:100].T
    ]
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
        (KMeans(), "not a regressor"),
        (GaussianMixture(), "not a regressor"),
        (IsolationForest(), "not a regressor"),
        (make_pipeline(StandardScaler(), KMeans()), "not a regressor"),
        (GridSearchCV(LogisticRegression(), {"C": [1]}), "not a regressor"),
        (Ridge, "Pass an instance"),
    ],
)
def test_what_is_not_a_regressor_is_refused(estimator, cause):
    with pytest.raises(DataError, match=cause):
        resolve_backend(estimator)


def test_a_pipeline_that_needs_column_names_is_explained():
    by_name = make_pipeline(make_column_transformer((StandardScaler(), ["age"])), Ridge())
    with pytest.raises(BackendError, match="without column names"):
        predict(by_name)


def test_a_penalty_means_the_same_whatever_the_scale_of_a_response():
    small = predict(Lasso(0.1), responses=RESPONSES / 1000 + 5)
    np.testing.assert_allclose((small - 5) * 1000, predict(Lasso(0.1)))
    assert small[:, 0].std() > 0


class Untagged(BaseEstimator):
    def fit(self, design, y):
        self.slope_ = np.polyfit(design[:, 0], y, 1)
        return self

    def predict(self, design):
        return np.polyval(self.slope_, design[:, 0])


@pytest.mark.parametrize("estimator", [StackingRegressor([("line", Ridge())]), Untagged()])
def test_regressors_that_do_not_look_it_are_accepted(estimator):
    np.testing.assert_allclose(predict(estimator)[:, 0], predict(Ridge())[:, 0], atol=0.2)


def search(estimator, grid):
    return GridSearchCV(estimator, grid, cv=2)


LINE, NEAREST = LinearRegression(), KNeighborsRegressor()


@pytest.mark.parametrize(
    "estimator",
    [
        LINE,
        make_pipeline(StandardScaler(), make_pipeline(LINE)),
        search(LINE, {"fit_intercept": [True]}),
        search(Pipeline([("last", LINE)]), {"last": [Ridge(1e-9)]}),
    ],
    ids=["plain", "pipeline", "search", "candidate"],
)
def test_weights_reach_an_estimator_that_takes_them(estimator):
    weights = np.exp(NOISE / 4) / np.exp(NOISE / 4).mean()
    direct = LinearRegression().fit(X[:100, None], RESPONSES[:100], weights[:100])
    found = predict(estimator, weights=weights)
    np.testing.assert_allclose(found, direct.predict(X[100:, None]), atol=1e-7)


@pytest.mark.parametrize(
    ("estimator", "takes"),
    [
        (NEAREST, False),
        (make_pipeline(StandardScaler(), NEAREST), False),
        (search(Pipeline([("last", LINE)]), {"last": [LINE, NEAREST]}), False),
        (StackingRegressor([("a", LINE), ("b", NEAREST)]), False),
        (StackingRegressor([("a", make_pipeline(LINE))]), False),
        (StackingRegressor([("a", LINE)]), True),
        (BaggingRegressor(), True),
    ],
)
def test_weights_count_whether_or_not_every_part_takes_them(estimator, takes):
    assert bool(weight_argument(estimator)) == takes
    weights = np.exp(NOISE / 2) / np.exp(NOISE / 2).mean()
    assert (predict(estimator, weights=weights) - predict(estimator))[:, 0].mean() > 0.1


class Watched(GroupKFold):
    seen = ()

    def split(self, design, y=None, groups=None):
        Watched.seen += (groups,)
        return super().split(design, y, groups)


@pytest.mark.parametrize(
    "estimator",
    [
        GridSearchCV(Ridge(), {"alpha": [1, 10]}, cv=Watched(3)),
        make_pipeline(StandardScaler(), LassoCV(cv=Watched(3))),
        StackingRegressor([("line", Ridge())], cv=Watched(3)),
        GridSearchCV(NEAREST, {"n_neighbors": [5]}, cv=Watched(3)),
    ],
    ids=["search", "pipeline", "stack", "reweighted"],
)
def test_a_splitter_by_group_gets_the_clusters(estimator, monkeypatch):
    monkeypatch.setattr(Watched, "seen", ())
    groups = np.arange(120) % 7
    predict(estimator, groups=groups, weights=np.tile([0.5, 1.5], 60))
    np.testing.assert_array_equal(Watched.seen[-1], groups[:100])
    predict(estimator)
    np.testing.assert_array_equal(Watched.seen[-1], np.arange(100))


def test_a_whole_fit_passes_its_clusters_on(monkeypatch):
    monkeypatch.setattr(Watched, "seen", ())
    draw = ivdose.simulate("clustered", 1500)
    ivdose.fit(draw.frame, **draw.roles, backend=RidgeCV([1.0], cv=Watched(2)))
    assert Watched.seen
    assert all(len(set(groups)) <= 200 < len(groups) for groups in Watched.seen)


def test_a_splitter_by_group_within_another_split_is_explained():
    inner = RidgeCV(cv=GroupKFold(2))
    with pytest.raises(BackendError, match="outermost cv"):
        predict(StackingRegressor([("line", inner)]), groups=np.arange(120) % 7)
