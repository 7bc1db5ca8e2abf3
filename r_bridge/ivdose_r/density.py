"""Densities by np's ``npcdens`` and ``npudens``."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.features import Features
from ivdose.learners.external import as_matrix
from ivdose_r import session

_MIN_CELL_ROWS = 2


@dataclass(frozen=True)
class NpDensity:
    """p(dose | given), with Gaussian kernels and normal-reference bandwidths.

    That rule matches factors exactly, so np has no answer for a combination of categories that
    it has not seen. One with under two training rows borrows all rows, as in the Python density.
    """

    dose: FloatArray
    given: Features

    def __call__(self, at: FloatArray, covariates: Features) -> FloatArray:
        factors = np.vstack([self.given.factors, covariates.factors])
        cells = Features(np.empty((len(factors), 0)), factors, self.given.levels).cells()
        rows = np.bincount(cells[: len(self.dose)], minlength=len(cells))
        seen = rows[cells[len(self.dose) :]] >= _MIN_CELL_ROWS
        values = np.empty(len(at))
        for here, with_factors in ((seen, True), (~seen, False)):
            if here.any():
                wanted = covariates.take(np.flatnonzero(here))
                values[here] = self._evaluate(at[here], wanted, with_factors)
        return values

    def _evaluate(self, at: FloatArray, covariates: Features, with_factors: bool) -> FloatArray:
        known, numeric = as_matrix(self.given), self.given.numeric.shape[1]
        used = np.ptp(known, axis=0) > 0
        used[numeric:] &= with_factors
        return session.call(
            "np_density",
            dose=self.dose,
            x=known[:, used],
            levels=np.array(self.given.levels)[used[numeric:]],
            at=at,
            at_x=as_matrix(covariates)[:, used],
        )
