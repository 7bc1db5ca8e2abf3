"""The pyGAM backend's tuning against pyGAM's own search, and pyGAM models as backends."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ivdose import BackendError, DataError, Features, IvdoseWarning, Terms
from ivdose.learners.pygam_backend import PyGAMBackend
from ivdose.learners.registry import resolve_backend

pygam = pytest.importorskip("pygam")


@pytest.mark.parametrize("frequency", [0.5, 3, 9])
def test_tuning_picks_what_gridsearch_picks(frequency):
    rng = np.random.default_rng(2)
    x = rng.uniform(-1, 1, 400)
    y = np.sin(frequency * x) + rng.normal(0, 0.4, 400)
    learner = PyGAMBackend().learner(Features.of(x), Features.empty(400), Terms(basis_size=15), 0)
    found = learner.fit(np.arange(400), y[:, None]).at_rows(np.arange(400))[:, 0]
    term = pygam.s(0, n_splines=15, edge_knots=np.quantile(x, [0.005, 0.995]))
    searched = pygam.LinearGAM(term).gridsearch(
        x[:, None], y, lam=np.logspace(-3, 5, 9), progress=False
    )
    np.testing.assert_allclose(found, searched.predict(x[:, None]), atol=1e-4)


ROWS = np.arange(300)
X = np.random.default_rng(3).uniform(-2, 2, (300, 2))
Y = np.sin(2 * X[:, 0]) + X[:, 1] ** 2 + np.random.default_rng(4).normal(0, 0.3, 300)


def fitted(backend, columns=X, response=Y, binary=False, weights=None):
    blocks = Features.of(columns), Features.empty(300), Terms(), 0
    learner = resolve_backend(backend).learner_for(*blocks, weights=weights)
    return learner.fit(ROWS, response[:, None], binary).at_rows(ROWS)[:, 0]


def test_weights_are_not_precisions():
    """Half the rows with all the weight are smoothed as those rows alone would be."""
    twice, weights = np.tile(X[:150, 0], 2), np.repeat([2.0, 1e-9], 150)
    learner = PyGAMBackend().learner(Features.of(twice), Features.empty(300), Terms(), 0)
    alone = learner.fit(ROWS[:150], Y[:150, None]).at_rows(ROWS)[:, 0]
    np.testing.assert_allclose(fitted("pygam", twice, weights=weights), alone, atol=0.02)


def test_standard_output_is_left_alone(monkeypatch, capsys):
    during, fit = [], pygam.GAM.fit
    monkeypatch.setattr(pygam.GAM, "fit", lambda *a, **k: during.append(sys.stdout) or fit(*a, **k))
    before = sys.stdout
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(fitted, ["pygam"] * 2)
    np.testing.assert_array_equal(first, second)
    monkeypatch.setattr("ivdose.learners.pygam_backend._MOST_STEPS", 2)
    with pytest.warns(IvdoseWarning, match="did not converge"):
        fitted("pygam", response=1.0 * (Y > 1), binary=True)
    assert {*during, sys.stdout} == {before}
    assert not capsys.readouterr().out


def model():
    return pygam.LinearGAM(pygam.s(0, n_splines=7, lam=3) + pygam.s(1, n_splines=5))


@pytest.mark.parametrize(
    "backend",
    [
        model,
        lambda: model().fit(X / 10, -Y),
        lambda: make_pipeline(StandardScaler(), model()),
        lambda: GridSearchCV(make_pipeline(pygam.LinearGAM()), {"lineargam": [model()]}, cv=2),
    ],
    ids=["plain", "fitted before", "pipeline", "candidate"],
)
def test_a_model_keeps_its_terms(backend):
    np.testing.assert_allclose(fitted(backend()), model().fit(X, Y).predict(X), atol=1e-5)


@pytest.mark.parametrize("fitted_before", [False, True])
@pytest.mark.parametrize(
    "terms",
    [
        lambda: pygam.te(0, 1, by=1, n_splines=5),
        lambda: pygam.s(0, basis="cp", edge_knots=[0, 0.7]) + pygam.l(1),
        lambda: pygam.te(0, 1, n_splines=5, edge_knots=[(-9, 9), (-7, 7)]),
    ],
    ids=["by", "period", "tensor's knots"],
)
def test_a_model_keeps_every_setting_of_its_terms(terms, fitted_before):
    given = pygam.LinearGAM(terms())
    if fitted_before:
        given.fit(X / 10, -Y)
    expected = pygam.LinearGAM(terms()).fit(X, Y).predict(X)
    np.testing.assert_allclose(fitted(given), expected, atol=1e-5)


def test_a_model_fits_narrower_regressions_and_refuses_wider_ones():
    first = pygam.LinearGAM(pygam.s(0, n_splines=7, lam=3)).fit(X[:, :1], Y).predict(X[:, :1])
    crossed = pygam.LinearGAM(pygam.s(0, n_splines=7, lam=3) + pygam.te(0, 1) + pygam.s(0, by=1))
    np.testing.assert_allclose(fitted(crossed, X[:, :1]), first, atol=1e-5)
    assert np.std(fitted(crossed) - Y) < 0.4
    wide = np.column_stack([X, Y])
    with pytest.raises(BackendError, match="no term for column 2"):
        fitted(model(), wide)
    np.testing.assert_allclose(fitted(pygam.LinearGAM(), wide), Y, atol=0.01)


def test_a_model_with_a_link_is_refused():
    with pytest.raises(DataError, match="Pass a LinearGAM"):
        resolve_backend(pygam.LogisticGAM())
