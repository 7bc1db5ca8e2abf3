"""The test of linearity, against generalised least squares."""

import numpy as np
import pytest
from scipy.stats import chi2

import ivdose

DOSES = np.arange(5.0)
LINE = np.column_stack([np.ones(5), DOSES])


@pytest.mark.parametrize("first_stage_variance", [0, 0.1])
def test_the_statistic_is_the_misfit_of_the_best_line(made_up, first_stage_variance):
    """With one denominator, the Anderson-Rubin statistic does not involve its variance."""
    loadings = np.random.default_rng(0).normal(size=(5, 9)) / 30
    values, covariance = DOSES / 4 + [0.2, 0, -0.1, 0, 0.1], loadings @ loadings.T
    root = np.linalg.cholesky(np.linalg.inv(covariance)).T
    expected = np.linalg.lstsq(root @ LINE, root @ values)[1][0]
    covariance = np.pad(covariance, (0, 1))
    covariance[-1, -1] = first_stage_variance
    test = made_up(values, covariance).linearity()
    assert (test.statistic, test.degrees_of_freedom) == (pytest.approx(expected, rel=1e-5), 3)
    assert test.p_value == pytest.approx(chi2.sf(expected, 3), rel=1e-4)


def test_only_the_bends_that_the_fit_allowed_are_tested(made_up):
    of_a_line, bend = 0.01 * LINE @ LINE.T, (DOSES - 2) ** 2 / 10
    assumed = made_up(DOSES / 4, of_a_line).linearity()
    assert np.isnan(assumed.p_value)
    assert "assumed" in assumed.reason
    parabola = made_up(DOSES / 4 + 2 * bend, of_a_line + np.outer(bend, bend)).linearity()
    assert (parabola.statistic, parabola.degrees_of_freedom) == (pytest.approx(4, rel=1e-4), 1)


def test_an_assumed_line_is_flat_just_when_its_slope_is_zero(made_up):
    fit = made_up(DOSES / 4, 0.01 * LINE @ LINE.T)
    assert fit.flatness().degrees_of_freedom == 1
    assert fit.flatness().p_value == pytest.approx(fit.contrast(1, 0).p_value, rel=1e-4)


def test_a_bend_is_found_and_every_summary_says_so(any_fit):
    assert any_fit.linearity().p_value < 0.01
    assert str(any_fit.linearity()) in any_fit.summary()


def test_two_levels_have_no_test(linear, roles):
    frame = linear(500)
    fit = ivdose.fit(frame.assign(A=np.sign(frame.A)), **roles, assume="triangular")
    assert "fewer than three" in fit.linearity().reason
    assert fit.average_slope().estimate == pytest.approx(fit.contrast(1, -1).estimate / 2)
