"""Which code and which libraries computed a result."""

from __future__ import annotations

import hashlib
import platform
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import ivdose
from ivdose.learners.registry import resolve_backend

_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "matplotlib", "joblib", "pygam", "rpy2")


@cache
def versions() -> dict[str, str]:
    """Of Python, ivdose and those of its libraries that are installed."""
    found = {"python": platform.python_version(), "ivdose": ivdose.__version__}
    for library in _LIBRARIES:
        with suppress(PackageNotFoundError):
            found[library] = version(library)
    return found


@cache
def source_digest() -> str:
    """It changes with any edit to ivdose or to these scripts, released or not."""
    hashed = hashlib.sha256()
    for package in ("ivdose", "ivdose_r", "ivdose_paper"):
        files = Path(import_module(package).__path__[0]).rglob("*")
        for path in sorted((p for p in files if p.suffix in (".py", ".R")), key=Path.as_posix):
            hashed.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return hashed.hexdigest()[:16]


@cache
def engines(backend: str) -> dict[str, str]:
    """What a backend fits its regressions and densities with, on this machine."""
    return resolve_backend(backend).engines


def identity(backend: str) -> tuple[str, dict[str, str]]:
    """What a worker must share with the machine that gives it work."""
    return source_digest(), engines(backend)
