"""Terms that enter the first stage only if they plainly matter."""

from __future__ import annotations

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.numerics.controls import Controls, nonlinear_terms, standardise
from ivdose.numerics.instruments import excluded_instruments, leave_out_index, whitened
from ivdose.numerics.sandwich import independent_units, row_chunks, sandwich

_EVIDENCE = 3.0  # the t statistic at which a single offer enters; more is asked among many
_BENT_INSTRUMENTS, _BENDS = 3, 4
_UNITS_PER_TERM = 10


class Instruments:
    """The instruments, with bends and interactions of theirs on offer."""

    def __init__(self, controls: Controls) -> None:
        self.controls, self._lines = controls, excluded_instruments(controls)
        numeric = standardise(controls.sample.instruments.numeric.T[:_BENT_INSTRUMENTS])
        self._bends = np.vstack([numeric[:0], *(nonlinear_terms(z, _BENDS) for z in numeric)])
        self._bends = self._beyond_lines(controls.residual(self._bends))

    def index(self, target: FloatArray) -> tuple[FloatArray, int, int]:
        """Their index for a target, how many columns it combines, and how many were added."""
        controls, lines = self.controls, self._lines
        left = controls.residual(target[None])[0]
        index, surprise = leave_out_index(controls, lines, left), self._beyond_lines(left[None])[0]
        offers = np.vstack([self._bends, controls.modifiers * index])
        chosen = plainest(controls, offers, surprise)
        if not chosen:
            return index, len(lines), 0
        added = whitened(controls, self._beyond_lines(controls.residual(offers[chosen])))
        return (
            leave_out_index(controls, np.vstack([lines, added]), left),
            len(lines) + len(added),
            len(added),
        )

    def _beyond_lines(self, columns: FloatArray) -> FloatArray:
        return (
            columns
            - self.controls.weighted(columns) @ self._lines.T / columns.shape[1] @ self._lines
        )


def plainest(controls: Controls, offers: FloatArray, target: FloatArray) -> list[int]:
    """Take in turn the column that most plainly predicts what is left of a centred target."""
    chosen: list[int] = []
    sample, taken = controls.sample, np.empty((0, len(target)))
    sizes = np.einsum("kn,kn->k", offers, offers)
    while len(chosen) < min(len(offers), independent_units(sample) // _UNITS_PER_TERM):
        overlap, weighted = (
            offers @ controls.weighted(taken).T / len(target),
            controls.weighted(target),
        )
        parts = (
            (offers[:, s] - overlap @ taken[:, s]) * weighted[s] for s in row_chunks(len(target))
        )
        variance = np.diag(sandwich(sample, parts))
        new = (variance > 1e-9 * sizes * np.mean(weighted**2)) & (sizes > 1e-12 * len(target))
        evidence = new * (offers @ weighted) ** 2 / (variance + 1e-300)
        if evidence.max() < _EVIDENCE**2 + 2 * np.log(len(offers)):
            break
        chosen.append(int(evidence.argmax()))
        column = offers[chosen[-1]] - overlap[chosen[-1]] @ taken
        taken = np.vstack([taken, column / np.sqrt(controls.mean(column**2))])
        target = target - controls.mean(target * taken[-1]) * taken[-1]
    return chosen
