"""Each row's outcome at any dose, as the solved moments impute it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.sieve.system import MomentSystem
from ivdose.numerics.sandwich import row_chunks


@dataclass(frozen=True)
class SieveSurface:
    """The `Surface` Ŷᵢ(a) = Yᵢ + [X(a, Lᵢ) − X(Aᵢ, Lᵢ)]′β + o(Lᵢ).

    The offset o is zero under separability. Under additivity it is the gap between E[Y(a) | L] at
    a row's own dose and its outcome, on average, which selection on gains opens.
    """

    system: MomentSystem
    coefficients: FloatArray
    prior: FloatArray
    influences: Callable[[], Iterator[FloatArray]]

    def outcomes(self, doses: float | FloatArray) -> FloatArray:
        """See `Surface`."""
        changes = [self.coefficients @ change for _, change in self._changes(doses)]
        return self.system.outcome + np.concatenate(changes)

    def gradient(self, doses: float | FloatArray, weights: FloatArray) -> FloatArray:
        """See `Surface`."""
        parts = [weights[:, rows] @ change.T for rows, change in self._changes(doses)]
        return np.sum(parts, axis=0)

    def _changes(self, doses: float | FloatArray) -> Iterator[tuple[slice, FloatArray]]:
        """The (p, m) derivatives of Ŷ in the coefficients, for each span of rows."""
        system = self.system
        taken, wanted = system.controls.sample.dose, np.asarray(doses, dtype=float)
        for rows in row_chunks(system.rows):
            new = wanted[rows] if wanted.ndim else wanted[None]
            steps = system.regressors(system.basis(new) - system.basis(taken[rows]), rows)
            yield rows, np.vstack([steps, system.offset_terms(rows)])
