"""The functions of ``bridge.R`` in a child Rscript, for a Python that itself runs inside R.

A process can hold only one R, and starting a second ends it. Borrowing the host would put the
user's session at the mercy of every fit. So the calls go to an R of their own, which needs no rpy2.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ivdose.errors import BackendError
from ivdose_r import installation

_MARK = "ivdose-answer:"  # tells R's answer from whatever a profile or a library prints


def is_inside_r() -> bool:
    """Whether reticulate started this Python, or the Python whose worker this is."""
    return "reticulate" in os.environ.get("R_SESSION_INITIALIZED", "")


def call(function: str, arguments: Mapping[str, Any]) -> tuple[Any, str | None, list[str]]:
    """A function's value, its error and its warnings. The caller makes threads take turns."""
    child = _child_of(os.getpid())
    try:
        return child.call(function, arguments)
    except BaseException:
        # After an interrupt, the next call would get the answer to this one.
        child.stop()
        _child_of.cache_clear()
        raise


@cache
def _child_of(process: int) -> _Child:
    """A forked process must not share its parent's R."""
    return _Child()


class _Child:
    """An Rscript that runs ``child.R``. It ends with the process that started it."""

    def __init__(self) -> None:
        r = installation.check_r()
        if not r.works:
            raise BackendError(f"The R backend cannot start. {r.problem}\nRun: {r.remedy}")
        self._folder = Path(tempfile.mkdtemp(prefix="ivdose"))
        scripts = Path(__file__).parent
        command = [installation.find_rscript(), scripts / "child.R", self._folder]
        self._process = subprocess.Popen(
            [*map(str, command), str(scripts / "bridge.R")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )

    def stop(self) -> None:
        self._process.kill()
        self._process.communicate()
        shutil.rmtree(self._folder, ignore_errors=True)

    def call(
        self, function: str, arguments: Mapping[str, Any]
    ) -> tuple[Any, str | None, list[str]]:
        words = [f"{name}:{self._write(name, value)}" for name, value in arguments.items()]
        kind = self._exchange(" ".join([function, *words]))
        error, notes = self._read(".error", "text"), self._read(".warnings", "text")
        return self._read(".value", kind), error or None, notes.splitlines()

    def _exchange(self, request: str) -> str:
        """Send a request, and wait for the kind of its value."""
        requests, answers = self._process.stdin, self._process.stdout
        assert requests is not None
        assert answers is not None
        # Writing to an R that has ended would raise SIGPIPE, which the host R does not ignore.
        if self._process.poll() is None:
            print(request, file=requests, flush=True)
        said = []
        for line in answers:
            if line.startswith(_MARK):
                return line.removeprefix(_MARK).strip()
            said.append(line.strip())
        raise BackendError(f"The R that ran the fit has ended. {' '.join(said)[-300:]}".strip())

    def _write(self, name: str, value: Any) -> str:
        """Put a value in its file. Returns its kind, as ``child.R`` names it."""
        if isinstance(value, str):
            kind, content = "text", value.encode()
        elif isinstance(value, bytes):
            kind, content = "bytes", value
        elif isinstance(value, bool):
            kind, content = "flag", bytes([value])
        else:
            array = np.asarray(value, dtype=np.float64)
            kind = ",".join(map(str, array.shape)) if array.ndim == 2 else "vector"
            content = array.tobytes(order="F")
        (self._folder / name).write_bytes(content)
        return kind

    def _read(self, name: str, kind: str) -> Any:
        content = (self._folder / name).read_bytes()
        if kind == "text":
            return content.decode(errors="replace")
        return content if kind == "bytes" else np.frombuffer(content).copy()
