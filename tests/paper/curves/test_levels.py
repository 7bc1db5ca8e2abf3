import numpy as np
import pandas as pd
from scipy import stats

import ivdose

rng = np.random.default_rng(0)
DOSE = np.append(rng.integers(8, 12, 400), [18] * 9)
SCORE = DOSE + rng.normal(size=len(DOSE))


def test_each_level_gets_its_mean_and_t_interval():
    table = ivdose.level_means(DOSE, SCORE, level=0.9).set_index("dose")
    for dose in range(8, 12):
        scores = SCORE[dose == DOSE]
        interval = stats.ttest_1samp(scores, 0).confidence_interval(0.9)
        np.testing.assert_allclose(
            table.loc[dose, ["estimate", "std_error", "lower", "upper", "rows"]].astype(float),
            [scores.mean(), stats.sem(scores), *interval, len(scores)],
        )


def test_rare_and_absent_levels_are_flagged():
    table = ivdose.level_means(DOSE, SCORE, [18, 9, 9.5])
    assert table.supported.tolist() == [False, True, False]
    assert table.estimate.isna().tolist() == [True, False, True]
    assert table.rows[[0, 2]].tolist() == [9, 0]


def test_copies_within_a_cluster_add_no_information():
    copied = ivdose.level_means(
        np.tile(DOSE, 3), np.tile(SCORE, 3), cluster=np.tile(np.arange(len(DOSE)), 3)
    )
    pd.testing.assert_frame_equal(
        copied.drop(columns="rows"), ivdose.level_means(DOSE, SCORE).drop(columns="rows")
    )
