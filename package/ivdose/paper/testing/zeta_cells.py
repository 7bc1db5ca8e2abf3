"""Algorithm 3.2: ζ(a, l) and the relevance p-value when the covariates are discrete."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.groups import group_sums


@dataclass(frozen=True)
class Zeta:
    """ζ = p(a | l)·κ(a, l) for one weight, at d doses and t values of the covariates.

    Attributes
    ----------
    estimate, std_error, margin : (d, t) arrays
        ``estimate ± margin`` is the band, simultaneous over the t values at each dose. Where
        the data give no standard error, it and the margin are infinite.
    statistic, p_value : (d,) arrays
        The least |estimate| / std_error at each dose, and its p-value.
    """

    estimate: FloatArray
    std_error: FloatArray
    margin: FloatArray
    statistic: FloatArray
    p_value: FloatArray

    @classmethod
    def stack(cls, parts: list[Zeta]) -> Zeta:
        """Put the doses of several results one after another."""
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))


def zeta_by_cell(
    scores: FloatArray, cell: IntArray, cluster: IntArray | None, level: float
) -> Zeta:
    """The intersection-union test: the largest of the cells' two-sided p-values.

    ``scores`` is (n, d), and ``cell`` numbers the cells from 0. With G clusters in a cell, its
    variance gains G/(G − 1) and Student's t with G − 1 degrees of freedom replaces the normal.
    The band is Šidák's, which holds whatever the cells' correlation.
    """
    counts = np.bincount(cell)
    cells = len(counts)
    mean = group_sums(scores, cell, cells) / counts[:, None]
    residuals: FloatArray = scores - mean[cell]
    owner = cell
    if cluster is not None:
        pairs, pair = np.unique(cluster * cells + cell, return_inverse=True)
        residuals, owner = group_sums(residuals, pair, len(pairs)), pairs % cells
    units = np.bincount(owner, minlength=cells)
    variance = group_sums(residuals**2, owner, cells).T / counts**2
    df = np.full(cells, np.inf)
    if cluster is not None:
        df = np.maximum(units - 1.0, 1)
        variance *= units / df
    std_error = np.where((variance > 0) & (units > 1), np.sqrt(variance), np.inf)
    ratio = np.abs(mean.T) / std_error
    critical = -special.stdtrit(np.minimum(df, 1e12), (1 - level ** (1 / cells)) / 2)
    p_value = 2 * special.stdtr(df, -ratio).max(axis=1)
    return Zeta(mean.T, std_error, critical * std_error, ratio.min(axis=1), p_value)
