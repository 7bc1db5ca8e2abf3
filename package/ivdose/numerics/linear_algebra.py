"""Whitening and generalised inverses of Gram matrices that may be singular."""

import numpy as np

from ivdose.arrays import FloatArray


def whitener(gram: FloatArray, tolerance: float = 1e-10, rescale: bool = True) -> FloatArray:
    """The (r, p) matrix M with M·gram·M' = I, where r is the rank of ``gram``.

    If ``gram`` holds the products of p columns X, the r columns MX are orthonormal and span what X
    does. They are its principal components, from the least to the greatest.

    Parameters
    ----------
    gram : (p, p) array
    tolerance : float
        An eigenvalue below this counts as zero.
    rescale : bool
        If true, the eigenvalues are those of the correlation matrix, so that the columns' units do
        not decide the rank. If false they are shares of the greatest, which suits columns of like
        size among which some may be mere rounding error.
    """
    sizes = np.sqrt(np.maximum(np.diag(gram), 0)) if rescale else np.ones(len(gram))
    varies = sizes > 0
    if not varies.any():
        return np.zeros((0, len(gram)))
    sizes = sizes[varies]
    values, vectors = np.linalg.eigh(gram[np.ix_(varies, varies)] / np.outer(sizes, sizes))
    kept = values > (tolerance if rescale else tolerance * values[-1])
    mixing = np.zeros((kept.sum(), len(gram)))
    mixing[:, varies] = (vectors[:, kept] / np.sqrt(values[kept])).T / sizes
    return mixing


def pseudo_inverse(gram: FloatArray) -> FloatArray:
    """A generalised inverse M'M of a Gram matrix, whatever the sizes of its columns."""
    mixing = whitener(gram, 1e-11)
    return mixing.T @ mixing


def wald_statistic(values: FloatArray, covariance: FloatArray) -> tuple[float, int]:
    """The quadratic form v'V⁻v, and the rank of V, which is its degrees of freedom."""
    standardised = whitener(covariance) @ values
    return float(standardised @ standardised), len(standardised)


def sums_of_squares(columns: FloatArray) -> FloatArray:
    """Of each row of a (k, n) array."""
    return np.einsum("...i,...i->...", columns, columns)
