import numpy as np
import pandas as pd
import pytest

import ivdose
from ivdose import DataError

ROUTES = ["pooled", "triangular", "separable"]


@pytest.mark.parametrize("assume", ROUTES)
def test_the_conditional_curve_is_the_true_one(peaked, fit_to, assume):
    doses = np.array([-1.0, 0.0, 1.0])
    part = fit_to(peaked(8000, gap=1.0, route=assume), assume).given({"L": -1, "G": "b"})
    table, truth = part.curve(doses, 0.999), -0.5 + 0.2 * doses - doses**2 / 2
    assert ((table.lower < truth) & (truth < table.upper)).all()
    assert table.estimate.to_numpy() == pytest.approx(truth, abs=0.3)
    assert "where L is -1 and G is 'b'" in part.summary()


def test_the_errors_are_those_of_repeated_samples(peaked, fit_to):
    parts = [fit_to(peaked(1000, seed), covariates=["L"]).given({"L": 1}) for seed in range(30)]
    heights = pd.concat(part.curve(0.5) for part in parts)
    sampling = heights.std_error * np.sqrt(1 - heights.prior_share)
    assert heights.estimate.std() / sampling.mean() == pytest.approx(1, abs=0.3)


def test_a_height_counts_the_error_of_averaging_over_its_group(peaked, fit_to):
    """A fixed effect of ±3 is fitted without error, but varies among the group's rows."""
    frame = peaked(1500, tilt=0)
    frame["S"] = np.arange(1500) % 2
    frame["Y"] += 6 * frame.S
    error = fit_to(frame, covariates=["G", "S"]).given({"G": "a"}).curve(0).std_error[0]
    assert 1 < error / (frame.Y.std() / np.sqrt((frame.G == "a").sum())) < 1.6


def test_weights_decide_who_the_other_covariates_are(peaked, fit_to):
    frame = peaked(6000, gap=1.0).assign(w=lambda rows: np.where(rows.G == "b", 6.0, 1.0))
    effect = fit_to(frame, sample_weight="w").given({"L": 0}).contrast(1, -1)
    unweighted, weighted = 2 / 3, 2 * 0.75
    assert unweighted < effect.lower
    assert abs(effect.estimate - weighted) < 3 * effect.std_error


def test_doses_that_such_people_never_take_have_no_answer(peaked, fit_to):
    frame = peaked(tilt=0)
    frame["A"] += 6 * (frame.G == "b")
    fit = fit_to(frame)
    assert fit.curve([0, 6]).identified.all()
    assert fit.given({"G": "a"}).curve([0, 6]).identified.tolist() == [True, False]


def test_a_link_keeps_a_risk_in_its_range(peaked, fit_to):
    frame = peaked(6000)
    frame["Y"] = frame.Y > 1
    fit = fit_to(frame, "triangular", covariates=["L"])
    table = fit.given({"L": 1}).curve([0, 1])
    assert fit.record.options["link"] == "logit"
    assert table.estimate.to_numpy() == pytest.approx([0.327, 0.429], abs=0.07)
    assert table.lower.min() > 0


def test_the_local_estimator_answers_through_the_pooled_curve(peaked, fit_to):
    frame = peaked(1000, route="pooled")
    local, pooled = (fit_to(frame, name).given({"L": 1}) for name in ("additive", "pooled"))
    assert local.contrast(1, 0) == pooled.contrast(1, 0)
    assert "the pooled curve answers for it" in local.summary()


def test_a_comparison_spans_its_routes_and_can_be_saved(compared, tmp_path):
    part = compared.given({"L": 1})
    limits, own = part.contrast(1, -1), compared.fits["separable"].given({"L": 1}).contrast(1, -1)
    assert limits.lower < own.lower < 1.6 < own.upper < limits.upper
    part.save(tmp_path / "part.ivdose")
    assert str(ivdose.load(tmp_path / "part.ivdose").contrast(1, -1)) == str(limits)
    assert "where L is 1" in part.summary()
    assert "confounded" not in part.summary(details=True)
    assert "where L is 1" in part.plot().axes[0].get_ylabel().replace("\n", " ")


def test_a_formula_is_asked_about_the_column_itself(peaked):
    fit = ivdose.fit(peaked(), formula="Y ~ poly(L, 2) | G | A ~ Z", assume="separable")
    assert fit.given({"L": 1, "G": "a"}).contrast(1, -1).estimate == pytest.approx(1.6, abs=0.4)


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ({"age": 40}, "'age' is not a covariate of this fit. Its covariates are 'L' and 'G'"),
        ({"G": "d"}, "nothing about G = 'd'. The fitted rows have 'a', 'b' and 'c'"),
        ({"L": 9}, "nothing about L = 9. In the fitted rows it runs from"),
        ({"L": "old"}, "'L' was fitted as a number, and cannot take 'old'"),
        ({"L": np.nan}, "'L' is missing"),
        ({"G": None}, "'G' is missing"),
        ({"L": [0, 1]}, "one value for each"),
        ("L", "takes a dict"),
    ],
)
def test_a_bad_profile_is_refused(separable, profile, message):
    with pytest.raises(DataError, match=message):
        separable.given(profile)


def test_values_that_never_occur_together_are_refused(peaked, fit_to):
    frame = peaked().assign(M=lambda rows: rows.L + np.cos(np.arange(3000)) / 5)
    fit = fit_to(frame, covariates=["L", "M"])
    assert fit.given({"L": 1, "M": 1}).contrast(1, 0).identified
    with pytest.raises(DataError, match="Too few rows lie near where L is 1 and M is -1"):
        fit.given({"L": 1, "M": -1})


def test_a_number_that_its_category_never_has_is_refused(peaked, fit_to):
    fit = fit_to(peaked(1500).assign(G=lambda rows: rows.L > 0), "triangular")
    assert fit.given({"L": 1, "G": True}).contrast(1, 0).identified
    with pytest.raises(DataError, match="Too few rows lie near where L is 1 and G is False"):
        fit.given({"L": 1, "G": False})


@pytest.mark.parametrize("question", ["given", "shift", "dose_rule", "reached"])
def test_a_saved_fit_says_why_it_cannot_answer(separable, tmp_path, question):
    separable.save(tmp_path / "fit.ivdose")
    arguments = {"given": [{"L": 0}], "shift": [1]}.get(question, [])
    with pytest.raises(DataError, match=f"`{question}` needs the rows"):
        getattr(ivdose.load(tmp_path / "fit.ivdose"), question)(*arguments)


def test_a_groups_variance_has_the_priors_part(peaked, fit_to):
    """If the effect is the same for all, a group's curve is as open to the prior as the whole."""
    fit = fit_to(peaked(1000, tilt=0))
    whole, part = (each.curve(1.0).iloc[0] for each in (fit, fit.given({"G": "a"})))
    from_prior = [row.prior_share * row.std_error**2 for row in (whole, part)]
    assert from_prior[1] > from_prior[0] / 2 > 0
