"""The pyGAM backend's tuning, against pyGAM's own search."""

import numpy as np
import pytest

from ivdose import Features, Terms
from ivdose.learners.pygam_backend import PyGAMBackend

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
