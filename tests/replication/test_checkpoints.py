import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ivdose import DataError
from ivdose_paper.authors_draws import AuthorsDraws
from ivdose_paper.harness import software
from ivdose_paper.harness.checkpoints import Checkpoint, Store
from ivdose_paper.harness.run import Run, Settings
from ivdose_paper.harness.targets import replicate

FIXTURES = Path(__file__).parent / "checkpoints"


def repeat(out, task=lambda rng, size: rng.random(size), size=3, **settings):
    """The results of five replications, and how many were read back."""
    run = Run(Settings(out=out, **settings))
    return run.repeat("toy", task, 5, size=size), run.studies["toy"]["reused"]


def test_a_checkpoint_of_version_1_still_opens():
    stored = Store(FIXTURES, "example", {"seed": 0, "n": 5000}).load(7)
    np.testing.assert_array_equal(stored.values, [[0.1, -2e-300, 1 / 3], [np.nan, np.inf, 4.0]])
    assert stored.software == "release-0.1.0"


def test_a_later_format_is_refused_and_left_alone(tmp_path):
    store = Store(tmp_path, "toy", {})
    store.save(0, Checkpoint(np.zeros(2), ""))
    store.path(0).write_text(json.dumps({"format": "ivdose-checkpoint", "version": 2}))
    with pytest.raises(DataError, match="later release"):
        store.load(0)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text, other: text[: len(text) // 2],
        lambda text, other: "",
        lambda text, other: "[]",
        lambda text, other: text.replace('"0.', '"1.', 1),
        lambda text, other: other,
    ],
    ids=["half-written", "empty", "other JSON", "a changed digit", "another replication"],
)
def test_a_damaged_checkpoint_is_recomputed(tmp_path, damage):
    expected, _ = repeat(tmp_path)
    first, second, *_ = sorted(tmp_path.glob("checkpoints/*/*.json"))
    first.write_text(damage(first.read_text(), second.read_text()))
    again, reused = repeat(tmp_path)
    assert reused == 4
    np.testing.assert_array_equal(again, expected)


@pytest.mark.parametrize("change", [{"seed": 1}, {"size": 4}])
def test_other_settings_are_never_mixed_in(tmp_path, change):
    repeat(tmp_path / "a")
    expected, _ = repeat(tmp_path / "b", **change)
    [ours], [theirs] = ((tmp_path / name).glob("checkpoints/*") for name in "ab")
    ours.rename(ours.with_name(theirs.name))  # even when they lie in the right folder
    again, reused = repeat(tmp_path / "a", **change)
    assert reused == 0
    np.testing.assert_array_equal(again, expected)


def test_other_data_or_engines_are_other_settings(tmp_path, monkeypatch):
    def reused(values):
        return repeat(tmp_path, lambda rng, size: size.x, pd.DataFrame({"x": values}))[1]

    assert [reused([1.0]), reused([1.0]), reused([2.0])] == [0, 5, 0]
    monkeypatch.setattr(software, "engines", lambda backend: {"regression": "another"})
    assert reused([1.0]) == 0


def test_other_draws_are_other_settings_and_a_gap_gets_its_own_draw(tmp_path):
    def first_rows(draws):
        run = Run(Settings(out=tmp_path))
        rows = run.repeat("toy", lambda draw: draw.rows[:5], 4, draws=draws)
        return rows.tolist(), run.studies["toy"]["reused"]

    whole, _ = first_rows(AuthorsDraws(900, 1, False))
    next(tmp_path.glob("checkpoints/*/00002.json")).unlink()
    assert first_rows(AuthorsDraws(900, 1, False)) == (whole, 3)
    for other in AuthorsDraws(900, 2, False), AuthorsDraws(900, 1, True):
        rows, reused = first_rows(other)
        assert reused == 0
        assert rows != whole


def test_other_code_is_trusted_only_if_it_gave_the_same_numbers(tmp_path, monkeypatch):
    before, _ = repeat(tmp_path)
    monkeypatch.setattr(software, "source_digest", lambda: "a later release")
    assert repeat(tmp_path)[1] == 5
    after, reused = repeat(tmp_path, lambda rng, size: rng.random(size) + 1)
    assert reused == 0
    np.testing.assert_array_equal(after, before + 1)


def test_asking_twice_for_a_study_is_not_recorded_as_resuming(tmp_path):
    run = Run(Settings(out=tmp_path))
    for _ in range(2):
        run.repeat("toy", lambda rng: rng.random(2), 3)
    assert run.studies["toy"]["reused"] == 0


def test_a_short_run_is_the_start_of_a_long_one(tmp_path):
    short, _ = repeat(tmp_path, reps=2)
    long, reused = repeat(tmp_path)
    assert reused == 2
    assert len(np.unique(long)) == long.size
    np.testing.assert_array_equal(long[:2], short)
    np.testing.assert_array_equal(long, repeat(tmp_path / "fresh")[0])


def test_a_killed_run_resumes_to_the_same_numbers(tmp_path, stand_in):
    out = tmp_path / "killed"
    options = ["--jobs", "1", "--data", stand_in, "--out", out]
    command = [sys.executable, "-m", "ivdose_paper.table_d5", "--reps", "100000", *options]
    with subprocess.Popen(command) as process:
        try:
            while len(list(out.glob("checkpoints/*/0*.json"))) < 3:
                assert process.poll() is None
                time.sleep(0.02)
        finally:
            process.kill()
    finished = len(list(out.glob("checkpoints/*/0*.json")))
    for folder in out, tmp_path / "whole":
        replicate(["table-d5"], Settings(out=folder, reps=finished + 3, jobs=1, data=stand_in))
    study = json.loads((out / "run.json").read_text())["targets"]["table-d5"]["studies"]
    assert study["jtpa-splits-size-8"]["reused"] == finished
    name = "table_d5_comparison.csv"
    assert (out / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()
