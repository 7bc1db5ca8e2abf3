"""One BLAS thread while ivdose computes."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401 - loads SciPy's own BLAS, so that the controller sees it
from threadpoolctl import LibController, ThreadpoolController

ThreadCounts = dict[LibController, int]


@cache
def _libraries() -> list[LibController]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set_threads(library: LibController, count: int) -> None:
    library.set_num_threads(count)
    # From threadpoolctl 3.8, OpenBLAS obeys only the thread that last set it, until that thread
    # lets go. The one that restores the count may be another.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


class _Limit:
    """The limit, as shared by all the computations that are under way.

    Most libraries have one count of threads for the whole process. The first computation to start
    lowers it, and the last one to end restores it. A library that keeps a count for each thread
    shows that by being unlimited when a second computation starts, and each then restores its own.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._process_wide: ThreadCounts = {}

    def acquire(self) -> ThreadCounts:
        """Impose the limit, and return the counts that this call lowered."""
        with self._lock:
            counts = {library: library.num_threads for library in _libraries()}
            lowered = {
                library: count for library, count in counts.items() if count not in (1, None)
            }
            if not self._holders:
                self._process_wide = dict(lowered)
            for library in lowered:
                if self._holders:
                    self._process_wide.pop(library, None)
                _set_threads(library, 1)
            self._holders += 1
            return lowered

    def release(self, lowered: ThreadCounts) -> None:
        """Restore the counts that no other computation relies on."""
        with self._lock:
            self._holders -= 1
            for library, count in lowered.items():
                if library not in self._process_wide:
                    _set_threads(library, count)
            if not self._holders:
                for library, count in self._process_wide.items():
                    _set_threads(library, count)


_LIMIT = _Limit()


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """The matrices here are small, and NumPy's and SciPy's thread pools would only contend.

    It also keeps rounding the same however many cores a machine has. Blocks may nest, and may
    overlap in several threads.
    """
    lowered = _LIMIT.acquire()
    try:
        yield
    finally:
        _LIMIT.release(lowered)
