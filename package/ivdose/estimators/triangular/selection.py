"""The index of the instruments, and the forward selection of the first stage's optional terms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.triangular.constants import (
    NONLINEAR_INSTRUMENTS,
    SELECTION_T,
    TERMS_PER_INSTRUMENT,
    UNITS_PER_SELECTED_TERM,
)
from ivdose.numerics.controls import Controls, nonlinear_terms, standardise
from ivdose.numerics.instruments import InstrumentBasis, whitened
from ivdose.numerics.sandwich import independent_units, row_chunks, sandwich


@dataclass(frozen=True)
class InstrumentIndex:
    """z(Z, L): the one combination of the instruments through which they move the dose.

    Attributes
    ----------
    values : (n,) array
        Orthogonal to the controls, with a mean square of one.
    columns : int
        How many columns it combines. With several, each row's index leaves that row out.
    selected : int
        How many of those are nonlinear terms or interactions that forward selection added.
    """

    values: FloatArray
    columns: int
    selected: int


class Instruments:
    """The instruments given the controls, with their nonlinear terms as candidates."""

    def __init__(self, controls: Controls) -> None:
        self.controls = controls
        self._linear = InstrumentBasis.of(controls)
        numeric = standardise(controls.sample.instruments.numeric.T[:NONLINEAR_INSTRUMENTS])
        splines = [nonlinear_terms(column, TERMS_PER_INSTRUMENT) for column in numeric]
        none = np.empty((0, len(controls.sample)))
        self._nonlinear = self._beyond_linear(controls.residual(np.vstack([none, *splines])))

    def index(self, response: FloatArray) -> InstrumentIndex:
        """The index that best predicts a response.

        The candidates are the nonlinear terms, and the linear index times each covariate.
        """
        controls = self.controls
        residual = controls.residual(response[None])
        linear_index = self._linear.leave_out_index(residual[0])
        candidates = np.vstack([self._nonlinear, controls.modifiers * linear_index])
        chosen = forward_selection(controls, candidates, self._beyond_linear(residual)[0])
        if not chosen:
            return InstrumentIndex(linear_index, len(self._linear), selected=0)
        added = whitened(controls, self._beyond_linear(controls.residual(candidates[chosen])))
        basis = self._linear.extended(added)
        return InstrumentIndex(basis.leave_out_index(residual[0]), len(basis), selected=len(added))

    def _beyond_linear(self, columns: FloatArray) -> FloatArray:
        """Residuals from the instruments' linear terms."""
        return columns - self._linear.fitted(columns)


def forward_selection(
    controls: Controls, candidates: FloatArray, response: FloatArray
) -> list[int]:
    """Which of k candidates predict a centred response, in the order in which they enter.

    The one with the largest score statistic enters, while that is over `SELECTION_T`² + 2 log k.
    """
    chosen: list[int] = []
    entered = np.empty((0, len(response)))  # orthonormal columns that span the chosen candidates
    most = min(len(candidates), independent_units(controls.sample) // UNITS_PER_SELECTED_TERM)
    while len(chosen) < most:
        overlap = candidates @ controls.weighted(entered).T / len(response)
        statistics = _score_statistics(controls, candidates, overlap, entered, response)
        if statistics.max() < SELECTION_T**2 + 2 * np.log(len(candidates)):
            break
        best = int(statistics.argmax())
        chosen.append(best)
        column = candidates[best] - overlap[best] @ entered
        column /= np.sqrt(controls.mean(column**2))
        entered = np.vstack([entered, column])
        response = response - controls.mean(response * column) * column
    return chosen


def _score_statistics(
    controls: Controls,
    candidates: FloatArray,
    overlap: FloatArray,
    entered: FloatArray,
    residual: FloatArray,
) -> FloatArray:
    """(Σ w x r)² over its robust variance, for each candidate x less its overlap with those in.

    A candidate of which nothing is left gets zero.
    """
    rows = len(residual)
    weighted = controls.weighted(residual)
    scores = (
        (candidates[:, span] - overlap @ entered[:, span]) * weighted[span]
        for span in row_chunks(rows)
    )
    variance = np.diag(sandwich(controls.sample, scores))
    squares = np.einsum("kn,kn->k", candidates, candidates)
    is_new = (variance > 1e-9 * squares * np.mean(weighted**2)) & (squares > 1e-12 * rows)
    return np.where(is_new, (candidates @ weighted) ** 2 / (variance + 1e-300), 0)
