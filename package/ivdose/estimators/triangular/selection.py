"""The index of the instruments, and the forward selection of the first stage's optional terms.

Selection ignores any clusters, so that naming them changes the errors and not the model. The one
exception is the index of several instruments, which leaves out each row's cluster.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, ndtri

from ivdose.arrays import FloatArray
from ivdose.data.groups import mid_ranks
from ivdose.estimators.triangular.constants import (
    FINER_TERMS_LEVEL,
    FINER_TERMS_PER_INSTRUMENT,
    INDEX_DIRECTIONS,
    NONLINEAR_INSTRUMENTS,
    ROWS_PER_SELECTED_TERM,
    SELECTION_T,
    STEPS_PER_INSTRUMENT,
    TERMS_PER_INSTRUMENT,
    TESTED_DIRECTIONS,
)
from ivdose.estimators.triangular.hermite import hermite
from ivdose.numerics.columns import nonlinear_terms, standardise
from ivdose.numerics.constants import WINSOR_LIMIT
from ivdose.numerics.controls import Controls
from ivdose.numerics.instruments import InstrumentBasis, whitened
from ivdose.numerics.linear_algebra import pseudo_inverse, sums_of_squares
from ivdose.numerics.sandwich import row_chunks


@dataclass(frozen=True)
class InstrumentIndex:
    """z(Z, L): the one combination of the instruments through which they move the dose.

    Attributes
    ----------
    values : (n,) array
        Orthogonal to the controls, with a mean square of one.
    basis : InstrumentBasis
        The columns that it combines. With several instruments, each row's index leaves out that
        row or its cluster. The terms of a single one entered on strong evidence, and do not.
    selected : int
        How many of those are nonlinear terms or interactions that forward selection added.
    linear : (n,) array
        The index without them.
    """

    values: FloatArray
    basis: InstrumentBasis
    selected: int
    linear: FloatArray

    def extended(self, columns: FloatArray, response: FloatArray) -> InstrumentIndex:
        """The index for a response, once more orthonormal columns have joined the basis."""
        basis = self.basis.extended(columns)
        if len(self.basis) - self.selected > 1:
            values = basis.leave_out_index(response)
        else:
            fitted = basis.fitted(response[None])[0]
            values = fitted / np.sqrt(basis.controls.mean(fitted**2))
        return InstrumentIndex(values, basis, self.selected + len(columns), self.linear)

    @cached_property
    def projected(self) -> FloatArray:
        """The index within the basis, without the trace of its own dose that leaving out leaves."""
        return self.basis.fitted(self.values[None])[0]

    def polynomials(self) -> FloatArray:
        """H₂, …, H₅ of the winsorised index, as a (4, n) array."""
        return hermite(np.clip(self.projected, -WINSOR_LIMIT, WINSOR_LIMIT))[1:]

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
        self._numeric = standardise(controls.sample.instruments.numeric.T[:NONLINEAR_INSTRUMENTS])
        splines = [nonlinear_terms(column, TERMS_PER_INSTRUMENT) for column in self._numeric]
        scores = [_normal_scores(column) for column in self._numeric]
        self._smooth_terms = np.vstack([self._numeric[:0], *splines, *scores, self._numeric**2])

    def index(self, response: FloatArray) -> InstrumentIndex:
        """The index that best predicts a response.

        The first candidates are each instrument's splines, normal scores and square; and the linear
        index times each covariate, and times the covariates' fit of the response. If any enters,
        steps, a finer spline and powers of the index follow, since the second stage would mistake
        what the index misses for an effect that varies with V.
        """
        controls = self.controls
        residual = controls.residual(response[None])[0]
        linear = self.linear.leave_out_index(residual)
        index = InstrumentIndex(linear, self.linear, selected=0, linear=linear)
        modifiers = np.vstack([controls.modifiers, standardise(controls.fitted(response[None]))])
        candidates = np.vstack([self._smooth_terms, modifiers * index.values])
        index = _with_selected(index, candidates, residual)
        if not index.selected:
            return index
        for column in self._numeric:
            spline = np.vstack([column**2, nonlinear_terms(column, FINER_TERMS_PER_INSTRUMENT)])
            index = _with_block(_with_selected(index, _steps(column), residual), spline, residual)
        return _with_selected(index, index.polynomials(), residual)


def _with_selected(
    index: InstrumentIndex, candidates: FloatArray, response: FloatArray
) -> InstrumentIndex:
    """The index with the candidates that forward selection takes."""
    controls = index.basis.controls
    candidates = _beyond(index.basis, candidates)
    chosen = forward_selection(controls, candidates, _beyond(index.basis, response[None])[0])
    return index.extended(whitened(controls, candidates[chosen]), response) if chosen else index


def _with_block(index: InstrumentIndex, block: FloatArray, response: FloatArray) -> InstrumentIndex:
    """The index with a whole block of columns, if their robust score test rejects."""
    controls = index.basis.controls
    columns = whitened(controls, _beyond(index.basis, block))
    if not 0 < len(columns) <= len(response) // ROWS_PER_SELECTED_TERM - index.selected:
        return index
    is_needed = block_predicts(controls, columns, _beyond(index.basis, response[None])[0])
    return index.extended(columns, response) if is_needed else index


def block_predicts(controls: Controls, columns: FloatArray, residual: FloatArray) -> bool:
    """Whether the robust score test of k independent columns rejects, at `FINER_TERMS_LEVEL`."""
    scores = columns * controls.weighted(residual)
    totals = scores.sum(axis=1)
    statistic = totals @ pseudo_inverse(scores @ scores.T) @ totals
    return bool(chdtrc(len(columns), statistic) < FINER_TERMS_LEVEL)


def _beyond(basis: InstrumentBasis, columns: FloatArray) -> FloatArray:
    """Residuals from the controls and a basis, or zero where only rounding error is left."""
    residuals = basis.controls.residual(columns)
    before = sums_of_squares(residuals)
    residuals -= basis.fitted(residuals)
    residuals[sums_of_squares(residuals) < 1e-12 * before] = 0
    return residuals


def _steps(column: FloatArray) -> FloatArray:
    """Indicators that a column is above each of `STEPS_PER_INSTRUMENT` quantiles."""
    shares = np.linspace(0, 1, STEPS_PER_INSTRUMENT + 2)[1:-1]
    return (column > np.unique(np.quantile(column, shares))[:, None]).astype(float)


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
