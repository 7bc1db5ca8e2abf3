import numpy as np
import pytest

import ivdose
from ivdose.paper.curves.bandwidth import criterion_values
from ivdose.paper.curves.scored_rows import scored_rows


def smoother_row(dose, target, width):
    offset = (dose - target) / min(width, np.ptp(dose))
    root = np.sqrt(np.maximum(1 - ((dose - target) / width) ** 2, 0))
    return np.linalg.pinv(np.column_stack([root, root * offset]))[0] * root


def naive_criteria(dose, score, judged, width):
    """Refit without each row in turn, and build the smoother matrix in full."""
    rows = np.flatnonzero(judged)
    left_out = [
        score[i] - smoother_row(np.delete(dose, i), dose[i], width) @ np.delete(score, i)
        for i in rows
    ]
    smoother = np.array([smoother_row(dose, dose[i], width) for i in rows])
    squares = np.mean((score[rows] - smoother @ score) ** 2)
    leverage = smoother[np.arange(len(rows)), rows].mean()
    return {
        "loo": np.mean(np.square(left_out)),
        "gcv": squares / (1 - leverage) ** 2,
        "cp": squares + np.mean(np.diff(score[rows]) ** 2) * leverage,
    }


rng = np.random.default_rng(0)
UNIFORM = np.sort(rng.uniform(0, 1, 240))
NOISE = rng.normal(size=240)
CASES = {
    "plain": (UNIFORM, [0.05, 0.3, 2.0, 1e12, np.inf]),
    "near 1e9": (1e9 + UNIFORM, [0.05, 0.3, np.inf]),
    "near 1e-9": (1e-9 * UNIFORM, [5e-11, 3e-10, np.inf]),
    "tied": (np.round(8 * UNIFORM), [1e-100, 0.5, 1.0, 1.5, 2.0, 20.0]),
    "tiny windows": (np.arange(240) // 20 + 1e-8 * UNIFORM, [1e-9, 1e-8]),
}


@pytest.mark.parametrize("case", CASES)
def test_prefix_sums_match_the_naive_criteria(case):
    dose, widths = CASES[case]
    rows = scored_rows(dose, 1e3 + np.sin(6 * UNIFORM) + NOISE)
    judged = (dose >= dose[30]) & (dose <= dose[-1])
    naive = [naive_criteria(rows.dose, rows.score - 1e3, judged, width) for width in widths]
    for criterion in ("loo", "gcv", "cp"):
        fast = criterion_values(rows, judged, np.array(widths), criterion)[:, 0]
        np.testing.assert_allclose(fast, [values[criterion] for values in naive], rtol=1e-6)


def test_a_large_sample_keeps_its_precision_in_narrow_windows():
    dose = np.arange(200_000.0)
    score = np.random.default_rng(1).normal(size=len(dose))
    weights = np.array([5, 8, 0, 8, 5]) / 26  # 1 − (d/3)², without the row itself
    expected = np.mean((score[2:-2] - np.convolve(score, weights, "valid")) ** 2)
    judged = (dose >= 2) & (dose <= dose[-3])
    fast = criterion_values(scored_rows(dose, score), judged, np.array([3.0]), "loo")
    assert fast[0, 0] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("criterion", ["loo", "gcv", "cp"])
def test_each_score_gets_its_own_bandwidth_near_the_optimal_one(criterion):
    rng = np.random.default_rng(2)
    dose = rng.uniform(0, 1, 20_000)
    scores = np.column_stack([np.sin(4 * np.pi * dose) + rng.normal(size=len(dose)), 2 * dose])
    optimal = (15 / (len(dose) * (4 * np.pi) ** 4 / 2)) ** 0.2  # minimizes the asymptotic MISE
    wavy, straight = ivdose.select_bandwidth(dose, scores, criterion=criterion)
    assert 0.6 < wavy / optimal < 1.5
    assert straight == np.inf
    assert ivdose.select_bandwidth(dose, scores[:, 0], criterion=criterion) == wavy


@pytest.mark.parametrize("borrow", [False, True])
def test_the_region_localizes_the_choice(borrow):
    score = np.where(UNIFORM < 0.5, np.sin(40 * UNIFORM), 0) + 0.1 * NOISE
    widths = [0.04, 0.06, 0.1, 0.2, 0.4, 1.0]
    inside = UNIFORM >= 0.55
    used = inside | borrow
    naive = [naive_criteria(UNIFORM[used], score[used], inside[used], h)["loo"] for h in widths]
    chosen = ivdose.select_bandwidth(
        UNIFORM, score, region=(0.55, 1), borrow=borrow, candidates=widths
    )
    assert chosen == widths[np.argmin(naive)]
    assert chosen > ivdose.select_bandwidth(UNIFORM, score, candidates=widths)


def test_an_isolated_dose_that_forces_a_wide_bandwidth_is_reported():
    dose = np.append(UNIFORM, 3.0)
    with pytest.warns(ivdose.IvdoseWarning, match="region"):
        ivdose.select_bandwidth(dose, np.sin(9 * dose))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": "aic"}, "loo, gcv, cp"),
        ({"candidates": [1e-9]}, "enough neighbours"),
        ({"candidates": [-1.0, 1.0]}, "positive"),
        ({"region": (0, UNIFORM[3])}, "10 rows"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ivdose.DataError, match=message):
        ivdose.select_bandwidth(UNIFORM, NOISE, **options)
