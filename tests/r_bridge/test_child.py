"""The child R that stands in for rpy2 inside an R session, against the embedded one."""

import os

import numpy as np
import pytest

import ivdose_r
from ivdose import BackendError, Features, IvdoseWarning, Terms
from ivdose_r import RBackend, child, session

pytestmark = pytest.mark.mgcv

X = np.linspace(0, 1, 50)[:, None]
MODEL = {"x": X, "levels": np.empty(0), "y": np.sin(40 * X), "binary": False}


@pytest.fixture
def inside_r(monkeypatch):
    return lambda: monkeypatch.setenv("R_SESSION_INITIALIZED", 'PID=1:NAME="reticulate"')


def answers():
    dose, other, noise = np.random.default_rng(0).normal(size=(3, 200))
    learner = RBackend(densities="python").learner(
        Features.of(dose), Features.of(other), Terms(), 0
    )
    responses = np.column_stack([dose**2 + noise, other + noise])
    binary = (dose + noise > 0).astype(float)[:, None]
    fits = [learner.fit(np.arange(200), responses), learner.fit(np.arange(200), binary, True)]
    spline = ivdose_r.smoothing_spline(dose, responses[:, 0], [0, 1])
    return np.concatenate([*(fit.at_rows(np.arange(9)).ravel() for fit in fits), spline.estimate])


def test_the_child_gives_the_numbers_of_the_embedded_r(inside_r, monkeypatch):
    embedded = answers()
    inside_r()
    monkeypatch.setattr(session, "_start", None)
    np.testing.assert_allclose(answers(), embedded, rtol=1e-8)


def test_errors_and_warnings_cross_and_an_r_that_dies_is_replaced(inside_r):
    inside_r()
    with pytest.warns(IvdoseWarning, match="R: basis dimension"):
        session.call("fit_gam", terms="s(x1, k = 1)", **MODEL)
    with pytest.raises(BackendError, match="fewer unique covariate"):
        session.call("fit_gam", terms="s(x1, k = 60)", **MODEL)
    assert session.package_version("absent") == ""
    process = child._child_of(os.getpid())._process
    process.kill()
    process.wait()
    with pytest.raises(BackendError, match="has ended"):
        session.call("fit_gam", terms="s(x1)", **MODEL)
    assert session.call("fit_gam", terms="s(x1)", **MODEL)
