"""Workers, the progress bar and the memory check."""

import io
import sys
import time

import joblib
import numpy as np
import pandas as pd
import pytest

import ivdose
from ivdose.crossfit import progress
from ivdose.estimators import memory
from ivdose.estimators.additive import constants

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
DRAW = ivdose.simulate("clustered", 1500)


def curve(**settings):
    return ivdose.fit(DRAW.frame, **DRAW.roles, **settings).curve([-0.5, 0.0, 0.5])


def resampled(jobs):
    return ivdose.bootstrap(DRAW.frame, lambda rows: rows.Y.mean(), reps=6, jobs=jobs).replicates


@pytest.mark.parametrize("repeats", [1, 2])
def test_threads_change_no_digit(repeats, monkeypatch):
    monkeypatch.setattr(constants, "BATCH_ROWS", 120)
    assert curve(repeats=repeats, jobs=3).equals(curve(repeats=repeats))


@pytest.mark.parametrize("effects", [None, ["unit"]])
def test_the_specification_test_is_the_same_beside_the_curve(effects):
    frame = DRAW.frame.assign(unit=DRAW.frame.index % 50)
    one, two = (ivdose.fit(frame, **DRAW.roles, fixed_effects=effects, jobs=j) for j in (1, 2))
    assert one.assumption_test() == two.assumption_test()
    assert 0 < one.assumption_test().p_value < 1
    assert one.curve().equals(two.curve())


def test_processes_change_no_replicate():
    assert resampled(2).equals(resampled(1))


def test_a_dask_cluster_runs_repeats_and_the_bootstrap():
    distributed = pytest.importorskip("distributed")
    options = {
        "processes": False,
        "n_workers": 1,
        "threads_per_worker": 2,
        "protocol": "tcp",
        "host": "127.0.0.1",
    }
    with (
        distributed.Client(
            **options, dashboard_address="127.0.0.1:0", worker_dashboard_address="127.0.0.1:0"
        ) as client,
        distributed.get_task_stream(client) as stream,
        joblib.parallel_config(backend="dask"),
    ):
        found, replicates = curve(repeats=2, jobs=-1), resampled(-1)
    assert {"_score_split", "_replicate"} <= {
        name
        for name in ("_score_split", "_replicate")
        for t in stream.data
        if name in str(t["key"])
    }
    pd.testing.assert_frame_equal(found, curve(repeats=2))
    assert replicates.equals(resampled(1))


@pytest.mark.parametrize("jobs", [0, -2, 1.5, "2"])
def test_jobs_must_count_workers(jobs):
    for work in resampled, lambda jobs: curve(jobs=jobs):
        with pytest.raises(ivdose.DataError, match="`jobs`"):
            work(jobs)


@pytest.mark.parametrize(("terminal", "patience"), [(True, 0), (False, 0), (True, 600)])
def test_only_the_outermost_long_work_on_a_terminal_shows_progress(terminal, patience, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "PATIENCE", patience)
    shown = terminal and not patience
    with progress.progress("Outer", 4) as advance, progress.progress("Inner", 1):
        advance()
        for _ in range(3000 if shown else 10):
            if "25%" not in stream.getvalue():
                time.sleep(0.01)
    assert "Inner" not in stream.getvalue()
    assert "25%" in stream.getvalue() if shown else stream.getvalue() == ""


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({}, 8 * 1024**3),
        (
            {
                "proc/self/cgroup": "0::/jobs/mine\n",
                "sys/fs/cgroup/jobs/mine/memory.max": "max\n",
                "sys/fs/cgroup/jobs/memory.max": "9000\n",
                "sys/fs/cgroup/jobs/memory.current": "5000\n",
                "sys/fs/cgroup/jobs/memory.stat": "anon 4700\ninactive_file 300\n",
            },
            4300,
        ),
        (
            {
                "proc/self/cgroup": "5:cpu:/\n4:memory:/hidden\n",
                "sys/fs/cgroup/memory/memory.limit_in_bytes": "7000\n",
                "sys/fs/cgroup/memory/memory.usage_in_bytes": "1000\n",
            },
            6000,
        ),
    ],
)
def test_free_memory_is_the_least_that_any_limit_leaves(files, free, tmp_path, monkeypatch):
    resource = pytest.importorskip("resource")
    files = {
        "proc/meminfo": "MemAvailable:  8388608 kB\n",
        "proc/self/status": "VmSize:\t1 kB\n",
        **files,
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    limits = {resource.RLIMIT_AS: resource.RLIM_INFINITY}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: [limits.get(kind, 2**50)] * 2)
    assert memory.free_bytes(tmp_path) == free
    limits[resource.RLIMIT_AS] = 3024
    assert memory.free_bytes(tmp_path) == 2000


def test_a_process_name_cut_in_the_middle_of_a_letter_is_no_obstacle(tmp_path):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/meminfo").write_text("MemAvailable:  8 kB\n")
    name = "исследование.py".encode()[:15]
    (tmp_path / "proc/self/status").write_bytes(b"Name:\t" + name + b"\nVmSize:\t1 kB\n")
    assert memory.free_bytes(tmp_path) == 8192


def test_a_fit_that_cannot_be_held_is_refused_with_a_size_that_can(monkeypatch):
    monkeypatch.setattr(memory, "_TRIFLE", 0)
    monkeypatch.setattr(memory, "free_bytes", lambda: 300_000)
    frame, roles = DRAW.frame, {**DRAW.roles, "cluster": None}
    with pytest.raises(ivdose.DataError, match="1,500 rows needs") as refusal:
        ivdose.fit(frame, **roles)
    rows = int(str(refusal.value).split("About ")[1].split()[0])
    assert np.isfinite(ivdose.fit(frame[:rows], **roles).curve([0.7]).estimate).all()
