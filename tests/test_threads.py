"""The limit on BLAS threads holds while any computation runs, and ends with the last."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from ivdose import threads


class PerThreadLibrary:
    """As OpenBLAS behaves when it is built on OpenMP."""

    def __init__(self):
        self.counts = {}

    @property
    def num_threads(self):
        return self.counts.get(threading.get_ident(), 3)

    def set_num_threads(self, count):
        self.counts[threading.get_ident()] = count


@pytest.fixture(params=["installed", "per thread"])
def counts(request, monkeypatch):
    """Allow three threads, and give a function that reads the counts."""
    libraries = threads._libraries() if request.param == "installed" else [PerThreadLibrary()]
    if not libraries:
        pytest.skip("threadpoolctl cannot control this BLAS.")
    monkeypatch.setattr(threads, "_libraries", lambda: libraries)
    before = {library: library.num_threads for library in libraries}
    with ThreadPoolExecutor(1) as setter:
        for library in libraries:
            setter.submit(library.set_num_threads, 3).result()
    yield lambda: {library.num_threads for library in libraries}
    for library, count in before.items():
        threads._set_threads(library, count)


@pytest.mark.parametrize("first_ends_first", [True, False])
def test_overlapping_blocks(counts, first_ends_first):
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        blocks = {first: threads.single_blas_thread(), second: threads.single_blas_thread()}
        for thread, block in blocks.items():
            thread.submit(block.__enter__).result()
        early, late = (first, second) if first_ends_first else (second, first)
        early.submit(blocks[early].__exit__, None, None, None).result()
        during = late.submit(counts).result()
        late.submit(blocks[late].__exit__, None, None, None).result()
        assert during == {1}
        assert first.submit(counts).result() == second.submit(counts).result() == counts() == {3}


def test_nested_blocks_and_a_failure(counts):
    with threads.single_blas_thread():
        with pytest.raises(KeyError), threads.single_blas_thread():
            raise KeyError
        assert counts() == {1}
    assert counts() == {3}
