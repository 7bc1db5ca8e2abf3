from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ivdose

REFERENCE = Path(__file__).parents[2] / "reference"


@pytest.fixture
def rows():
    rng = np.random.default_rng(0)
    dose = rng.uniform(-1, 1, 600)
    return dose, np.sin(3 * dose) + rng.normal(0, 0.3, 600)


def test_matches_npreg():
    train = pd.read_csv(REFERENCE / "learners_train.csv")
    expected = pd.read_csv(REFERENCE / "learners_expected.csv")
    curve = ivdose.local_linear(train.A, train.Y, expected.A, bandwidth=0.3)
    inside = expected.A.between(train.A.min(), train.A.max())
    assert curve.supported.equals(inside)
    np.testing.assert_allclose(curve.estimate[inside], expected.local_linear[inside], atol=1e-8)


@pytest.mark.parametrize("clustered", [False, True])
def test_standard_error_is_the_weighted_least_squares_sandwich(rows, clustered):
    dose, score = rows
    labels = np.arange(600) % 40 if clustered else np.arange(600)
    near = np.abs(dose - 0.9) < 0.4
    design = np.column_stack([np.ones(600), dose - 0.9])[near]
    weighted = design * (1 - (design[:, [1]] / 0.4) ** 2)
    bread = np.linalg.inv(weighted.T @ design)
    residual = score[near] - design @ bread @ weighted.T @ score[near]
    sums = pd.DataFrame(weighted * residual[:, None]).groupby(labels[near]).sum().to_numpy()
    factor = len(sums) / (len(sums) - 1) * (near.sum() - 1) / (near.sum() - 2)
    curve = ivdose.local_linear(
        dose, score, 0.9, bandwidth=0.4, cluster=labels.astype(str) if clustered else None
    )
    assert curve.std_error[0] ** 2 == pytest.approx(factor * (bread @ sums.T @ sums @ bread)[0, 0])


def test_variance_approaches_theorem_5_2():
    rng = np.random.default_rng(1)
    n, width, density, variance, kernel_square = 200_000, 0.1, 0.5, 4.0, 0.6
    dose = rng.uniform(-1, 1, n)
    curve = ivdose.local_linear(dose, dose + rng.normal(0, 2, n), 0.2, bandwidth=width)
    theorem = np.sqrt(kernel_square * variance / density / (n * width))
    assert curve.std_error[0] == pytest.approx(theorem, rel=0.02)
    assert curve.upper[0] - curve.lower[0] == pytest.approx(2 * 1.96 * theorem, rel=0.02)


def test_clusters_restore_coverage():
    rng = np.random.default_rng(2)
    cluster = np.arange(1000) % 50
    covered = []
    for _ in range(300):
        dose = rng.uniform(-1, 1, 1000)
        score = dose + rng.normal(size=50)[cluster] + rng.normal(size=1000)
        curves = [
            ivdose.local_linear(dose, score, 0, bandwidth=0.5, cluster=labels)
            for labels in (cluster, None)
        ]
        covered.append([curve.lower[0] < 0 < curve.upper[0] for curve in curves])
    with_clusters, without = np.mean(covered, axis=0)
    assert 0.91 < with_clusters < 0.99
    assert without < 0.8


def test_nothing_is_extrapolated_or_fitted_to_a_few_rows():
    dose = np.r_[np.linspace(0, 1, 200), np.linspace(2, 3, 200), 4.0, 4.01, 4.02]
    curve = ivdose.local_linear(dose, dose, [2.5, -0.01, 1.05, 1.5, 4.01, 0.0], bandwidth=0.2)
    assert curve.supported.tolist() == [True, False, False, False, False, True]
    assert curve.loc[~curve.supported, "estimate":"upper"].isna().all(axis=None)
    np.testing.assert_allclose(curve.estimate[[0, 5]], [2.5, 0], atol=1e-12)
    few = ivdose.local_linear(dose, dose, 0.5, bandwidth=0.2, cluster=np.arange(403) % 9)
    assert not few.supported[0]


def test_rows_outside_the_region_have_no_say(rows):
    dose, score = rows
    inside = np.abs(dose) <= 0.5
    curve = ivdose.local_linear(dose, np.where(inside, score, np.inf), region=(-0.5, 0.5))
    pd.testing.assert_frame_equal(curve, ivdose.local_linear(dose[inside], score[inside]))


def test_the_extreme_bandwidths_give_a_line_and_the_level_means(rows):
    dose, score = rows
    line = ivdose.local_linear(dose, score, [0.3], bandwidth=np.inf)
    assert line.estimate[0] == pytest.approx(np.polyval(np.polyfit(dose, score, 1), 0.3))
    levels = np.round(3 * dose) + 1e9
    means = ivdose.level_means(levels, score)
    narrow = ivdose.local_linear(levels, score, means.dose, bandwidth=1e-12)
    pd.testing.assert_frame_equal(narrow[means.columns], means)


@pytest.mark.parametrize(("origin", "unit"), [(1e9, 1.0), (0.0, 1e-9), (-3e9, 1e9)])
def test_follows_a_change_of_units(rows, origin, unit):
    dose, score = rows
    at = np.array([0.5, -0.7])
    plain = ivdose.local_linear(dose, score, at)
    moved = ivdose.local_linear(origin + unit * dose, 5 + 2 * score, origin + unit * at)
    np.testing.assert_allclose(moved.bandwidth, unit * plain.bandwidth, rtol=1e-6)
    np.testing.assert_allclose(moved.upper, 5 + 2 * plain.upper, rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"score": [1.0, 2.0]}, "one score per row"),
        ({"score": np.ones((600, 2))}, "one score per row"),
        ({"score": np.full(600, np.nan)}, "600 missing"),
        ({"dose": ["low"] * 600}, "numbers only"),
        ({"dose": np.zeros(600)}, "two distinct doses"),
        ({"bandwidth": 0}, "positive"),
        ({"bandwidth": np.nan}, "positive"),
        ({"bandwidth": "loo"}, "positive"),
        ({"region": (1, 0)}, "lower, upper"),
        ({"region": (5, 6)}, "no rows"),
        ({"cluster": [None] * 600}, "not missing"),
        ({"level": 95}, "between 0 and 1"),
    ],
)
def test_bad_input_is_named(rows, change, message):
    with pytest.raises(ivdose.DataError, match=message):
        ivdose.local_linear(**{"dose": rows[0], "score": rows[1], **change})
