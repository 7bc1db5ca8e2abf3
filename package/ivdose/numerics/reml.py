"""Penalised least squares with smoothing chosen by restricted maximum likelihood.

The solvers work from cross-products, so their cost does not grow with the number of rows.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.numerics.links import LOGIT, Link
from ivdose.numerics.ridge import RidgeFactor

_SWEEPS = 5
# The first steps each get a factor: without one, columns that repeat one another would all look
# needless, and be shrunk away together.
_STEPS_PER_FACTOR = (1, 1, 3, 6)
_IRLS_STEPS, _WARY_STEPS = 10, 30
_SLACK = 1.01  # more smoothing may cost a step a little likelihood


@dataclass(frozen=True)
class CrossProducts:
    """X'X (p, p), X'Y (p, r), the sums of squares of Y (r,), and the rows' total weight."""

    gram: FloatArray
    moments: FloatArray
    squares: FloatArray
    rows: float

    @classmethod
    def of(
        cls, design: FloatArray, responses: FloatArray, weights: FloatArray | None = None
    ) -> CrossProducts:
        """Take the cross-products, with a weight for each row if given."""
        rows = len(design) if weights is None else float(weights.sum())
        if weights is not None:
            root = np.sqrt(weights)[:, None]
            design, responses = design * root, responses * root
        squares = np.einsum("ij,ij->j", responses, responses)
        return cls(design.T @ design, design.T @ responses, squares, rows)


class _Spectrum:
    """One block with its free columns projected out and its penalised ones diagonalised."""

    def __init__(self, products: CrossProducts, free: int) -> None:
        gram, moments = products.gram, products.moments
        inverse = np.linalg.pinv(gram[:free, :free], rcond=1e-11, hermitian=True)
        self.free_fit = inverse @ moments[:free]
        self.overlap = inverse @ gram[:free, free:]
        values, self.vectors = np.linalg.eigh(
            gram[free:, free:] - gram[free:, :free] @ self.overlap
        )
        self.values = np.maximum(values, 0)
        self.top = float(np.log(np.trace(gram[free:, free:]) or 1.0))
        self.effects = self.vectors.T @ (moments[free:] - gram[free:, :free] @ self.free_fit)
        self.residual = products.squares - (self.free_fit * moments[:free]).sum(axis=0)
        self.degrees = products.rows - free

    def penalised_residual(self, log_penalty: FloatArray) -> FloatArray:
        """For an (r, c) array of candidates."""
        shrink = 1 / (self.values + np.exp(log_penalty)[..., None])
        return self.residual[:, None] - np.einsum("rcp,pr->rc", shrink, self.effects**2)

    def log_determinant(self, log_penalty: FloatArray) -> FloatArray:
        return np.log1p(self.values * np.exp(-log_penalty)[..., None]).sum(axis=-1)

    def coefficients(self, log_penalty: FloatArray) -> FloatArray:
        rough = self.vectors @ (self.effects / (self.values[:, None] + np.exp(log_penalty)))
        return np.vstack([self.free_fit - self.overlap @ rough, rough])


def fit_blocks(
    blocks: Sequence[CrossProducts], free: int, known_scale: bool = False
) -> list[FloatArray]:
    """Fit disjoint blocks of rows that share a residual variance, by exact REML.

    Each block and each response has its own smoothing parameter, on all but the first
    ``free`` columns. One eigendecomposition per block serves every response.
    """
    spectra = [_Spectrum(block, free) for block in blocks]
    degrees = max(sum(spectrum.degrees for spectrum in spectra), 1)
    least = 1e-14 * np.sum([block.squares for block in blocks], axis=0)[:, None] + 1e-300
    residuals = np.array([spectrum.residual for spectrum in spectra])
    chosen = np.zeros_like(residuals)
    if len(blocks[0].gram) == free:  # nothing is penalised
        return [spectrum.free_fit for spectrum in spectra]
    for _ in range(_SWEEPS if len(blocks) > 1 and not known_scale else 1):
        before = chosen.copy()
        for j, spectrum in enumerate(spectra):
            others = (residuals.sum(axis=0) - residuals[j])[:, None]
            best = np.full((len(others), 1), spectrum.top - 7.0)
            for reach in (20.0, 1.0, 0.05):
                candidates = best + np.linspace(-reach, reach, 41)
                misfit = spectrum.penalised_residual(candidates)
                if not known_scale:
                    misfit = degrees * np.log(np.maximum(misfit + others, least))
                winner = (misfit + spectrum.log_determinant(candidates)).argmin(axis=1)
                best = np.take_along_axis(candidates, winner[:, None], axis=1)
            chosen[j], residuals[j] = best[:, 0], spectrum.penalised_residual(best)[:, 0]
        if np.array_equal(chosen, before):
            break
    return [s.coefficients(penalty) for s, penalty in zip(spectra, chosen, strict=True)]


