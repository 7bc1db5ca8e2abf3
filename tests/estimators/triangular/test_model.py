"""What the first stage's form, the clusters and `varying_effect` may and may not decide."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, ndtr

import ivdose
from ivdose.estimators.triangular.estimator import fit_design

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")


def shift_share(seed, rows):
    """The instrument and the disturbance both vary most where L is large. The slope is −1/2."""
    z, error, covariate, noise = np.random.default_rng(seed).normal(size=(4, rows))
    size = np.exp(0.7 * np.clip(covariate, -2.5, 2.5))
    dose = size * (z / 2 + error)
    outcome = -dose / 2 + size * error + noise
    return pd.DataFrame({"Y": outcome, "A": dose, "Z": size * z, "L": covariate})


def test_a_fitted_scale_does_not_set_the_size_of_the_effect(fit_to):
    fit = fit_to(shift_share(0, 20_000))
    effect = fit.contrast(0.5, -0.5)
    assert abs(effect.estimate + 0.5) < 3 * effect.std_error < 0.2


def idle_instrument(z, error, noise, other):
    dose = z + error
    return {"Z": z, "L": other[::-1], "Z2": other, "A": dose, "Y": dose + 2 * error + noise / 5}


def percentile_instrument(z, error, noise, other):
    dose = z + error
    return {"Z": ndtr(z), "L": other, "A": dose, "Y": dose + 2 * error + noise / 2}


def slightly_curved_first_stage(z, error, noise, other):
    dose = z + np.sin(3 * z) / 12 + error
    return {"Z": z, "L": other, "A": dose, "Y": dose + 2 * error + noise / 5}


@pytest.mark.parametrize(
    "design", [idle_instrument, percentile_instrument, slightly_curved_first_stage]
)
def test_an_imperfect_index_does_not_reject_a_true_model(fit_to, design):
    rejections = 0
    for seed in range(20):
        frame = pd.DataFrame(design(*np.random.default_rng(seed).normal(size=(4, 2000))))
        instruments = list(frame.filter(like="Z"))
        rejections += fit_to(frame, instruments=instruments).assumption_test().rejected
    assert rejections <= 4  # a test at 5% passes with the probability 0.997


def test_a_second_instrument_with_an_effect_of_its_own_is_rejected(fit_to):
    frame = pd.DataFrame(idle_instrument(*np.random.default_rng(0).normal(size=(4, 2000))))
    fit = fit_to(frame.assign(Y=frame.Y + frame.Z2 / 2), instruments=["Z", "Z2"])
    assert fit.assumption_test().p_value < 1e-3


def with_gains(frame):
    return frame.assign(Y=frame.A * (1 + frame.U / 2) + frame.U)


def test_a_binary_instrument_admits_a_varying_effect_on_request(linear, fit_to):
    frame, doses = with_gains(linear(5000, binary=True)), np.array([-1.5, 0, 1.5])
    default, varying = (fit_to(frame, varying_effect=asked) for asked in (None, True))
    covered = [fit.curve(doses).eval("lower < dose < upper").all() for fit in (default, varying)]
    assert covered == [False, True]
    assert [fit.record.options["varying_effect"] for fit in (default, varying)] == [False, True]
    assert "a prior on its size" in " ".join(varying.notes)


def test_a_constant_effect_is_more_precise_and_is_tested(linear, fit_to, tmp_path):
    frame = linear(5000)
    default, constant = (fit_to(frame, varying_effect=asked) for asked in (None, False))
    assert constant.contrast(1.5, 0).std_error < 0.8 * default.contrast(1.5, 0).std_error
    constant.save(tmp_path / "fit")
    loaded = ivdose.load(tmp_path / "fit")
    assert loaded.record.options["varying_effect"] is False
    assert "does not vary with the confounder" in " ".join(loaded.notes)
    wrong = fit_to(with_gains(linear(20_000, push=1)), varying_effect=False)
    assert wrong.assumption_test().p_value < 1e-3


def test_varying_effect_is_checked(linear, fit_to, roles):
    with pytest.raises(ivdose.DataError, match="True, False or None"):
        fit_to(linear(200), varying_effect="no")
    with pytest.raises(ivdose.DataError, match="takes no `varying_effect`"):
        ivdose.fit(linear(200), **roles, varying_effect=False)


def test_a_pass_says_what_it_cannot_see(linear, fit_to):
    assert "height is then wrong" in str(fit_to(linear()).assumption_test())


def test_a_cutoff_in_the_instrument_is_not_taken_for_a_varying_effect(fit_to):
    z, error, noise, covariate = np.random.default_rng(0).normal(size=(4, 2000))
    dose = (z > 0) + error
    frame = pd.DataFrame({"Z": z, "L": covariate, "A": dose, "Y": dose + error + noise / 2})
    effect = fit_to(frame).contrast(1, 0)
    assert abs(effect.estimate - 1) < 3 * effect.std_error < 0.75


def location_of(problem):
    return fit_design(problem, varying_effect=True).ranks.location


def test_an_idle_instrument_brings_no_nonlinear_terms(linear, problem_of):
    """Its coefficient is noise, so the index differs from the other by little but leaving out."""
    for seed in range(6):
        frame = linear(2000).assign(Z2=np.random.default_rng(100 + seed).normal(size=2000))
        assert len(location_of(problem_of(frame, instruments=["Z", "Z2"])).bends) == 0


def test_a_few_instruments_may_act_through_a_bend_in_their_index(linear, problem_of):
    frame = linear(2000).assign(Z2=np.random.default_rng(100).normal(size=2000))
    frame["A"] = 2 * np.tanh(frame.Z + frame.Z2) + frame.U
    residual = location_of(problem_of(frame, instruments=["Z", "Z2"])).residual
    assert np.std(residual * frame.A.std() - frame.U) < 0.2


@pytest.mark.parametrize("places", [15, 100])
def test_a_few_places_shocks_are_no_first_stage(linear, fit_to, places):
    """The instrument is useless, but a flexible function of it can follow the places' means."""
    identified = 0
    for seed in range(6):
        value, shock = np.random.default_rng(seed).normal(size=(2, places))
        place, frame = np.arange(3000) % places, linear(3000, seed, push=0)
        frame = frame.assign(Z=value[place], A=frame.A + shock[place], place=place)
        identified += fit_to(frame, cluster="place").curve().identified.any()
    assert identified <= 1


