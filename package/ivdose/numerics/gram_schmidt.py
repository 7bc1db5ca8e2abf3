"""Orthonormal columns that keep their order."""

import numpy as np

from ivdose.arrays import BoolArray, FloatArray

_NOTHING_NEW = 1e-9  # a share of a column's sum of squares that is only rounding error


def gram_schmidt(gram: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Make each column orthonormal to those before it, given only their Gram matrix.

    Returns the (k, p) combinations of the p columns, and which k of them were kept. A column that
    the earlier ones span is not.
    """
    mixing = np.zeros(gram.shape)
    kept = np.zeros(len(gram), dtype=bool)
    for j, combination in enumerate(np.eye(len(gram))):
        for _ in range(2):  # the second pass removes the first one's rounding error
            combination = combination - mixing @ (gram @ combination) @ mixing
        remainder = combination @ gram @ combination
        if remainder > _NOTHING_NEW * gram[j, j] > 0:
            mixing[j] = combination / np.sqrt(remainder)
            kept[j] = True
    return mixing[kept], kept
