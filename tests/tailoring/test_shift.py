import numpy as np
import pandas as pd
import pytest

from ivdose import DataError


@pytest.mark.parametrize("assume", ["pooled", "triangular", "separable"])
@pytest.mark.parametrize(
    "change", [lambda a: a + 0.5, lambda a: 1.1 * a, lambda a: np.minimum(a, 0.5)]
)
def test_it_is_the_mean_change_in_the_true_outcomes(peaked, fit_to, assume, change):
    frame = peaked(5000, route=assume)
    new, old = change(frame.A), frame.A
    truth = np.mean(0.8 * frame.L * (new - old) - (new**2 - old**2) / 2)
    found = fit_to(frame, assume, covariates=["L"]).shift(change, 0.999)
    assert found.lower < truth < found.upper
    assert found.estimate == pytest.approx(truth, abs=0.06)
    assert ("Additivity gives" in found.note) == (assume == "pooled")


def test_it_is_not_the_average_slope(fit_to):
    """With Y = L·A² and E[L·A] = 1, the curve is flat, and a shift by δ gives 2δ."""
    z, u, noise, covariate = np.random.default_rng(0).normal(size=(4, 8000))
    dose = covariate + z + u / 2
    frame = pd.DataFrame({"Y": covariate * dose**2 + u + noise, "A": dose, "Z": z, "L": covariate})
    fit = fit_to(frame, covariates=["L"])
    assert fit.shift(0.5).estimate == pytest.approx(1, abs=0.15)
    assert fit.average_slope().estimate == pytest.approx(0, abs=0.2)


def test_it_counts_the_rows_that_leave_the_levels(peaked, fit_to):
    frame = peaked().assign(A=lambda rows: (2 * rows.A).round().clip(-3, 3) / 10)
    fit = fit_to(frame)
    assert fit.shift(0.1).share_beyond == pytest.approx((frame.A == 0.3).mean())
    assert f"moves {(frame.A == 0.3).mean():.0%} of the rows beyond" in fit.shift(0.1).note
    assert "keeps each dose to a level" in fit.shift(0.05).reason


def test_a_shift_far_beyond_the_data_has_no_answer_until_it_is_capped(separable):
    assert (separable.shift(3).identified, separable.shift(3).upper) == (False, np.inf)
    capped = separable.shift(lambda a: np.minimum(a + 3, 2))
    assert (capped.identified, capped.share_beyond) == (True, 0)


def test_no_change_has_no_effect(separable):
    assert (separable.shift(0).lower, separable.shift(0).upper) == (0, 0)


def test_a_comparison_spans_its_routes(compared):
    limits = compared.shift(0.5)
    for fit in compared.fits["triangular"], compared.fits["separable"]:
        assert limits.lower < fit.shift(0.5).lower < fit.shift(0.5).upper < limits.upper


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("1", "a finite number"),
        (np.nan, "a finite number"),
        (lambda a: min(a, 1), "numpy.minimum"),
        (lambda a: a.where(a < 1, 1), "must take an array"),
        (lambda a: a[:3], "a new dose for each"),
        (lambda a: np.where(a > 0, a, np.nan), "which is no dose"),
    ],
)
def test_a_bad_change_is_refused(separable, change, message):
    with pytest.raises(DataError, match=message):
        separable.shift(change)


def test_weights_decide_whose_change_counts(peaked, fit_to):
    frame = peaked(gap=1.0).assign(A=lambda rows: rows.A.round().clip(-2, 2))
    frame["Y"] = frame.A * (frame.G == "b") + np.cos(np.arange(3000))
    frame["w"] = np.where(frame.G == "b", 6.0, 1.0) * np.where(frame.L > 0, 2, 1)
    fit = fit_to(frame, sample_weight="w")
    truth = np.average((frame.G == "b") & (frame.A < 2), weights=frame.w)
    assert fit.shift(lambda a: np.minimum(a + 1, 2)).estimate == pytest.approx(truth, abs=0.1)
    assert fit.shift(1).share_beyond == pytest.approx(np.average(frame.A == 2, weights=frame.w))
