"""Each row's imputed outcomes, and the covariates that a question sets free."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ivdose.curves.surface import Modifiers
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.estimators.pooled import estimator as pooled
from ivdose.estimators.run import _start
from ivdose.estimators.separable import estimator as separable
from ivdose.estimators.settings import Settings
from ivdose.numerics.columns import nonlinear_terms, standardise
from ivdose.numerics.sandwich import sandwich

pytestmark = pytest.mark.parametrize("route", [separable, pooled], ids=["separable", "pooled"])


def problem_of(rows, slope, idle=0, **roles):
    """The instrument is additive, the outcome is separable, and the slope is a function of L."""
    rng = np.random.default_rng(0)
    z, u, v, e, x, *others = rng.normal(size=(5 + idle, rows))
    dose = np.where(rng.random(rows) < 0.7, z, u) + 0.4 * v + 0.3 * sum(others)
    covariates = {"L": x} | {f"X{j}": other for j, other in enumerate(others)}
    frame = pd.DataFrame({"Y": slope(x) * dose + u + e / 2, "A": dose, "Z": z, **covariates})
    frame = frame.assign(w=rng.uniform(0.5, 2, rows), site=np.arange(rows) // 5)
    roles = Roles(outcome="Y", treatment="A", instruments=["Z"], covariates=[*covariates], **roles)
    return _start(prepare(frame, roles), Settings(), False).problem, x


@pytest.mark.parametrize("roles", [{}, {"sample_weight": "w", "cluster": "site"}])
def test_the_mean_over_the_rows_is_the_curve_with_its_variance(route, roles):
    problem, _ = problem_of(5000, lambda x: 1 + x, **roles)
    found = route.estimate(problem)
    surface, moments = found.surface, found.curves[0].moments
    shares = problem.controls.weight / 5000
    influences = np.hstack(list(surface.influences()))
    for position in (10, 50):
        dose = problem.bins.dose[position]
        for_all = np.array([[dose]])
        outcomes, gradient = (
            surface.outcomes(for_all)[0],
            surface.gradient(for_all, shares[None])[0],
        )
        assert outcomes == pytest.approx(surface.outcomes(np.full((1, 5000), dose))[0])
        mean = shares @ outcomes
        assert mean == pytest.approx(moments.totals[0, position])
        numerator = gradient @ influences[:-1] + shares * (outcomes - mean) + mean * influences[-1]
        sampling = sandwich(problem.sample, [np.array([numerator, influences[-1]])])
        prior = gradient @ surface.prior @ gradient
        # The curve's have Student's factor too.
        assert prior == pytest.approx(moments.prior[position, position], 0.01)
        assert sampling[0, 0] + prior == pytest.approx(moments.covariance[position, position], 0.01)
        assert sampling[1, 1] == pytest.approx(moments.covariance[-1, -1], 0.01)


def test_a_covariate_that_screening_passed_over_can_bend_the_slope(route):
    problem, x = problem_of(6000, lambda x: 0.5 * x**2, idle=12)
    columns = problem.controls.columns.copy()
    asked = Modifiers(standardise(x[None]), standardise(nonlinear_terms(x, 3)))
    surface = route.estimate(replace(problem, modifiers=asked)).surface
    slopes = (
        np.subtract(*surface.outcomes(np.array([[0.5], [-0.5]]))) * problem.sample.outcome.std()
    )
    for near in (-1.5, 0, 1.5):
        assert slopes[abs(x - near) < 0.1].mean() == pytest.approx(0.5 * near**2, abs=0.25)
    assert np.array_equal(problem.controls.columns, columns)