def fellner_schall(
    groups: IntArray, edf: FloatArray, squares: FloatArray, rows: float
) -> FloatArray:
    """One step towards REML: each group's prior precision becomes Σ edf / Σ β², over its columns.

    ``edf`` holds each coefficient's effective degrees of freedom, and ``squares`` its β². With
    those in units of the residual variance, the precision is the ridge penalty.
    """
    return (np.bincount(groups, edf) + 1e-9) / (np.bincount(groups, squares) + 1e-12 / rows)


class GroupedFit:
    """Fits to one X'X, with a smoothing parameter for each group of columns but group 0.

    The parameters take Fellner-Schall steps towards the REML optimum, pooled over responses
    so that one Cholesky factor serves them all. Between factorisations, each coefficient
    answers to its own penalty alone, which leaves the optimum where it is. The number of steps
    is fixed, which keeps the fit a smooth function of the data.

    Parameters
    ----------
    gram : (p, p) array
        Of columns of about unit size, the intercept first.
    groups : (p,) int array
    disjoint : int array
        Any columns whose block of ``gram`` is diagonal.
    known_scale : bool
        Whether the residual variance is known to be one.
    """

    def __init__(
        self, gram: FloatArray, groups: IntArray, disjoint: IntArray, known_scale: bool = False
    ) -> None:
        self._gram, self._groups, self._disjoint = gram, groups, disjoint
        self._known_scale, self._slight = known_scale, 1e-9 * gram[0, 0]
        self._start = self._factor(np.full(groups.max() + 1, 1.0 if known_scale else 5.0))

    def coefficients(self, moments: FloatArray, squares: FloatArray) -> FloatArray:
        """From X'Y, (p, r), and the sums of squares of Y, (r,)."""
        factor, groups, rows = self._start, self._groups, self._gram[0, 0]
        least, precision = 1e-10 * squares + 1e-300, np.ones(len(squares))
        for steps in _STEPS_PER_FACTOR:
            coefficients, variances, ridge = factor.solve(moments), factor.variances(), factor.ridge
            if not self._known_scale:
                residual = squares - np.vecdot(coefficients.T, moments.T)
                free = (1 - ridge * variances)[groups == 0].sum()
                precision = max(rows - free, 1) / np.maximum(residual, least)
            information = np.maximum(1 / variances - ridge, 0)
            pull = coefficients**2 @ precision / (len(squares) * variances**2)
            for _ in range(steps):
                variances = 1 / (information + ridge)
                edf, sizes = information * variances, pull * variances**2
                penalty = np.maximum(fellner_schall(groups, edf, sizes, rows), self._slight)
                ridge = penalty[groups]
            factor = self._factor(penalty)
        return factor.solve(moments)

    def _factor(self, penalty: FloatArray) -> RidgeFactor:
        penalty[0] = self._slight
        return RidgeFactor(self._gram, penalty[self._groups], self._disjoint)


def fit_glm(
    outcome: FloatArray,
    working_fit: Callable[[FloatArray, FloatArray, FloatArray], tuple[FloatArray, FloatArray]],
    prior: FloatArray | None = None,
    *,
    link: Link = LOGIT,
    start: FloatArray | None = None,
    steps: int = _IRLS_STEPS,
    unit: float = 1.0,
) -> FloatArray:
    """The (p, 1) coefficients of a logit or Poisson fit, by iteratively reweighted least squares.

    ``working_fit(linear, residual, weights)`` fits the working response ``linear + residual``,
    and returns its coefficients, the intercept first, and its linear predictor. ``prior`` holds
    the rows' own weights. With rare events a step can overshoot without bound: once one fits
    worse than a constant, steps are halved until they do no harm.

    ``start`` is a linear predictor to begin from. ``unit`` is the size of a working weight, to
    which their floor and the tolerance are relative.
    """

    def loss(linear: FloatArray) -> float:
        return float(np.average(link.cumulant(linear) - outcome * linear, weights=prior))

    constant = link.of_mean((outcome.sum() + 0.5) / (len(outcome) + 1))
    linear: FloatArray = np.full(len(outcome), constant)
    coefficients: FloatArray = np.empty(0)
    allowed, wary = _with_slack(loss(linear)), False
    if start is not None and loss(start) < allowed:
        linear = start
    for step in range(1, _WARY_STEPS + 1):
        mean = link.mean(linear)
        weights = np.maximum(link.slope(mean), 1e-4 * unit)
        total = weights if prior is None else weights * prior
        proposed, moved = working_fit(linear, (outcome - mean) / weights, total)
        if step == 1:
            coefficients = constant * np.eye(len(proposed), 1)
        while loss(moved) > (_with_slack(loss(linear)) if wary else allowed):
            proposed, moved, wary = (proposed + coefficients) / 2, (moved + linear) / 2, True
        change = np.mean(weights * (moved - linear) ** 2)
        coefficients, linear = proposed, moved
        if change < 1e-5 * unit or (step == steps and not wary):
            break
    return coefficients


def _with_slack(loss: float) -> float:
    """A little more than a loss, which may be negative."""
    return max(_SLACK * loss, loss / _SLACK)
