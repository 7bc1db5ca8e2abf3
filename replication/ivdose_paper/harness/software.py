"""Which code and which libraries computed a result."""

from __future__ import annotations

import hashlib
import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import ivdose
from ivdose.learners.registry import resolve_backend

_PACKAGES = ("ivdose", "ivdose_r", "ivdose_paper")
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
    for package in _PACKAGES:
        files = Path(import_module(package).__path__[0]).rglob("*")
        for path in sorted((p for p in files if p.suffix in (".py", ".R")), key=Path.as_posix):
            hashed.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return hashed.hexdigest()[:16]


def commit() -> dict[str, str | bool | None]:
    """The git commit of the running source, and whether that source was edited since.

    Both are None unless ivdose runs from a checkout.
    """
    folders = [import_module(package).__path__[0] for package in _PACKAGES]

    def git(*words: str) -> str:
        return subprocess.run(
            ["git", "-C", folders[0], *words], capture_output=True, text=True, check=True
        ).stdout.strip()

    try:
        git("ls-files", "--error-unmatch", "__init__.py")  # not some repository around a venv
        edited = bool(git("status", "--porcelain", "--", *folders))
        return {"commit": git("rev-parse", "HEAD"), "edited": edited}
    except (OSError, subprocess.CalledProcessError):
        return {"commit": None, "edited": None}


@cache
def engines(backend: str) -> dict[str, str]:
    """What a backend fits its regressions and densities with, on this machine."""
    return resolve_backend(backend).engines


def identity(backend: str) -> tuple[str, dict[str, str]]:
    """What a worker must share with the machine that gives it work."""
    return source_digest(), engines(backend)
