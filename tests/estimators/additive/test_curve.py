"""What `fit` reports, and where it declines to."""

import numpy as np
import pandas as pd
import pytest

import ivdose

ROLES = {"outcome": "Y", "treatment": "A", "instruments": ["Z"], "covariates": ["L"]}


@pytest.fixture(scope="module")
def draw():
    return ivdose.simulate("curved", seed=1)


@pytest.fixture(scope="module")
def fit(draw):
    return ivdose.fit(draw.frame, **ROLES)


def holds(table, truth):
    return (table.band_lower <= truth) & (truth <= table.band_upper)


def assert_declined(table, reason):
    assert not table.identified.any()
    assert table.estimate.isna().all()
    assert (table[["lower", "band_lower"]] == -np.inf).all(axis=None)
    assert (table[["upper", "band_upper"]] == np.inf).all(axis=None)
    assert table.reason.str.contains(reason).all()


def test_the_estimate_lies_in_its_interval_and_that_in_the_band(fit, draw):
    for table in fit.curve(), fit.derivative(), fit.curve(level=0.5):
        ordered = table[["band_lower", "lower", "estimate", "upper", "band_upper"]].to_numpy()
        assert table.identified.all()
        assert (np.diff(ordered) >= 0).all()
    curve = fit.curve()
    assert holds(curve, draw.truth(curve.dose)).all()
    assert not holds(curve, curve.confounded).all()
    assert list(curve) == list(fit.derivative())


def test_a_dose_gets_the_same_answer_whatever_else_is_asked(fit):
    table = fit.curve([0.5, -0.2, 7, 0.5])
    assert table.dose.tolist() == [0.5, -0.2, 7, 0.5]
    pd.testing.assert_frame_equal(table.iloc[[1]].reset_index(drop=True), fit.curve(-0.2))


def test_nothing_is_extrapolated(fit, draw):
    beyond = [draw.frame.A.min() - 1e-3, draw.frame.A.max() + 1e-3, 1e300]
    for table in fit.curve(beyond), fit.derivative(beyond):
        assert_declined(table, "outside")
        assert table.confounded.isna().all()
    assert not fit.contrast(0, 2).identified


def test_a_gap_in_the_doses_is_not_bridged():
    frame = ivdose.simulate("paper", seed=2).frame
    fit = ivdose.fit(frame[frame.A.abs() > 0.3], **ROLES)
    assert_declined(fit.curve(0), "too few rows")
    assert fit.curve([-0.6, 0.6]).identified.all()


def test_one_dose_far_out_leaves_the_rest_alone(fit, draw):
    frame = draw.frame.copy()
    frame.loc[0, "A"] = 10 * frame.A.std()
    with_outlier, at = ivdose.fit(frame, **ROLES), np.linspace(-0.9, 0.9, 7)
    np.testing.assert_allclose(with_outlier.curve(at).estimate, fit.curve(at).estimate, atol=0.02)
    assert_declined(with_outlier.curve([3, frame.A[0]]), "too few rows")
    assert with_outlier.curve().dose.max() < 1


def test_a_mass_at_zero_is_estimated_by_itself():
    frame = ivdose.simulate("paper", seed=3).frame
    dose = frame.A.clip(lower=0)
    frame = frame.assign(Y=frame.Y - frame.A + dose + 2 * (dose > 0), A=dose)
    fit = ivdose.fit(frame, **ROLES)
    table = fit.curve([0, 0.05, 0.5])
    assert table.identified.all()
    assert holds(table, [0, 2.05, 2.5]).all()
    assert_declined(fit.derivative(0), "no slope")


def test_a_binary_treatment_gets_two_levels():
    frame = ivdose.simulate("paper", seed=4).frame
    frame = frame.assign(Y=frame.Y - frame.A + (frame.A > 0), A=frame.A > 0)
    fit = ivdose.fit(frame, **ROLES)
    assert fit.curve().dose.tolist() == [0, 1]
    effect = fit.contrast(1, 0, level=0.99)
    assert 0.8 < effect.lower < 1 < effect.upper < 1.2
    assert_declined(fit.curve(0.5), "not a level")
    with pytest.raises(ivdose.DataError, match="at least 4 distinct doses"):
        ivdose.fit(frame, **ROLES, smooth=True)


