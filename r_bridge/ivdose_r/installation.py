"""Find out whether R, rpy2 and R's packages work, from other processes.

An R that fails while it starts ends the process that embeds it, and no handler can prevent that.
"""

from __future__ import annotations

import importlib
import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path
from typing import Any

from ivdose.installation import Check, pip_command, try_python

START_OPTIONS: tuple[Any, ...] = ("ivdose", "--quiet", "--no-save", "--no-restore")
_SECONDS = 120
_MARK = "ivdose-answer:"  # tells R's answer from whatever a profile prints

_APT = "sudo apt-get install r-base-core r-base-dev r-cran-mgcv"
_INSTALL_R = {"darwin": "brew install r", "win32": "winget install RProject.R"}

# rpy2-rinterface 3.6.6 moved to entry points that came with R 4.5, from some that R 4.6 removed.
_NEW_RPY2 = (3, 6, 6)
_NEW_RPY2_NEEDS_R = (4, 5)
_OLD_RPY2_FAILS_FROM_R = (4, 6)
_OLD_PAIR = ("rpy2==3.6.6", "rpy2-rinterface==3.6.5")
_NEW_PAIR = ("rpy2>=3.6.7", "rpy2-rinterface>=3.6.6")

# NumPy comes first, as it does in a fit: R must then make do with the C++ library that it loaded.
_START_R = f"""
import numpy
import rpy2.rinterface as r
r.embedded.set_initoptions({START_OPTIONS!r})
r.initr()
r.baseenv["loadNamespace"]("stats")
"""


def checks() -> list[Check]:
    """The state of R, rpy2, mgcv and np."""
    r = check_r()
    return [r, check_rpy2(r), check_package("mgcv", r), check_package("np", r)]


def install_r() -> str:
    """The shell command that installs R on this platform."""
    if sys.platform in _INSTALL_R:
        return f"{_INSTALL_R[sys.platform]}  # or use the installer from r-project.org"
    return f"{_APT}  # or your system's packages of R and mgcv"


def install_package(name: str) -> str:
    """The shell command that installs an R package. Its quoting suits every platform's shell."""
    steps = [
        # Without a library of the user's own, Rscript would need an administrator's rights.
        "own = Sys.getenv('R_LIBS_USER')",
        "dir.create(own, FALSE, TRUE)",
        "chooseCRANmirror(ind = 1)",
        f"install.packages('{name}', own)",
    ]
    return f'Rscript -e "{"; ".join(steps)}"'


def _reinstall_r() -> str:
    again = "install --force" if sys.platform == "win32" else "reinstall"
    return install_r().replace("install", again, 1)


def _unset_home() -> str:
    return "Remove-Item Env:R_HOME" if sys.platform == "win32" else "unset R_HOME"


def check_r() -> Check:
    """Whether the R that rpy2 would pick starts."""
    home, rscript = os.environ.get("R_HOME"), find_rscript()
    if home and rscript is None:
        problem = f"R_HOME is {home!r}, which holds no R."
        remedy = _unset_home() if shutil.which("R") else f"{_unset_home()}; {install_r()}"
        return Check("R", problem=problem, remedy=remedy)
    if rscript is None:
        return Check("R", problem="R is not installed, or not on PATH.", remedy=install_r())
    version, problem = _ask_r("as.character(getRversion())")
    if problem:
        remedy = _unset_home() if home else _reinstall_r()
        return Check("R", problem=f"{rscript} does not start: {problem}", remedy=remedy)
    return Check("R", version)


def check_rpy2(r: Check) -> Check:
    """Whether rpy2 can embed the R that `check_r` found."""
    package, version = _installed_rpy2()
    install = pip_command(*rpy2_requirements(r.version))
    if not version:
        return Check("rpy2", problem="rpy2 is not installed.", remedy=install)
    label = version if package == "rpy2" else f"{version} (rinterface)"
    if not r.works:
        return Check("rpy2", label, "It needs a working R.", r.remedy)
    failure = try_python(_START_R)
    if not failure:
        return Check("rpy2", label)
    mismatch = version_mismatch(version, r.version)
    if mismatch:
        return Check("rpy2", label, mismatch, install)
    home = os.environ.get("R_HOME")
    if home and not Path(home, "library", "base").is_dir():
        problem = f"R_HOME is {home!r}, which lacks R's base package: {failure}"
        return Check("rpy2", label, problem, _unset_home())
    if "libstdc++" in failure and (library := _own_cpp_library()):
        problem = f"R needs a newer C++ library than the one that Python loads: {failure}"
        return Check("rpy2", label, problem, f"export LD_PRELOAD={shlex.quote(str(library))}")
    rebuild = pip_command("--force-reinstall", "--no-cache-dir", *rpy2_requirements(r.version))
    return Check("rpy2", label, f"rpy2 cannot start R {r.version}: {failure}", rebuild)


