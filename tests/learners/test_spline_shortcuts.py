"""Each shortcut of the spline backend against the slow way."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from ivdose import DataError, Features, Terms
from ivdose.learners.density import kernel_density
from ivdose.learners.spline import SplineBackend
from ivdose.numerics.reml import GroupedFit
from ivdose.numerics.ridge import RidgeFactor


def test_fixed_point_steps_reach_the_reml_optimum(monkeypatch):
    rng = np.random.default_rng(2)
    design = np.column_stack([np.ones(300), rng.normal(size=(300, 16))])
    groups = np.repeat([0, 1, 2], [1, 8, 8])
    outcome = design @ (rng.normal(size=17) * np.array([1, 0.5, 0.1])[groups]) + rng.normal(
        size=300
    )

    def solve(log_penalty):
        ridge = np.r_[0, np.exp(log_penalty)][groups]
        system = design.T @ design + np.diag(ridge)
        return system, np.linalg.solve(system, design.T @ outcome)

    def reml(log_penalty):
        system, beta = solve(log_penalty)
        residual = outcome @ (outcome - design @ beta)
        return 299 * np.log(residual) + np.linalg.slogdet(system)[1] - 8 * log_penalty.sum()

    best = solve(minimize(reml, np.zeros(2)).x)[1]
    solver = GroupedFit(design.T @ design, groups, np.empty(0, dtype=int))
    moments = design.T @ outcome[:, None], np.array([outcome @ outcome])
    # The usual few steps come within 1% of a coefficient's standard error, 1/√300.
    np.testing.assert_allclose(solver.coefficients(*moments)[:, 0], best, atol=0.01 / 300**0.5)
    monkeypatch.setattr("ivdose.numerics.reml._STEPS_PER_FACTOR", [3] * 30)
    np.testing.assert_allclose(solver.coefficients(*moments)[:, 0], best, atol=1e-5)


@pytest.mark.parametrize("categories", [0, 40])
def test_the_ridge_factor_equals_a_plain_inverse(categories):
    rng = np.random.default_rng(6)
    design, disjoint = rng.normal(size=(400, 190)), np.arange(20, 20 + categories)
    design[:, disjoint] = rng.integers(0, 39, (400, 1)) == np.arange(categories)
    gram, ridge, moments = design.T @ design, rng.uniform(0.1, 50, 190), rng.normal(size=(190, 3))
    factor, inverse = RidgeFactor(gram, ridge, disjoint), np.linalg.inv(gram + np.diag(ridge))
    np.testing.assert_allclose(factor.variances(), inverse.diagonal(), rtol=1e-10)
    np.testing.assert_allclose(factor.solve(moments), inverse @ moments, atol=1e-11)


@pytest.mark.parametrize("kind", ["additive", "joint"])
def test_a_binomial_fit_follows_a_steep_logistic_curve(kind):
    rng = np.random.default_rng(3)
    dose = rng.uniform(-2, 2, 3000)
    outcome = (rng.random(3000) < expit(4 * dose)).astype(float)
    learner = SplineBackend().learner(Features.of(dose), Features.empty(3000), Terms(kind), 0)
    fitted = learner.fit(np.arange(3000), outcome[:, None], binary=True).at_rows(np.arange(3000))
    assert 0 < fitted.min() < fitted.max() < 1
    assert np.abs(fitted[:, 0] - expit(4 * dose)).mean() < 0.015


@pytest.mark.parametrize("kind", ["additive", "joint"])
@pytest.mark.parametrize("seed", range(3))
def test_a_binomial_fit_to_rare_events_does_not_run_away(kind, seed):
    rng = np.random.default_rng(seed)
    dose = rng.normal(size=3000)
    chance = expit(2 * dose - 5)
    outcome = (rng.random(3000) < chance).astype(float)
    learner = SplineBackend().learner(Features.of(dose), Features.empty(3000), Terms(kind), 0)
    fitted = learner.fit(np.arange(3000), outcome[:, None], binary=True).at_rows(np.arange(3000))
    assert np.abs(fitted[:, 0] - chance).mean() < 0.01


@pytest.mark.parametrize(("scale", "origin"), [(1, 0), (1e-9, 0), (1, 1e9), (1e9, 0)])
def test_binned_densities_equal_pairwise_ones_on_any_scale(scale, origin):
    rng = np.random.default_rng(4)
    given = Features.of(rng.normal(size=4000))
    dose = origin + scale * (given.numeric[:, 0] + rng.normal(size=4000))
    binned, exact = (kernel_density(dose, given, flag)(dose, given) for flag in (False, True))
    assert not np.array_equal(binned, exact)
    np.testing.assert_allclose(binned, exact, rtol=5e-3)


@pytest.mark.parametrize(
    ("rows", "law", "columns"),
    [(1000, "lognormal", 1), (4000, "standard_cauchy", 1), (3000, "lognormal", 2)],
)
def test_fast_densities_equal_pairwise_ones_in_the_tails(rows, law, columns):
    rng = np.random.default_rng(0)
    covariates = getattr(rng, law)(size=(2 * rows, columns))
    dose = np.log(np.abs(covariates[:, 0])) + rng.standard_t(3, 2 * rows)
    known, new = Features.of(covariates[:rows]), Features.of(covariates[rows:])
    fast, exact = (kernel_density(dose[:rows], known, f)(dose[rows:], new) for f in (False, True))
    np.testing.assert_allclose(fast, exact, rtol=0.01)


def test_far_beyond_all_rows_the_density_is_the_nearest_rows_kernel():
    dose, given = np.random.default_rng(1).normal(size=(2, 500))
    grid = np.linspace(-6, 6, 600)
    values = kernel_density(dose, Features.of(given))(grid, Features.of(np.full(600, 500.0)))
    assert np.trapezoid(values, grid) == pytest.approx(1)
    assert np.trapezoid(grid * values, grid) == pytest.approx(dose[given.argmax()])


def test_the_joint_spline_refuses_many_numeric_columns():
    wide = Features.of(np.random.default_rng(5).normal(size=(200, 5)))
    with pytest.raises(DataError, match="at most 4 numeric columns"):
        SplineBackend().learner(Features.empty(200), wide, Terms("joint"), 0)
