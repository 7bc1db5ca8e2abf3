import json
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress

import pytest
from threadpoolctl import threadpool_info

from ivdose import BackendError, DataError
from ivdose_paper.harness import software, workers
from ivdose_paper.harness.run import Settings
from ivdose_paper.harness.targets import replicate

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,  # the case in which joblib would run the tasks here
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as running:
        yield running.scheduler_address


@pytest.fixture(params=["processes", "dask"])
def engine(request):
    if request.param == "dask":
        return {"jobs": None, "scheduler": request.getfixturevalue("cluster")}
    return {"jobs": 2, "scheduler": None}


def test_results_do_not_depend_on_the_workers(tmp_path, stand_in, engine):
    for folder, options in ("alone", {"jobs": 1}), ("shared", engine):
        settings = Settings(out=tmp_path / folder, reps=3, data=stand_in, **options)
        replicate(["table-d1", "table-d5"] if engine["jobs"] else ["table-d5"], settings)
    alone, shared = (sorted((tmp_path / name).glob("*.csv")) for name in ("alone", "shared"))
    assert alone
    assert [path.read_bytes() for path in alone] == [path.read_bytes() for path in shared]
    record = json.loads((tmp_path / "shared" / "run.json").read_text())["targets"]["table-d5"]
    assert (record["engine"], record["workers"]) == (
        ("joblib", 2) if engine["jobs"] else ("dask", 1)
    )


def test_tasks_run_elsewhere_on_one_blas_thread(engine, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "4")

    def task(rng):
        pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
        return os.getpid(), max((pool["num_threads"] for pool in pools), default=1)

    with workers.workers(**engine, backend="spline"):
        done = list(workers.compute(task, workers.Generators([0]), range(4)))
    results = {replication.index: replication.values for replication in done}
    assert sorted(results) == [0, 1, 2, 3]
    assert all(pid != os.getpid() and threads == 1 for pid, threads in results.values())


def test_the_workers_end_when_the_run_is_killed(tmp_path, stand_in):
    psutil = pytest.importorskip("psutil", reason="comes with the dask extra")
    options = ["--reps", "100000", "--jobs", "2", "--data", stand_in, "--out", tmp_path]
    with subprocess.Popen([sys.executable, "-m", "ivdose_paper.table_d5", *options]) as process:
        try:
            while not list(tmp_path.glob("checkpoints/*/0*.json")):
                assert process.poll() is None
                time.sleep(0.02)
            children = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.kill()

    def is_running(child):
        with suppress(psutil.NoSuchProcess):
            return child.is_running() and child.status() != psutil.STATUS_ZOMBIE

    assert len(children) >= 2
    for _ in range(1200):  # a limit on the wait for a failure, and no measure of speed
        if not (left := list(filter(is_running, children))):
            break
        time.sleep(0.05)
    for child in left:
        child.kill()
    assert not left


def test_a_cluster_with_other_code_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(software, "source_digest", lambda: "edited on this machine only")
    with (
        pytest.raises(BackendError, match="other ivdose"),
        workers.workers(None, cluster, "spline"),
    ):
        pass


def test_a_silent_scheduler_is_reported(tmp_path, monkeypatch):
    pytest.importorskip("distributed", reason="needs the dask extra")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        settings = Settings(out=tmp_path, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(DataError, match="No Dask scheduler"):
            replicate(["figure-2.1"], settings)


def test_without_dask_the_message_names_its_own_package(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(BackendError, match=r"pip install .distributed>="):
        replicate(["figure-2.1"], Settings(out=tmp_path, scheduler="never used"))
