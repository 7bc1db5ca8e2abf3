"""The ridge fit with stated priors, against the marginal likelihood and the posterior."""

import numpy as np
import pytest
from scipy import optimize, stats

from ivdose.numerics.reml import CrossProducts, GroupPrior, fit_with_priors

GROUPS = np.repeat([0, 1], [3, 20])


@pytest.fixture(scope="module")
def problem():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(80, len(GROUPS)))
    response = design @ rng.normal(0, np.where(GROUPS, 0.2, 1)) + rng.normal(size=80)

    def covariance(log_variances):
        group, noise = np.exp(log_variances)
        return design * np.where(GROUPS, group, 100) @ design.T + noise * np.eye(80)

    best = optimize.minimize(
        lambda logs: -stats.multivariate_normal(cov=covariance(logs)).logpdf(response), [-3, 0]
    )
    return design, response, *np.exp(best.x)


@pytest.mark.parametrize("inflation", [1, 4])
def test_it_is_the_posterior_at_the_most_likely_variances(problem, inflation):
    design, response, variance, noise = problem
    priors = [GroupPrior.fixed(100), GroupPrior(1, 1e-6, 100, inflation)]
    fit = fit_with_priors(CrossProducts.of(design, response[:, None]), GROUPS, priors, 40)
    gram = design.T @ design
    precision = np.diag(1 / np.where(GROUPS, variance * inflation, 100))
    posterior = np.linalg.inv(gram / noise + precision)
    assert fit.coefficients == pytest.approx(posterior @ design.T @ response / noise, abs=1e-4)
    sampling = noise * fit.inverse @ gram @ fit.inverse
    assert sampling + fit.prior_covariance == pytest.approx(posterior, abs=1e-5)


def test_a_fitted_variance_stays_above_its_floor(problem):
    design, response, variance, _ = problem
    products = CrossProducts.of(design, response[:, None])
    floor = 5 * variance
    floored, fixed = (
        fit_with_priors(products, GROUPS, [GroupPrior.fixed(100), prior], 40).coefficients
        for prior in (GroupPrior(1, floor, 100), GroupPrior.fixed(floor))
    )
    assert floored == pytest.approx(fixed)
