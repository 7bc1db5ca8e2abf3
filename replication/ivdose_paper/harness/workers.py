"""Run replications through joblib, on this machine's cores or on a Dask cluster."""

from __future__ import annotations

import itertools
import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from multiprocessing.connection import Connection
from typing import Any, TypeAlias

import joblib
import numpy as np

from ivdose import BackendError, DataError
from ivdose.arrays import FloatArray
from ivdose.installation import DASK_REQUIREMENT, pip_command
from ivdose.threads import single_blas_thread
from ivdose_paper.harness import software

Task: TypeAlias = Callable[[Any], Any]

_CONNECT_SECONDS = 15
_HEAP_BYTES = 30_000_000  # just under the most that glibc's allocator will adapt to


@dataclass(frozen=True)
class Generators:
    """An endless sequence of NumPy generators. Each depends on the entropy and its index alone."""

    entropy: Sequence[int]

    def __iter__(self) -> Iterator[np.random.Generator]:
        for index in itertools.count():
            yield np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=(index,)))


@dataclass(frozen=True)
class Replication:
    """A result, and its CPU time if another process than the caller's computed it."""

    index: int
    values: FloatArray
    worker_seconds: float


@contextmanager
def workers(jobs: int | None, scheduler: str | None, backend: str) -> Iterator[dict[str, Any]]:
    """Send every `compute` in the block to these workers, and describe them for the record."""
    with single_blas_thread():
        if scheduler is None:
            count = jobs or joblib.cpu_count()
            workers_end, _ = _lifeline()
            with joblib.parallel_config(
                "loky",
                n_jobs=count,
                inner_max_num_threads=1,
                initializer=_end_with_parent,
                initargs=(workers_end,),
            ):
                yield {"engine": "joblib", "workers": count}
        else:
            with _cluster(scheduler, backend) as client, joblib.parallel_config(_dask(), n_jobs=-1):
                yield {"engine": "dask", "workers": sum(client.nthreads().values())}


def compute(task: Task, draws: Iterable[Any], indices: Sequence[int]) -> Iterator[Replication]:
    """Yield each replication as it ends. Replication i is the task's result on draw i."""
    if not indices:
        return
    wanted = set(indices)
    numbered = enumerate(itertools.islice(draws, max(wanted) + 1))
    calls = (
        joblib.delayed(_one)(task, draw, index, os.getpid())
        for index, draw in numbered
        if index in wanted
    )
    yield from joblib.Parallel(return_as="generator_unordered", batch_size=1)(calls)


def _one(task: Task, draw: Any, index: int, caller: int) -> Replication:
    # Never lifted: the threads of a Dask worker share the limit, and would lift each other's.
    single_blas_thread()
    # Once it has freed a block this large, glibc keeps smaller ones for reuse. Otherwise it gives
    # them back to the system, and a tenth of a simulation's time goes in fetching them again.
    np.empty(_HEAP_BYTES, dtype=np.uint8)
    start = time.thread_time()
    values = np.asarray(task(draw), dtype=float)
    return Replication(index, values, 0.0 if os.getpid() == caller else time.thread_time() - start)


@cache
def _lifeline() -> tuple[Connection, Connection]:
    """The reading and writing ends of a pipe that stays open for as long as this process lives.

    A process that is killed cannot tell its workers to stop, but the system does close its pipes.
    """
    return multiprocessing.Pipe(duplex=False)


def _end_with_parent(lifeline: Connection) -> None:
    """Make this worker exit as soon as the other end of the lifeline closes."""

    def wait() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=wait, name="ivdose-lifeline", daemon=True).start()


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
