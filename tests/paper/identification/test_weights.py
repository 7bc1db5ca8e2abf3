import pickle

import numpy as np
import pandas as pd
import pytest

import ivdose

ROLES = {"treatment": "A", "instruments": ["Z"], "covariates": ["L"]}


@pytest.fixture(scope="module")
def frame():
    return ivdose.simulate(n=10_000, seed=0).frame


@pytest.fixture(scope="module")
def weights(frame):
    return ivdose.learn_weight(frame, centres=[-0.5, 0, 0.5], **ROLES)


def test_comes_near_the_relevance_of_the_best_weight(frame, weights):
    """κ/SD is at most √χ², with equality for π_a itself (Proposition 2.3)."""
    z = np.linspace(-1.5, 1.5, 301)
    for weight in weights:
        exact = ivdose.Population().at(weight.centre, 0, weight).iloc[0]
        spread = weight(pd.DataFrame({"Z": z, "L": 0.0})).std()
        assert exact.relevance / spread > 0.9 * np.sqrt(exact.chi_square)
        assert exact.weight_mean == pytest.approx(1, abs=0.15)
        assert weight.half_width == pytest.approx(1.06 * frame.A.std() * 10_000**-0.2)


def test_with_categories_it_is_a_ratio_of_frequencies_on_any_frame(frame):
    data = pd.DataFrame(
        {
            "A": np.round(2 * frame.A),
            "Z": np.array(["low", "mid", "high"])[np.digitize(frame.Z, [-0.5, 0.5])],
            "L": 10 * (frame.L > 0),
        }
    )
    (weight,) = ivdose.learn_weight(data, centres=1, **ROLES)
    hit = data.A == 1
    expected = hit.groupby([data.Z, data.L]).transform("mean") / hit.groupby(data.L).transform(
        "mean"
    )
    np.testing.assert_allclose(weight(data), expected)
    some = data[(data.Z == "mid") & (data.L == 10)][["L", "Z"]].astype(
        {"Z": "category", "L": float}
    )
    np.testing.assert_allclose(weight(some), expected[some.index])
    with pytest.raises(ivdose.DataError, match="never saw"):
        weight(data.assign(Z="other"))


def test_a_numeric_column_stays_numeric_in_a_tiny_frame(frame, weights):
    np.testing.assert_allclose(weights[0](frame[:2]), weights[0](frame)[:2])
    with pytest.raises(ivdose.DataError, match="missing"):
        weights[0](frame.assign(L=np.nan))
    with pytest.raises(ivdose.DataError, match="no column"):
        weights[0](frame[["Z"]])


def test_pickles_without_its_training_basis(frame, weights):
    data = pickle.dumps(weights)
    assert len(data) < 40 * len(frame)  # the basis alone would take 640 bytes a row
    np.testing.assert_array_equal(pickle.loads(data)[2](frame), weights[2](frame))


def test_warns_where_the_denominator_vanishes(frame):
    data = frame.assign(A=frame.A + 8 * frame.L)
    (weight,) = ivdose.learn_weight(data, centres=3, **ROLES)
    with pytest.warns(ivdose.IvdoseWarning, match="positivity"):
        assert np.abs(weight(data)).max() < 100


def test_many_columns_get_an_additive_model():
    draw, fresh = ivdose.simulate("many", seed=0), ivdose.simulate("many", seed=1).frame
    roles = {k: v for k, v in draw.roles.items() if k != "outcome"}
    (weight,) = ivdose.learn_weight(draw.frame, centres=-0.8, half_width=0.2, **roles)
    assert np.corrcoef(weight(fresh), np.abs(fresh.A + 0.8) < 0.2)[0, 1] > 0.25


def test_knows_its_own_rows_even_when_all_are_discrete(frame, weights):
    fresh = ivdose.simulate(n=10_000, seed=1).frame
    assert weights[0].was_fitted_on(frame.sample(50, random_state=0).reset_index(drop=True))
    assert not weights[0].was_fitted_on(fresh)
    coarse, other = (np.round(3 * data) for data in (frame, fresh))
    (weight,) = ivdose.learn_weight(coarse, centres=1, basis_size=8, **ROLES)
    assert weight.was_fitted_on(coarse)
    assert not weight.was_fitted_on(other)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"centres": 4}, "No dose"),
        ({"instruments": []}, "at least one"),
        ({"half_width": 0}, "positive"),
        ({"basis_size": 2}, "whole number"),
    ],
)
def test_refuses_bad_settings(frame, options, message):
    with pytest.raises(ivdose.DataError, match=message):
        ivdose.learn_weight(frame, **{**ROLES, "centres": 0, **options})
