"""Which optional parts work. Each is tried in another process, so a crash is only a finding."""

import importlib
import shlex
import subprocess
import sys
from dataclasses import dataclass
from importlib import metadata

DASK_REQUIREMENT = "distributed>=2024.8"
_SECONDS = 120
_NO_PYGAM_FROM = (3, 15)


@dataclass(frozen=True)
class Check:
    """The state of one optional part.

    Attributes
    ----------
    name, version : str
        The version is empty if it is unknown.
    problem, remedy : str
        Why it does not work, and the shell command that mends it. Both are empty if it works.
    """

    name: str
    version: str = ""
    problem: str = ""
    remedy: str = ""

    @property
    def works(self) -> bool:
        """Whether it can be used."""
        return not self.problem


def run_checks() -> list[Check]:
    """The state of R, rpy2, mgcv, np, pyGAM and Dask."""
    return [
        *importlib.import_module("ivdose_r.installation").checks(),
        _check_pygam(),
        check_library("Dask", "distributed", DASK_REQUIREMENT),
    ]


def _check_pygam() -> Check:
    check = check_library("pyGAM", "pygam", "pygam>=0.12")
    if check.version or sys.version_info < _NO_PYGAM_FROM:
        return check
    problem = "pyGAM is not installed, and pyGAM 0.12 does not install on Python 3.15 or later."
    return Check("pyGAM", problem=problem, remedy=f"{check.remedy}  # or use Python 3.14")


def check_library(name: str, module: str, requirement: str) -> Check:
    """Whether a Python library, distributed under its module's name, imports."""
    try:
        version = metadata.version(module)
    except metadata.PackageNotFoundError:
        return Check(name, problem=f"{name} is not installed.", remedy=pip_command(requirement))
    failure = try_python(f"import {module}")
    remedy = pip_command("--upgrade", "--force-reinstall", requirement) if failure else ""
    return Check(name, version, failure, remedy)


def pip_command(*arguments: str) -> str:
    """The shell command that installs into this very Python."""
    words = [sys.executable, "-m", "pip", "install", *arguments]
    if sys.platform == "win32":
        # PowerShell, Windows's default shell, runs a quoted path only after &.
        line = " ".join(f'"{word}"' if set(" <>") & set(word) else word for word in words)
        return f"& {line}" if line.startswith('"') else line
    return shlex.join(words)


def try_python(code: str) -> str:
    """Run code in a new Python with this one's import path. Return why it failed, or ""."""
    path = [entry for entry in sys.path if isinstance(entry, str)]
    try:
        done = subprocess.run(
            [sys.executable, "-c", f"import sys; sys.path[:] = {path!r}\n{code}"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return f"no answer within {_SECONDS} seconds"
    except OSError as error:
        return str(error)
    if done.returncode == 0:
        return ""
    lines = (done.stderr.strip() or done.stdout.strip()).splitlines()
    return lines[-1].strip() if lines else f"the process ended with status {done.returncode}"
