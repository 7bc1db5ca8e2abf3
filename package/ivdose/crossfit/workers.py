"""How many workers to use, and ways to hand work to that many threads."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from ivdose.errors import DataError

T = TypeVar("T")

ALL_CORES = -1


def check_jobs(jobs: object) -> None:
    """Refuse anything but a number of workers."""
    if not isinstance(jobs, int | np.integer) or (jobs < 1 and jobs != ALL_CORES):
        raise DataError(f"`jobs` must be a whole number from 1, or -1 for all cores, not {jobs!r}.")


def worker_count(jobs: int) -> int:
    """With -1, the cores that this process may use."""
    if jobs != ALL_CORES:
        return int(jobs)
    from joblib import cpu_count  # slow to load

    return int(cpu_count())


@contextmanager
def threaded_map(jobs: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """Results come in order. With several threads, all of a call's tasks are queued at once."""
    if jobs == 1:
        yield map
        return
    pool = ThreadPoolExecutor(worker_count(jobs), "ivdose")
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)


def started(jobs: int, work: Callable[[], T]) -> Future[T]:
    """With several workers, it goes on in a thread beside the caller. With one, it is done now."""
    if worker_count(jobs) == 1:
        done = Future[T]()
        done.set_result(work())
        return done
    pool = ThreadPoolExecutor(1, "ivdose")
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future
