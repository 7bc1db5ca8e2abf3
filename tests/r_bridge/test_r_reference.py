"""The bridge against R's stored outputs, and against plain calls to R."""

import subprocess

import numpy as np
import pandas as pd
import pytest

import ivdose
import ivdose_r
from ivdose import Features, Terms
from ivdose_r import RBackend, regression

pytestmark = [pytest.mark.mgcv, pytest.mark.slow]


def block(frame, *names):
    numeric = frame[[name for name in names if name != "G"]].to_numpy(float)
    if "G" not in names:
        return Features.of(numeric)
    return Features(numeric, frame[["G"]].to_numpy(int), (int(frame.G.max()) + 1,))


@pytest.fixture
def stored(reference):
    return reference("learners_train"), reference("learners_expected")


def predictions(train, new, covariates, terms, binary=False):
    learner = RBackend(densities="python").learner(
        block(train, "A"), block(train, *covariates), terms, 0
    )
    fit = learner.fit(np.arange(len(train)), train[["Y"]].to_numpy(float), binary)
    return fit.predict(block(new, "A"), block(new, *covariates))[:, 0]


@pytest.mark.parametrize("densities", ["python", pytest.param("np", marks=pytest.mark.np)])
@pytest.mark.parametrize(
    ("name", "size"), [("continuous_covariate", 30), ("binary_covariate", 10), ("no_covariate", 10)]
)
def test_scores_match_the_authors_routine(reference, name, size, densities):
    frame, backend = reference(f"scores_{name}"), RBackend(densities=densities)
    masks = [frame[f"integral_{k}"] for k in range(3)]
    scores = ivdose.cross_fit(
        frame,
        backend=backend,
        recipe=ivdose.Recipe.paper(basis_size=size, exact=True),
        splits=ivdose.Splits(frame.fold, masks),
        covariates=list(frame.columns.intersection(["L"])),
        weighting="weight",
        treatment="A",
        outcome="Y",
    )
    gap = (scores - frame[scores.columns])[frame.A.between(0.4, 0.9)].abs().to_numpy().max()
    print(f"largest gap: {gap:.1e}")
    assert gap < 5e-3
    engine = {"np": "np", "python": "ivdose"}[densities] if "L" in frame else "none"
    assert scores.attrs["engines"]["density"].startswith(engine)


@pytest.mark.parametrize(
    ("column", "covariates", "size"),
    [("gam_a", "", 10), ("gam_al", "L", 30), ("gam_a_by_g", "G", 10)],
)
def test_joint_fits_are_the_papers_gam(stored, column, covariates, size):
    train, expected = stored
    found = predictions(train, expected, covariates, Terms("joint", size))
    np.testing.assert_allclose(found, expected[column], atol=1e-4)


def plain_gam(folder, train, formula, family):
    train.to_csv(folder / "train.csv", index=False)
    script = (
        f"fit <- mgcv::gam({formula}, {family}, read.csv('train.csv'), method = 'REML');"
        "write.csv(data.frame(value = fitted(fit)), 'fitted.csv')"
    )
    subprocess.run(["Rscript", "-e", script], cwd=folder, check=True, capture_output=True)
    return pd.read_csv(folder / "fitted.csv")["value"]


ADDITIVE = "Y ~ s(A, bs = 'cr', k = 10) + s(L, bs = 'cr', k = 8) + ti(A, L, k = c(5, 4))"


def test_the_reduced_additive_fit_is_a_plain_gam(stored, tmp_path, monkeypatch):
    train = stored[0].assign(Y=lambda d: d.Y + np.sin(3 * d.A) * (1 + 2 * d.L) + np.cos(7 * d.L))
    expected = plain_gam(tmp_path, train, ADDITIVE, "gaussian")
    # The searches stop at slightly different points of a criterion that is flat near its optimum.
    np.testing.assert_allclose(predictions(train, train, "L", Terms()), expected, atol=2e-3)
    monkeypatch.setattr(regression, "_MOST_SEARCHED", 0)
    np.testing.assert_allclose(predictions(train, train, "L", Terms()), expected, atol=2e-2)


@pytest.mark.parametrize(
    ("kind", "formula"), [("joint", "Y ~ s(A, L, k = 10)"), ("additive", ADDITIVE)]
)
def test_binomial_fits_are_a_plain_gam(stored, tmp_path, kind, formula):
    train = stored[0].assign(Y=lambda d: 1 * (d.Y > 0.3))
    found = predictions(train, train, "L", Terms(kind), binary=True)
    np.testing.assert_allclose(found, plain_gam(tmp_path, train, formula, "binomial"), atol=1e-3)


@pytest.mark.np
@pytest.mark.parametrize(
    ("column", "given"),
    [("p_a", ""), ("p_a_given_l", "L"), ("p_a_given_g", "G"), ("p_a_given_lzg", "LZG")],
)
def test_np_densities(stored, column, given):
    train, expected = stored
    density = RBackend(densities="np").density(train.A.to_numpy(), block(train, *given))
    found = density(expected.A.to_numpy(), block(expected, *given))
    np.testing.assert_allclose(found, expected[column], rtol=1e-6)


@pytest.mark.np
def test_np_local_linear(stored):
    train, expected = stored
    found = ivdose_r.local_linear(train.A, train.Y, [*expected.A, 5.0], half_width=0.3)
    np.testing.assert_allclose(found.estimate, [*expected.local_linear, np.nan], atol=1e-6)


@pytest.mark.np
def test_np_bandwidth_minimises_the_leave_one_out_error():
    rng = np.random.default_rng(0)
    dose = np.linspace(-1, 1, 150)
    score = np.sin(4 * dose) + rng.normal(0, 0.3, 150)

    def error(width):
        weights = np.sqrt(np.maximum(1 - (np.subtract.outer(dose, dose) / width) ** 2, 0))
        np.fill_diagonal(weights, 0)
        fits = [np.polyfit(dose - a, score, 1, w=w)[1] for a, w in zip(dose, weights, strict=True)]
        return np.mean((score - fits) ** 2)

    chosen = ivdose_r.local_linear(dose, score, 0.0).half_width
    assert error(chosen) < 1.01 * min(map(error, np.geomspace(0.06, 1, 15)))


def test_smooth_spline(stored):
    train, expected = stored
    found = ivdose_r.smoothing_spline(np.round(4 * train.A), train.Y, [*(4 * expected.A), 9.0])
    np.testing.assert_allclose(found.estimate, [*expected.smooth_spline, np.nan], atol=1e-6)
