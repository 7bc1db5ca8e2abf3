"""Run replications through joblib, on this machine's cores or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import joblib
import numpy as np

from ivdose import BackendError, DataError
from ivdose.api.health import DASK_REQUIREMENT, pip_command
from ivdose.arrays import FloatArray
from ivdose.threads import single_blas_thread
from ivdose_paper.harness import software

Task: TypeAlias = Callable[[np.random.Generator], Any]

_CONNECT_SECONDS = 15


@contextmanager
def workers(jobs: int | None, scheduler: str | None, backend: str) -> Iterator[dict[str, Any]]:
    """Send every `compute` in the block to these workers, and describe them for the record."""
    with single_blas_thread():
        if scheduler is None:
            count = jobs or joblib.cpu_count()
            with joblib.parallel_config("loky", n_jobs=count, inner_max_num_threads=1):
                yield {"engine": "joblib", "workers": count}
        else:
            with _cluster(scheduler, backend) as client, joblib.parallel_config(_dask(), n_jobs=-1):
                yield {"engine": "dask", "workers": sum(client.nthreads().values())}


def compute(
    task: Task, entropy: Sequence[int], indices: Sequence[int]
) -> Iterator[tuple[int, FloatArray]]:
    """Yield each replication as it ends. Its random numbers depend on its index alone."""
    if indices:
        calls = (joblib.delayed(_one)(task, entropy, index) for index in indices)
        yield from joblib.Parallel(return_as="generator_unordered", batch_size=1)(calls)


def _one(task: Task, entropy: Sequence[int], index: int) -> tuple[int, FloatArray]:
    rng = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(index,)))
    with single_blas_thread():
        return index, np.asarray(task(rng), dtype=float)


def _dask() -> Any:
    """joblib's Dask backend, which by itself runs here whatever a one-thread cluster is sent."""
    from joblib._dask import DaskDistributedBackend

    class AlwaysRemote(DaskDistributedBackend):
        def effective_n_jobs(self, n_jobs: int) -> int:
            return max(2, super().effective_n_jobs(n_jobs))

    return AlwaysRemote()


@contextmanager
def _cluster(address: str, backend: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError as error:
        install = pip_command(DASK_REQUIREMENT)
        raise BackendError(f"--scheduler needs Dask. Run: {install}") from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise DataError(f"No Dask scheduler answers at {address}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
            theirs = client.run(software.identity, backend)
        except Exception as error:
            raise BackendError(
                f"The cluster at {address} needs workers that can run ivdose: {error}"
            ) from error
        if unlike := [name for name in theirs if theirs[name] != software.identity(backend)]:
            raise BackendError(
                f"The worker {unlike[0]} has other ivdose code or R packages than this machine. "
                "Install the same everywhere, and restart the workers."
            )
        yield client