def test_a_mixture_is_named_and_its_bias_mostly_taken_up(linear, fit_to):
    draw = ivdose.simulate("paper")
    with pytest.warns(ivdose.IvdoseWarning, match='mixture.*assume="additive"'):
        fit = fit_to(draw.frame)
    assert not fit.assumption_test().rejected
    assert fit.contrast(0.6, -0.6).estimate == pytest.approx(1.2, abs=0.3)
    assert "mixture" not in " ".join(fit_to(linear()).notes)


def test_ranks_need_no_location_and_scale(ranks_of):
    """The instrument moves the high ranks alone."""
    rng = np.random.default_rng(0)
    for _ in range(3):
        z, (rank, covariate) = rng.uniform(0, 2, 4000), rng.normal(size=(2, 4000))
        dose = rank + 1.5 * expit(4 * rank) * z
        found = ranks_of(pd.DataFrame({"Y": rank, "A": dose, "Z": z, "L": covariate}))
        assert np.std(found.ends[0] - rank) < 0.06


def test_the_ranks_of_a_count_lie_between_its_thresholds(ranks_of):
    z, rank, covariate = np.random.default_rng(0).normal(size=(3, 4000))
    dose = np.floor(np.exp((1 + z + rank) / 2))
    found = ranks_of(pd.DataFrame({"Y": rank, "A": dose, "Z": z, "L": covariate}))
    inner = (dose > 0) & (dose < 8)
    thresholds = 2 * np.log(dose[inner] + np.c_[[0, 1]]) - 1 - z[inner]
    assert np.abs(found.ends[:, inner] - thresholds).mean() < 0.08


def test_an_effect_that_varies_with_many_covariates_is_no_bend(fit_to):
    z, rank, noise, *others = np.random.default_rng(0).normal(size=(23, 4000))
    index = np.sum(others, axis=0) / 20**0.5
    dose = 0.4 * z + 0.7 * rank + 0.8 * index
    covariates = {f"L{j}": other for j, other in enumerate(others)}
    outcome = dose * index / 2 + rank + noise
    frame = pd.DataFrame({"Y": outcome, "A": dose, "Z": z, **covariates})
    curve = fit_to(frame, covariates=[*covariates]).curve([-1.5, 0, 1.5], 0.99)
    assert ((curve.lower < 0) & (curve.upper > 0)).all()


def test_clustered_copies_of_the_rows_change_nothing(linear, fit_to):
    frame = linear(600, push=1).assign(row=np.arange(600))
    one, six = (
        fit_to(rows, cluster="row").contrast(1, -1)
        for rows in (frame, frame.loc[frame.index.repeat(6)])
    )
    assert (six.estimate, six.std_error) == pytest.approx((one.estimate, one.std_error), rel=0.02)


def test_the_names_of_an_instruments_categories_change_no_test(linear, fit_to):
    frame = linear(1000, push=1)
    codes = frame.Z.rank().astype(int) // 101
    first, second = (
        fit_to(frame.assign(Z=np.array(list(names))[codes])).assumption_test()
        for names in ("abcdefghij", "hcjaegbidf")
    )
    assert first.statistic == pytest.approx(second.statistic, rel=1e-4)
