"""Work done once and shared: among the learners of a fit, and among the threads of a learner."""

from collections.abc import Callable, Hashable
from hashlib import sha256
from threading import Lock, local
from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")

_in_use: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()


def fingerprint(*arrays: NDArray[Any]) -> Hashable:
    """A key that only arrays of the same shapes and contents share."""
    digest = sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).ravel().data)
    return digest.digest(), *((array.shape, array.dtype.str) for array in arrays)


def shared(key: Hashable, build: Callable[[], T]) -> T:
    """What was built under this key, if anything still uses it. Nothing outlives its users."""
    found: T | None = _in_use.get(key)
    if found is None:
        found = _in_use[key] = build()
    return found


class Once(Generic[T]):
    """A value that the first thread to ask for it computes. A copy by pickle starts empty."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._value: T | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Once, ()

    @property
    def busy(self) -> bool:
        """Whether another thread is at work on it."""
        return self._lock.locked()

    def get(self, compute: Callable[[], T]) -> T:
        """The value, waiting for any thread that is computing it."""
        with self._lock:
            if self._value is None:
                self._value = compute()
            return self._value


class Latest(local, Generic[T]):
    """The value that each thread last computed from an array. A copy by pickle starts empty."""

    _held: tuple[NDArray[Any], T] | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Latest, ()

    def get(self, array: NDArray[Any], compute: Callable[[NDArray[Any]], T]) -> T:
        """The value, computed anew unless the array's contents are those of the last call."""
        if self._held is None or not np.array_equal(self._held[0], array):
            self._held = array.copy(), compute(array)
        return self._held[1]
