import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import ivdose


def draw(seed, n=1500, shift=0.0):
    rng = np.random.default_rng(seed)
    dose = rng.uniform(-1, 1, n)
    noise = rng.normal(size=(n, 1)) + rng.normal(size=(n, 3)) * [0.5, 1, 2]
    return dose, (1 + 2 * dose)[:, None] + noise + [0, shift, 0]


def two_step(moments, start, h):
    """The paper's loss, minimised numerically."""

    def loss(beta, weight):
        mean = moments(beta).mean(axis=0)
        return mean @ weight @ mean

    def minimise(weight):
        return optimize.minimize(loss, start, (weight,), "Nelder-Mead", tol=1e-12).x

    psi = moments(minimise(np.eye(moments(start).shape[1])))
    weight = np.linalg.inv(h * psi.T @ psi / len(psi))
    beta = minimise(weight)
    return beta, len(psi) * h * loss(beta, weight)


def test_matches_section_3_5():
    dose, scores = draw(0, shift=0.1)
    a, h = 0.2, 0.3
    u = (dose - a) / h
    kernel, g = 0.75 * np.clip(1 - u**2, 0, None) / h, np.column_stack([np.ones_like(u), u])

    def moments(beta):
        residual = scores - (g @ beta)[:, None]
        return np.hstack([(kernel * column)[:, None] * residual for column in g.T])

    beta, statistic = two_step(moments, np.ones(2), h)
    row = ivdose.falsification_test(dose, scores, a, bandwidth=h).iloc[0]
    expected = [beta[0], beta[1] / h, statistic, 4, stats.chi2.sf(statistic, 4)]
    assert list(
        row[["estimate", "slope", "statistic", "degrees_of_freedom", "p_value"]]
    ) == pytest.approx(expected, rel=1e-5)


def test_matches_appendix_d_3():
    dose, scores = draw(1)
    dose = np.round(2 * dose)
    beta, statistic = two_step(lambda b: (dose == 1)[:, None] * (scores - b), np.ones(1), 1)
    row = ivdose.falsification_test(dose, scores, 1).iloc[0]
    assert [row.estimate, row.p_value] == pytest.approx([beta[0], stats.chi2.sf(statistic, 2)])
    assert row.degrees_of_freedom == 2
    assert np.isnan(row.bandwidth)


def test_size_power_and_standard_error():
    null, shifted = (
        pd.concat(
            ivdose.falsification_test(*draw(seed, shift=shift), [-0.5, 0, 0.5], bandwidth=0.25)
            for seed in range(200)
        )
        for shift in (0, 0.4)
    )
    assert stats.kstest(null.p_value, "uniform").pvalue > 0.01
    assert (shifted.p_value < 0.05).mean() > 0.95
    assert np.std((null.estimate - 1 - 2 * null.dose) / null.std_error) == pytest.approx(1, abs=0.1)


def test_copies_of_a_row_in_one_cluster_add_nothing():
    dose, scores = draw(2)
    once = ivdose.falsification_test(dose, scores, 0, bandwidth=0.3)
    rows = np.tile(np.arange(len(dose)), 3)
    thrice = ivdose.falsification_test(dose[rows], scores[rows], 0, bandwidth=0.3, cluster=rows)
    pd.testing.assert_frame_equal(once.drop(columns="rows"), thrice.drop(columns="rows"))


def test_follows_a_change_of_units():
    dose, scores = draw(3)
    before = ivdose.falsification_test(dose, scores, 0.1).iloc[0]
    after = ivdose.falsification_test(1e3 * dose + 7, 1e5 * scores + 1e7, 107).iloc[0]
    assert after.p_value == pytest.approx(before.p_value)
    assert after.estimate == pytest.approx(1e5 * before.estimate + 1e7)


@pytest.mark.parametrize(
    ("change", "options", "reason"),
    [
        (lambda s: s[:, [0, 0]], {}, "collinear"),
        (lambda s: np.column_stack([s[:, :2], s[:, :2].mean(axis=1)]), {}, "collinear"),
        (lambda s: s[:, 0], {}, "one weight"),
        (lambda s: s * np.nan, {}, "missing"),
        (np.ones_like, {}, "does not vary"),
        (lambda s: s, {"at": 5}, "no rows"),
        (lambda s: s, {"bandwidth": 0.005}, "too few rows"),
        (lambda s: s, {"cluster": np.arange(1500) % 8}, "too few clusters"),
    ],
)
def test_says_why_there_is_no_p_value(change, options, reason):
    dose, scores = draw(4)
    row = ivdose.falsification_test(dose, change(scores), **{"at": 0, **options}).iloc[0]
    assert np.isnan(row.p_value)
    assert reason in row.reason


def test_a_window_with_one_level_has_no_slope():
    dose, scores = draw(5)
    row = ivdose.falsification_test(np.round(dose), scores, 0, bandwidth=0.5).iloc[0]
    assert "single dose" in row.reason


def test_scores_outside_the_window_may_be_missing():
    dose, scores = draw(6)
    whole = ivdose.falsification_test(dose, scores, 0.5)
    scores[dose < 0] = np.nan
    pd.testing.assert_frame_equal(whole, ivdose.falsification_test(dose, scores, 0.5))


def test_refuses_bad_input():
    dose, scores = draw(7)
    for arguments, options, message in [
        ((dose, scores.T), {}, "column"),
        ((dose * np.nan, scores), {}, "missing"),
        ((dose, scores), {"bandwidth": 0}, "positive"),
        ((dose, scores), {"cluster": [1, 2]}, "one label"),
    ]:
        with pytest.raises(ivdose.DataError, match=message):
            ivdose.falsification_test(*arguments, 0, **options)
