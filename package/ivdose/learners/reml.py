"""Penalised least squares with smoothing chosen by restricted maximum likelihood.

Both solvers work from cross-products, so their cost does not grow with the number of rows.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit, logit

from ivdose.arrays import FloatArray, IntArray

_SWEEPS = 5
_FIXED_POINT_STEPS = 8
_IRLS_STEPS = 10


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
    for _ in range(_SWEEPS if len(blocks) > 1 and not known_scale else 1):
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
    return [s.coefficients(penalty) for s, penalty in zip(spectra, chosen, strict=True)]


def fit_groups(products: CrossProducts, groups: IntArray, known_scale: bool = False) -> FloatArray:
    """Fit with one smoothing parameter for each group of columns. Group 0 is unpenalised.

    The parameters take Fellner-Schall steps towards the REML optimum, pooled over responses
    so that one Cholesky factor serves them all. The number of steps is fixed, which keeps the
    fit a smooth function of the data. Columns should be of about unit size.
    """
    gram, moments, rows = products.gram, products.moments, products.rows
    slight = 1e-9 * gram[0, 0]
    penalty = np.full(groups.max() + 1, 1.0 if known_scale else 5.0)
    least = 1e-10 * products.squares + 1e-300
    for _ in range(_FIXED_POINT_STEPS):
        penalty[0] = slight
        ridge = penalty[groups]
        system = gram.copy()
        system.flat[:: len(system) + 1] += ridge
        factor, failed = lapack.dpotrf(system.T, lower=1, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("The penalised normal equations are singular.")
        root = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
        rotated = root @ moments
        coefficients = root.T @ rotated
        squared = coefficients * coefficients
        freedom = np.bincount(groups, 1 - ridge * np.einsum("ij,ij->j", root, root))
        if not known_scale:
            residual = products.squares - np.einsum("ij,ij->j", rotated, rotated)
            squared *= max(rows - freedom[0], 1) / np.maximum(residual, least)
        size = np.bincount(groups, squared.sum(axis=1)) / squared.shape[1]
        penalty = (np.maximum(freedom, 0) + 1e-9) / (size + 1e-12 / rows)
        penalty = np.maximum(penalty, slight)
    return coefficients


def fit_logistic(
    outcome: FloatArray,
    working_fit: Callable[[FloatArray, FloatArray], FloatArray],
    prior: FloatArray | None = None,
) -> None:
    """Drive a binomial fit by iteratively reweighted least squares.

    ``working_fit(response, weights)`` fits one working model, keeps its coefficients and
    returns its linear predictor. ``prior`` holds the rows' own weights.
    """
    linear = np.full(len(outcome), logit((outcome.sum() + 0.5) / (len(outcome) + 1)))
    for _ in range(_IRLS_STEPS):
        mean = expit(linear)
        weights = np.maximum(mean * (1 - mean), 1e-4)
        response = linear + (outcome - mean) / weights
        total = weights if prior is None else weights * prior
        previous, linear = linear, working_fit(response, total)
        if np.mean(weights * (linear - previous) ** 2) < 1e-5:
            return
