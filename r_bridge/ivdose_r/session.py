"""The embedded R: starting it safely, and calling the functions of ``bridge.R``.

Only rpy2's low-level interface is used, so no conversion rule is ever activated. Arguments
cross as values and results come back as copies: no R object outlives a call. Fits therefore
pickle, and one lock makes threads take turns.
"""

from __future__ import annotations

import os
import signal
import sys
import threading
import warnings
from functools import cache
from importlib import resources
from typing import Any, TypeAlias

import numpy as np

from ivdose.errors import BackendError, IvdoseWarning
from ivdose_r import child, installation

Value: TypeAlias = np.ndarray | bytes | str | bool | float

_LOCK = threading.RLock()


def call(function: str, **arguments: Value) -> Any:
    """Call a function of ``bridge.R``. It returns an array, bytes or a string.

    R's warnings arrive as `IvdoseWarning`, and its errors as `BackendError`.
    """
    with _LOCK:
        value, error, notes = _call(function, arguments)
    for note in notes:
        warnings.warn(f"R: {note}", IvdoseWarning, stacklevel=2)
    if error is not None:
        raise BackendError(f"R failed in {function}: {error}")
    return value


def package_version(name: str) -> str:
    """The version of an R package, or "" if it does not load."""
    return str(call("package_version_of", name=name))


def require(name: str) -> str:
    """The version of an R package that must be there."""
    version = package_version(name)
    if not version:
        raise BackendError(
            f"R's {name} package is missing or does not load. "
            f"Run: {installation.install_package(name)}"
        )
    return version


def _call(function: str, arguments: dict[str, Value]) -> tuple[Any, str | None, list[str]]:
    if child.is_inside_r():
        return child.call(function, arguments)
    r, bridge = _start()
    # rpy2's own lock also keeps out other users of the same R.
    with r.openrlib.rlock:
        values = {name: _to_r(r, value) for name, value in arguments.items()}
        value, error, notes, interrupted = bridge["guarded"](bridge[function], **values)
        if interrupted[0]:
            raise KeyboardInterrupt
        return _from_r(r, value), error[0] if len(error) else None, list(notes)


@cache
def _start() -> tuple[Any, Any]:
    """rpy2's interface, and the private R environment that holds the bridge's functions."""
    embedded = sys.modules.get("rpy2.rinterface_lib.embedded")
    if embedded is None or not embedded.isinitialized():
        _initialise()
    import rpy2.rinterface as r

    with r.openrlib.rlock:
        bridge = r.baseenv["new.env"](parent=r.baseenv["asNamespace"]("stats"))
        r.evalr((resources.files(__package__) / "bridge.R").read_text("utf-8"), envir=bridge)
    return r, bridge


def _initialise() -> None:
    found = installation.check_r()
    for check in (found, installation.check_rpy2(found)):
        if not check.works:
            raise BackendError(
                f"The R backend cannot start. {check.problem}\nRun: {check.remedy}\n"
                "`ivdose doctor` checks the whole set-up. backend='spline' needs no R."
            )
    import rpy2.rinterface as r

    handler, libraries = signal.getsignal(signal.SIGINT), os.environ.get("LD_LIBRARY_PATH")
    r.embedded.set_initoptions(installation.START_OPTIONS)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "R is not initialized by the main thread")
        warnings.filterwarnings("ignore", "Environment variable .* redefined by R")
        r.initr(interactive=False)
    # rpy2 puts R's library path in the environment. It is too late for this process, and it can
    # make a worker that starts later load another Python's libpython.
    os.environ.pop("LD_LIBRARY_PATH", None)
    if libraries is not None:
        os.environ["LD_LIBRARY_PATH"] = libraries
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, handler)  # rpy2 replaces the application's


def _to_r(r: Any, value: Value) -> Any:
    if isinstance(value, str):
        return r.StrSexpVector([value])
    if isinstance(value, bool):
        return r.BoolSexpVector([value])
    if isinstance(value, bytes):
        return r.ByteSexpVector.from_memoryview(memoryview(value))
    array = np.asarray(value, dtype=np.float64)
    flat = memoryview(array.ravel(order="F").data)
    vector = r.FloatSexpVector.from_memoryview(flat) if array.size else r.FloatSexpVector([])
    if array.ndim == 2:
        vector.do_slot_assign("dim", r.IntSexpVector(array.shape))
    return vector


def _from_r(r: Any, value: Any) -> Any:
    """Arrays come back flat, in R's column-major order."""
    if isinstance(value, r.StrSexpVector):
        return value[0]
    if isinstance(value, r.ByteSexpVector):
        return np.asarray(value).tobytes()
    return np.array(value, dtype=float) if len(value) else np.empty(0)
