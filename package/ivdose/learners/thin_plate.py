"""Thin-plate regression spline bases (Wood 2003), truncated as mgcv truncates them."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.sparse.linalg import eigsh

from ivdose.arrays import FloatArray, IntArray

_ENTRIES_PER_CHUNK = 60_000  # small enough for the kernel to stay in cache
_LANCZOS_FROM = 400


@dataclass(frozen=True)
class ThinPlate:
    """A basis whose first `free` columns are unpenalised and whose penalty is the identity.

    The penalised columns run from the smoothest to the roughest.

    Attributes
    ----------
    origin, scale : (d,) arrays
        The origin is subtracted from every point. The scale applies to the polynomials alone.
    knots : (k, d) array
        Relative to the origin.
    powers : (free, d) int array
        The exponents of the polynomials.
    transform : (k, size − free) array
        From the radial functions at the knots to the penalised columns.
    """

    origin: FloatArray
    scale: FloatArray
    knots: FloatArray
    powers: IntArray
    transform: FloatArray

    @classmethod
    def on(cls, knots: FloatArray, size: int) -> ThinPlate:
        """Build a basis of at most ``size`` columns on distinct knots, a (k, d) array."""
        origin, spread = knots.mean(axis=0), knots.std(axis=0)
        scale = np.where(spread > 0, spread, 1.0)
        knots = knots - origin
        order = _order(knots.shape[1])
        exponents = product(range(order), repeat=knots.shape[1])
        powers = np.array(sorted((p for p in exponents if sum(p) < order), key=sum))
        size = min(max(size, len(powers) + 1), len(knots))
        if size <= len(powers):
            return cls(origin, scale, knots, powers, np.empty((len(knots), 0)))

        values, vectors = _leading_eigenpairs(_radial(knots, knots), size)
        side_conditions = vectors.T @ _polynomials(knots / scale, powers)
        allowed = np.linalg.svd(side_conditions)[0][:, len(powers) :]
        penalty, rotation = np.linalg.eigh(allowed.T @ (values[:, None] * allowed))
        order_by_size = np.argsort(-np.abs(penalty))
        penalty, rotation = np.abs(penalty[order_by_size]), rotation[:, order_by_size]
        usable = penalty > 1e-13 * penalty[0]
        transform = vectors @ allowed @ rotation[:, usable] / np.sqrt(penalty[usable])
        return cls(origin, scale, knots, powers, transform)

    @property
    def free(self) -> int:
        """The number of unpenalised columns."""
        return len(self.powers)

    @property
    def size(self) -> int:
        """The number of columns."""
        return self.free + int(self.transform.shape[1])

    def design(self, points: FloatArray) -> FloatArray:
        """The basis at m points, as an (m, size) array."""
        return self.evaluate(points, np.eye(self.size))

    def evaluate(self, points: FloatArray, coefficients: FloatArray) -> FloatArray:
        """``design(points) @ coefficients``, without holding the design."""
        points = points - self.origin
        values = _polynomials(points / self.scale, self.powers) @ coefficients[: self.free]
        at_knots = self.transform @ coefficients[self.free :]
        step = max(1, _ENTRIES_PER_CHUNK // len(self.knots))
        for start in range(0, len(points), step):
            chunk = slice(start, start + step)
            values[chunk] += _radial(points[chunk], self.knots) @ at_knots
        return values


def _order(dimension: int) -> int:
    """mgcv's default penalty order: the least m with 2m > d + 1."""
    return (dimension + 3) // 2


def _radial(points: FloatArray, knots: FloatArray) -> FloatArray:
    """r^(2m − d), times log r where d is even, up to a constant factor."""
    if knots.shape[1] == 1:
        distance = np.abs(points - knots.T)
        return distance * distance * distance
    # |x − k|² as one matrix product. Its rounding error is lost in a kernel that is 0 at 0.
    left = np.column_stack([points, (points**2).sum(axis=1), np.ones(len(points))])
    squared = left @ np.vstack([-2 * knots.T, np.ones(len(knots)), (knots**2).sum(axis=1)])
    np.maximum(squared, 1e-300, out=squared)
    values = np.sqrt(squared) if knots.shape[1] % 2 else np.log(squared)
    values *= squared
    return values


def _polynomials(points: FloatArray, powers: IntArray) -> FloatArray:
    values = np.ones((len(points), len(powers)))
    for column, exponents in enumerate(powers):
        for axis in np.repeat(np.arange(len(exponents)), exponents):
            values[:, column] *= points[:, axis]
    return values


def _leading_eigenpairs(matrix: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
    """The eigenvalues of largest magnitude, with their vectors."""
    if len(matrix) >= max(_LANCZOS_FROM, 3 * count):
        values, vectors = eigsh(matrix, count, v0=np.cos(np.arange(len(matrix))))
        return values, vectors
    values, vectors = np.linalg.eigh(matrix)
    keep = np.argsort(-np.abs(values))[:count]
    return values[keep], vectors[:, keep]
