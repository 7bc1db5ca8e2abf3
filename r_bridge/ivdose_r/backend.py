"""The backend that runs the paper's own nuisance fits."""

from __future__ import annotations

import warnings
from typing import Literal

from ivdose.arrays import FloatArray
from ivdose.data.features import Features
from ivdose.errors import DataError, IvdoseWarning
from ivdose.learners.protocol import Backend, Density, Learner, Terms
from ivdose_r import installation, session
from ivdose_r.density import NpDensity
from ivdose_r.regression import MgcvLearner


class RBackend(Backend):
    """Regressions by ``mgcv::gam``, and densities by ``np::npcdens`` and ``np::npudens``.

    With ``Recipe.paper()`` this is the procedure behind the paper's Sections 6 and 7.

    Parameters
    ----------
    densities : {"auto", "np", "python"}
        ``"auto"`` uses np if it is installed. If not, it warns once, here, and uses ivdose's
        implementation of the same estimator. `engines` records which.

    Raises
    ------
    BackendError
        If R, rpy2 or mgcv does not work, or np does not and ``densities="np"``.
    """

    name = "r"

    def __init__(self, *, densities: Literal["auto", "np", "python"] = "auto") -> None:
        if densities not in ("auto", "np", "python"):
            raise DataError(f"densities must be 'auto', 'np' or 'python', not {densities!r}.")
        self._mgcv = session.require("mgcv")
        self._r = session.package_version("base")
        self._np = ""
        if densities == "np":
            self._np = session.require("np")
        elif densities == "auto":
            self._np = session.package_version("np")
            if not self._np:
                warnings.warn(
                    "R's np package is not installed, so any kernel densities come from ivdose's "
                    "implementation of the same estimator. RBackend(densities='python') silences "
                    f"this. To install np, run: {installation.install_package('np')}",
                    IvdoseWarning,
                    stacklevel=2,
                )

    def learner(self, lead: Features, covariates: Features, terms: Terms, seed: int) -> Learner:
        return MgcvLearner(lead, covariates, terms)

    def density(self, dose: FloatArray, given: Features, exact: bool = False) -> Density:
        return NpDensity(dose, given) if self._np else super().density(dose, given, exact)

    @property
    def engines(self) -> dict[str, str]:
        engines = {**super().engines, "regression": f"mgcv {self._mgcv} (R {self._r})"}
        if self._np:
            engines["density"] = f"np {self._np} (R {self._r})"
        return engines