def _own_cpp_library() -> Path | None:
    """The one that came with R, as it does from conda."""
    folders = Path(find_rscript() or "").resolve().parents
    return next((f for folder in folders if (f := folder / "lib/libstdc++.so.6").exists()), None)


def install_rpy2() -> None:
    """Install the rpy2 that suits this R, unless one works already. Exit with a reason if not."""
    r = check_r()
    if not r.works:
        sys.exit(f"{r.problem}\nRun: {r.remedy}")
    rpy2 = check_rpy2(r)
    # The second try is for a build that was made, or cached, under another R.
    for options in ((), ("--force-reinstall", "--no-cache-dir")):
        if not rpy2.works:
            pip = [sys.executable, "-m", "pip", "install", *options]
            if subprocess.run([*pip, *rpy2_requirements(r.version)]).returncode:
                sys.exit("pip could not install rpy2. It needs a C compiler and R's headers.")
            importlib.invalidate_caches()
            rpy2 = check_rpy2(r)
    if not rpy2.works:
        sys.exit(rpy2.problem)
    print(f"rpy2 {rpy2.version} starts R {r.version}.")


def rpy2_requirements(r_version: str) -> tuple[str, ...]:
    """What to ask pip for, to get an rpy2 that loads under this R."""
    return _NEW_PAIR if not r_version or _numbers(r_version) >= _NEW_RPY2_NEEDS_R else _OLD_PAIR


def version_mismatch(rpy2_version: str, r_version: str) -> str:
    """Why this rpy2-rinterface cannot load under this R, or "" if no reason is known."""
    is_new, r = _numbers(rpy2_version) >= _NEW_RPY2, _numbers(r_version)
    if is_new and r < _NEW_RPY2_NEEDS_R:
        return (
            f"Version mismatch: rpy2-rinterface {rpy2_version} needs R 4.5 or later, and this is "
            f"R {r_version}, which lacks R_getVar."
        )
    if not is_new and r >= _OLD_RPY2_FAILS_FROM_R:
        return (
            f"Version mismatch: rpy2 {rpy2_version} calls functions that R 4.6 removed, and this "
            f"is R {r_version}."
        )
    return ""


def check_package(name: str, r: Check) -> Check:
    """Whether an R package loads in the R that `check_r` found."""
    if not r.works:
        return Check(name, problem="It needs a working R.", remedy=r.remedy)
    version, problem = _ask_r(f"utils::packageDescription(getNamespaceName('{name}'))$Version")
    return Check(name, version, problem, install_package(name) if problem else "")


def _installed_rpy2() -> tuple[str, str]:
    """Since 3.6, the part of rpy2 that loads R is a distribution of its own."""
    for package in ("rpy2-rinterface", "rpy2"):
        try:
            return package, metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return "rpy2", ""


def find_rscript() -> str | None:
    """The Rscript of the R that rpy2 would pick."""
    home = os.environ.get("R_HOME")
    if home:
        return shutil.which("Rscript", path=Path(home, "bin"))
    found = shutil.which("Rscript")
    if found is None and sys.platform == "win32":
        # R's Windows installer leaves PATH alone; rpy2 reads the registry.
        try:
            from rpy2.situation import get_r_home
        except ImportError:
            return None
        return shutil.which("Rscript", path=Path(get_r_home() or "", "bin"))
    return found


def _ask_r(expression: str) -> tuple[str, str]:
    """The value of an expression in a new R, or else what went wrong."""
    code = (
        f"tryCatch(cat('{_MARK}', {expression}, '\\n'), error = function(e) "
        "{ message(conditionMessage(e)); quit(status = 1) })"
    )
    try:
        done = subprocess.run(
            [str(find_rscript()), "-e", code],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return "", str(error)
    answer = re.search(f"{_MARK} (\\S+)", done.stdout)
    if done.returncode or not answer:
        return "", " ".join(done.stderr.split())[-300:] or f"exit status {done.returncode}"
    return answer[1], ""


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(int(part) for part in version.split(".")[:3] if part.isdigit())
