import numpy as np
import pandas as pd
import pytest

import ivdose


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    group = np.arange(600) % 60
    return pd.DataFrame({"x": rng.normal(size=60)[group] + rng.normal(size=600), "g": group})


def mean(rows):
    return rows.x.mean()


def test_the_sd_of_a_mean_matches_its_formula(frame):
    for cluster, units in (None, frame.x), ("g", frame.groupby("g").x.mean()):
        row = ivdose.bootstrap(frame, mean, reps=800, cluster=cluster).table.iloc[0]
        assert row.estimate == frame.x.mean()
        assert row.sd == pytest.approx(units.sem(), rel=0.08)
        assert row.upper - row.lower == pytest.approx(3.92 * units.sem(), rel=0.12)


def test_source_ids_keep_copies_in_one_fold(frame):
    def statistic(rows):
        fold = ivdose.Splits.draw(len(rows), cluster=rows.source_id).fold
        folds = pd.Series(fold).groupby(rows.x).nunique()
        return {"most folds": folds.max(), "distinct": len(folds)}

    replicates = ivdose.bootstrap(frame, statistic, reps=5).replicates
    assert (replicates["most folds"] == 1).all()
    assert (replicates["distinct"] < 450).all()
    assert "source_id" not in frame


def test_a_replicate_depends_only_on_the_seed(frame):
    few, many, other = (
        ivdose.bootstrap(frame, mean, reps=reps, seed=seed).replicates
        for reps, seed in [(3, 1), (6, 1), (3, 2)]
    )
    assert few.equals(many[:3])
    assert not few.equals(other)


def test_failures_are_counted_and_reported(frame):
    def statistic(rows):
        if 0 not in rows.source_id.to_numpy():
            raise ivdose.DataError("row 0 is needed")
        return rows[rows.source_id < 2].groupby("g").x.mean()

    with pytest.warns(ivdose.IvdoseWarning, match="row 0 is needed"):
        result = ivdose.bootstrap(frame, statistic, reps=100)
    assert 20 < result.table.failed[0] == len(result.errors) < result.table.failed[1]
    np.testing.assert_allclose(result.table["mean"], frame.x[:2])


def test_a_fault_in_the_statistic_is_not_a_failed_replicate(frame):
    with pytest.raises(KeyError):
        ivdose.bootstrap(frame, lambda rows: rows.set_index("source_id").x[0:1].loc[0], reps=50)


@pytest.mark.parametrize(
    ("statistic", "options", "message"),
    [
        (mean, {"reps": 1}, "whole number"),
        (mean, {"cluster": "h"}, "no column"),
        (lambda rows: None, {}, "must return"),
        (lambda rows: rows, {}, "must return"),
        (lambda rows: rows.x.unique(), {}, "by label"),
    ],
)
def test_refuses_bad_input(frame, statistic, options, message):
    with pytest.raises(ivdose.DataError, match=message):
        ivdose.bootstrap(frame, statistic, **{"reps": 5, **options})
