"""The index of the instruments, and the forward selection of the first stage's optional terms.

Selection ignores any clusters, so that naming them changes the errors and not the model.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ivdose.arrays import FloatArray
from ivdose.data.groups import mid_ranks
from ivdose.estimators.triangular.constants import (
    INDEX_DIRECTIONS,
    NONLINEAR_INSTRUMENTS,
    ROWS_PER_SELECTED_TERM,
    SELECTION_T,
    TERMS_PER_INSTRUMENT,
    TESTED_DIRECTIONS,
)
from ivdose.numerics.columns import nonlinear_terms, standardise
from ivdose.numerics.controls import Controls
from ivdose.numerics.instruments import InstrumentBasis, whitened
from ivdose.numerics.linear_algebra import sums_of_squares
from ivdose.numerics.sandwich import row_chunks


@dataclass(frozen=True)
class InstrumentIndex:
    """z(Z, L): the one combination of the instruments through which they move the dose.

    Attributes
    ----------
    values : (n,) array
        Orthogonal to the controls, with a mean square of one.
    basis : InstrumentBasis
        The columns that it combines. With several, each row's index leaves that row out.
    selected : int
        How many of those are nonlinear terms or interactions that forward selection added.
    """

    values: FloatArray
    basis: InstrumentBasis
    selected: int

    def other_directions(self) -> FloatArray:
        """Up to `INDEX_DIRECTIONS` orthonormal combinations of the basis, orthogonal to z.

        The instruments' leading principal components come first, and then the selected terms.
        """
        basis = self.basis
        linear = len(basis) - self.selected
        leading = range(linear - 1, 0, -1)[
            : max(INDEX_DIRECTIONS - self.selected, TESTED_DIRECTIONS)
        ]
        positions = [*leading, *range(linear, len(basis))][:INDEX_DIRECTIONS]
        own = basis.coefficients(self.values[None])
        orthonormal = np.linalg.qr(np.vstack([own, np.eye(len(basis))[positions]]).T).Q.T
        return basis.combine(orthonormal[1:])


class Instruments:
    """The instruments given the controls, with their nonlinear terms as candidates."""

    def __init__(self, controls: Controls) -> None:
        self.controls = controls
        self.linear = InstrumentBasis.of(controls)
        if len(self.linear) == 1:  # so the few terms that may join it leave out rows, not clusters
            unclustered = copy(controls)
            unclustered.sample = replace(controls.sample, clusters=())
            self.linear = replace(self.linear, controls=unclustered)
        numeric = standardise(controls.sample.instruments.numeric.T[:NONLINEAR_INSTRUMENTS])
        splines = [nonlinear_terms(column, TERMS_PER_INSTRUMENT) for column in numeric]
        scores = [_normal_scores(column) for column in numeric]
        none = np.empty((0, len(controls.sample)))
        self._nonlinear = self._beyond_linear(np.vstack([none, *splines, *scores]))

    def index(self, response: FloatArray) -> InstrumentIndex:
        """The index that best predicts a response.

        The candidates are splines in each instrument and its normal scores; and the linear index
        times each covariate, and times the covariates' fit of the response.
        """
        controls = self.controls
        residual = controls.residual(response[None])
        linear_index = self.linear.leave_out_index(residual[0])
        modifiers = np.vstack([controls.modifiers, standardise(controls.fitted(response[None]))])
        candidates = np.vstack([self._nonlinear, self._beyond_linear(modifiers * linear_index)])
        chosen = forward_selection(controls, candidates, self._beyond_linear(residual)[0])
        if not chosen:
            return InstrumentIndex(linear_index, self.linear, selected=0)
        added = whitened(controls, candidates[chosen])
        basis = self.linear.extended(added)
        return InstrumentIndex(basis.leave_out_index(residual[0]), basis, selected=len(added))

    def _beyond_linear(self, columns: FloatArray) -> FloatArray:
        """Residuals from the controls and the linear instruments, or zero if nothing is left."""
        residuals = self.controls.residual(columns)
        before = sums_of_squares(residuals)
        residuals -= self.linear.fitted(residuals)
        residuals[sums_of_squares(residuals) < 1e-12 * before] = 0
        return residuals


def _normal_scores(column: FloatArray) -> FloatArray:
    """Φ⁻¹ of each value's rank. It follows a percentile or a skewed instrument into its tails."""
    position, counts = np.unique(column, return_inverse=True, return_counts=True)[1:]
    return ndtri(mid_ranks(counts) / len(column))[position]


def forward_selection(
    controls: Controls, candidates: FloatArray, response: FloatArray
) -> list[int]:
    """Which of k candidates predict a centred response, in the order in which they enter.

    The one with the largest score statistic enters, while that is over `SELECTION_T`² + 2 log k.
    """
    chosen: list[int] = []
    entered = np.empty((0, len(response)))  # orthonormal columns that span the chosen candidates
    most = min(len(candidates), len(response) // ROWS_PER_SELECTED_TERM)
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
    variance = np.sum([sums_of_squares(block) for block in scores], axis=0)
    squares = sums_of_squares(candidates)
    is_new = (variance > 1e-9 * squares * np.mean(weighted**2)) & (squares > 1e-12 * rows)
    return np.where(is_new, (candidates @ weighted) ** 2 / (variance + 1e-300), 0)
