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

    def outcomes(self, doses: FloatArray) -> FloatArray:
        """See `Surface`."""
        system, changes = self.system, []
        ends = len(system.basis), system.terms["modification"].stop
        own, modification, offset = np.split(self.coefficients, ends)
        modification = modification.reshape(len(system.basis.modified), -1)
        for rows, steps in self._steps(doses):
            slopes = modification @ system.modifiers.values[:, rows]
            change = np.tensordot(own, steps, 1) + offset @ system.offset_terms(rows)
            changes.append(change + np.einsum("tkm,tm->km", steps[system.basis.modified], slopes))
        return system.outcome + np.hstack(changes)

    def gradient(self, doses: FloatArray, weights: FloatArray) -> FloatArray:
        """See `Surface`."""
        system, parts = self.system, []
        weights = np.broadcast_to(weights, (max(len(doses), len(weights)), system.rows))
        for rows, steps in self._steps(doses):
            weighted = steps * weights[:, rows]
            modification = weighted[system.basis.modified] @ system.modifiers.values[:, rows].T
            offset = weights[:, rows] @ system.offset_terms(rows).T
            parts.append(np.hstack([weighted.sum(axis=2).T, *modification, offset]))
        return np.sum(parts, axis=0)

    def _steps(self, doses: FloatArray) -> Iterator[tuple[slice, FloatArray]]:
        """For each span of m rows, the (terms, k, m) changes in the dose's terms."""
        basis, taken = self.system.basis, self.system.controls.sample.dose
        for rows in row_chunks(len(taken)):
            wanted = doses if doses.shape[1] == 1 else doses[:, rows]
            new = basis(wanted.ravel()).reshape(-1, *wanted.shape)
            yield rows, new - basis(taken[rows])[:, None]
