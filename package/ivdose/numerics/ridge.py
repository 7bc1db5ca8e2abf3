"""Solve (X'X + diag(ridge))β = X'Y for one ridge after another."""

import numpy as np
from scipy.linalg import blas, lapack

from ivdose.arrays import FloatArray, IntArray

# Past this size, halving a triangle and multiplying the halves beats LAPACK's own inverse.
_MOST_DIRECT = 64


class RidgeFactor:
    """The Cholesky factor for one ridge.

    ``disjoint`` columns, whose block of X'X is diagonal, are eliminated first. So the cost of a
    factor's categories grows with their number, not with its cube.
    """

    def __init__(self, gram: FloatArray, ridge: FloatArray, disjoint: IntArray) -> None:
        self.ridge, self._first = ridge, disjoint
        if len(disjoint):
            self._rest = np.delete(np.arange(len(gram)), disjoint)
            self._scale = (gram.diagonal() + ridge)[disjoint, None] ** -0.5
            self._cross = gram[np.ix_(disjoint, self._rest)] * self._scale
            system = gram[np.ix_(self._rest, self._rest)] - self._cross.T @ self._cross
            ridge = ridge[self._rest]
        else:
            system = gram.copy()
        system.ravel()[:: len(system) + 1] += ridge
        self._lower, failed = lapack.dpotrf(system.T, lower=1, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("The penalised normal equations are singular.")
        self._variances: FloatArray | None = None

    def solve(self, moments: FloatArray) -> FloatArray:
        """The (p, r) coefficients."""
        if not len(self._first):
            return self._solve_rest(moments)
        coefficients, first = np.empty(moments.shape), moments[self._first] * self._scale
        rest = self._solve_rest(moments[self._rest] - self._cross.T @ first)
        coefficients[self._rest] = rest
        coefficients[self._first] = (first - self._cross @ rest) * self._scale
        return coefficients

    def variances(self) -> FloatArray:
        """The diagonal of the system's inverse."""
        if self._variances is None:
            root = _inverse(self._lower.copy(order="F"))
            variances = rest = np.vecdot(root.T, root.T)
            if len(self._first):
                variances, spread = np.empty(len(self.ridge)), self._cross @ root.T
                variances[self._rest] = rest
                variances[self._first] = (1 + np.vecdot(spread, spread)) * self._scale[:, 0] ** 2
            self._variances = variances
        return self._variances

    def _solve_rest(self, moments: FloatArray) -> FloatArray:
        solved: FloatArray = lapack.dpotrs(self._lower, moments, lower=1)[0]
        return solved


def _inverse(lower: FloatArray) -> FloatArray:
    """Overwrite a lower triangle with its inverse."""
    if len(lower) <= _MOST_DIRECT:
        lower[:] = lapack.dtrtri(lower, lower=1)[0]
        return lower
    half = len(lower) // 2
    first, last = _inverse(lower[:half, :half]), _inverse(lower[half:, half:])
    below = blas.dtrmm(1.0, first, lower[half:, :half], side=1, lower=1)
    lower[half:, :half] = blas.dtrmm(-1.0, last, below, lower=1, overwrite_b=1)
    return lower