def test_levels_are_smoothed_only_on_request():
    frame = ivdose.simulate("discrete", seed=5).frame
    levels, smoothed = (ivdose.fit(frame, **ROLES, smooth=flag) for flag in (None, True))
    assert levels.bandwidth is None
    assert len(levels.curve()) == 8
    assert levels.curve(0.125 + 1e-15).identified.all()
    between = smoothed.curve([-0.5, 0.0, 0.7])
    assert between.identified.all()
    assert holds(between, between.dose).all()
    slope = smoothed.derivative(0.0)
    assert slope.identified.all()
    assert holds(slope, 1).all()


def test_a_binary_instrument_misses_the_dose_where_its_densities_cross():
    with pytest.warns(ivdose.IvdoseWarning, match="only two values"):
        fit = ivdose.fit(ivdose.simulate("binary_instrument", seed=6).frame, **ROLES)
    assert_declined(fit.curve(0), "too weak")
    assert fit.curve([-0.6, 0.6]).identified.all()
    assert "Not identified at A =" in fit.summary()


def test_an_instrument_that_misses_part_of_the_population_is_reported():
    strong, useless = (ivdose.simulate("paper", 10_000, seed=7, share=s).frame for s in (0.9, 0))
    frame = pd.concat([strong[strong.L > -0.2], useless[useless.L <= -0.2]])
    with pytest.warns(ivdose.IvdoseWarning, match="rests on the fitted model"):
        fit = ivdose.fit(frame, **ROLES)
    assert 0.1 < fit.curve(0.7).unreached[0] < 0.4
    assert fit.diagnostics.floored_share > 0.15


@pytest.mark.filterwarnings("ignore:Near the dose")
def test_given_weights_serve_their_regions_alone(draw):
    cover = ivdose.Cover([ivdose.Region(-1, -0.3, "Z"), ivdose.Region(0.3, 1, "Z")])
    fit = ivdose.fit(draw.frame, **ROLES, weighting=cover)
    table = fit.curve([-0.7, 0.7])
    assert table.identified.all()
    assert holds(table, draw.truth(table.dose)).all()
    assert_declined(fit.curve(0.1), "no region")


def test_a_fit_reuses_given_splits_and_shows_its_scores(fit, draw):
    again = ivdose.fit(draw.frame, **ROLES, splits=fit.splits, seed=9)
    pd.testing.assert_frame_equal(again.curve(), fit.curve())
    pd.testing.assert_frame_equal(
        fit.scores(), ivdose.cross_fit(draw.frame, **ROLES, nuisances=True)
    )


def test_repeats_lessen_the_dependence_on_the_seed():
    frame = ivdose.simulate("discrete", 800, seed=8).frame

    def spread(repeats):
        fits = [ivdose.fit(frame, **ROLES, seed=seed, repeats=repeats) for seed in range(6)]
        return np.nanmean(np.std([fit.curve().estimate for fit in fits], axis=0))

    assert spread(5) < 0.75 * spread(1)


def test_clusters_widen_the_intervals_and_few_of_them_warn():
    frame = ivdose.simulate("clustered", seed=9).frame
    naive, robust = (ivdose.fit(frame, **ROLES, cluster=c).curve(0.7) for c in (None, "cluster"))
    assert robust.std_error[0] > 1.4 * naive.std_error[0]
    with pytest.warns(ivdose.IvdoseWarning, match="only 20 clusters"):
        ivdose.fit(frame.assign(cluster=frame.cluster % 20), **ROLES, cluster="cluster")
    with pytest.warns(ivdose.IvdoseWarning, match="only 7 distinct values"):
        ivdose.fit(frame.assign(Z=(2 * frame.Z).round()), **ROLES)


def test_dropped_rows_are_recorded(draw):
    frame = draw.frame.assign(Y=draw.frame.Y.mask(draw.frame.index < 7))
    fit = ivdose.fit(frame, **ROLES, missing="drop")
    assert (fit.rows, fit.dropped) == (4993, 7)
    assert "7 incomplete rows dropped" in fit.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"instruments": []}, "at least one column"),
        ({"recipe": ivdose.Recipe.paper()}, "cross_fit"),
        ({"repeats": 0}, "repeats"),
        ({"bandwidth": -1}, "bandwidth"),
        ({"smooth": False}, "at most 60 levels"),
        ({"smooth": "yes"}, "smooth"),
        ({"seed": 0.5}, "seed"),
    ],
)
def test_bad_settings_are_named(draw, options, message):
    with pytest.raises(ivdose.DataError, match=message):
        ivdose.fit(draw.frame, **{**ROLES, **options})


@pytest.mark.parametrize("level", [95, 0, 1.0, np.nan])
def test_a_level_must_be_a_probability(fit, level):
    with pytest.raises(ivdose.DataError, match="level"):
        fit.curve(level=level)
