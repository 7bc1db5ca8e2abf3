"""Run ``paper_scores.R``, which shares no code with ivdose, in an R of its own. Needs no rpy2."""

from __future__ import annotations

import os
import subprocess
import tempfile
import warnings
from pathlib import Path

import pandas as pd

from ivdose.errors import BackendError, IvdoseWarning
from ivdose_r import installation
from ivdose_r.backend import RBackend

PAPER_SCRIPT = Path(__file__).with_name("paper_scores.R")
_KEEP_WARNINGS = Path(__file__).with_name("keep_warnings.R")


class PaperScript:
    """The script, with np if that is installed and ``use_np`` allows it.

    Raises
    ------
    BackendError
        If R or mgcv does not work.
    """

    name = "r"

    def __init__(self, use_np: bool = True) -> None:
        r = installation.check_r()
        mgcv = installation.check_package("mgcv", r)
        for check in r, mgcv:
            if not check.works:
                raise BackendError(f"R cannot be used. {check.problem}\nRun: {check.remedy}")
        np = installation.check_package("np", r) if use_np else None
        if np and not np.works:
            warnings.warn(
                "R's np package is not installed, so the R script takes its own kernel sums. To "
                f"compare with np, run: {np.remedy}",
                IvdoseWarning,
                stacklevel=2,
            )
        self._np = np.version if np else ""
        self.engines = {
            "regression": f"mgcv {mgcv.version} (R {r.version})",
            "density": f"np {self._np} (R {r.version})" if self._np else "kernel sums in R",
            "scores": PAPER_SCRIPT.name,
        }

    def run(self, table: pd.DataFrame, **settings: object) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The scores and the curve. The script's ``--help`` describes the settings.

        Each distinct warning of R's becomes an `IvdoseWarning`, even if the script then fails.
        """
        settings.setdefault("np", "yes" if self._np else "no")
        words = [f"{name}={value}" for name, value in settings.items()]
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            table.to_csv(folder / "data.csv", index=False)
            # The working folder stays, since a profile or an renv library may live in it.
            words += [f"data={folder / 'data.csv'}", f"out={folder}"]
            log = folder / "warnings.txt"
            log.touch()
            done = subprocess.run(
                [str(installation.find_rscript()), str(_KEEP_WARNINGS), *words],
                env=os.environ | {"IVDOSE_SCRIPT": str(PAPER_SCRIPT), "IVDOSE_WARNINGS": str(log)},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
            )
            for message in log.read_text("utf-8", errors="replace").splitlines():
                warnings.warn(f"R: {message}", IvdoseWarning, stacklevel=2)
            if done.returncode:
                said = " ".join(done.stderr.split())[-500:]
                raise BackendError(f"R failed in {PAPER_SCRIPT.name}: {said}")
            return pd.read_csv(folder / "scores.csv"), pd.read_csv(folder / "curve.csv")


def script_for(backend: object) -> PaperScript | None:
    """The script, if a backend stands for R itself. A subclass may fit otherwise: it does not."""
    if isinstance(backend, str) and backend.lower() == "r":
        return PaperScript()
    if type(backend) is RBackend:
        return PaperScript(use_np=backend.engines["density"].startswith("np "))
    return None
