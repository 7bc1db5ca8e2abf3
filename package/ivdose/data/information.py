"""How many clustered rows it takes to tell as much as one independent row."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.groups import centred_ranks

_CELLS = 31  # about as many as the finest spline has terms


def histogram_design_effect(values: FloatArray | IntArray, clusters: Sequence[IntArray]) -> float:
    """The clustered variance of a variable's histogram over its robust variance, and at least one.

    With N the count of a cluster's rows in a cell, m the cluster's size and p the cell's share, it
    is Σ(N − m·p)² / (n·Σp·(1 − p)). That is the mean design effect (Kish 1965) of the terms of a
    spline in the variable. It is k if each cluster holds k copies of a row, or k rows with one
    value. It is near one if the clusters only shift the variable a little.

    The cells of a number are at equal ranks. Integers are taken for the codes of categories.
    """
    if not clusters:
        return 1.0
    cell = values if np.issubdtype(values.dtype, np.integer) else _cells_by_rank(values)
    cell = pd.factorize(cell)[0]
    shares = np.bincount(cell) / len(cell)
    variances = []
    for cluster in clusters:
        sizes = np.bincount(cluster).astype(float)
        counts = np.bincount(pd.factorize(cluster * len(shares) + cell)[0]).astype(float)
        cross_term = sizes[cluster] @ shares[cell]
        variances.append(counts @ counts - 2 * cross_term + (sizes @ sizes) * (shares @ shares))
    robust = len(cell) * (1 - shares @ shares)
    return max(round(float(max(variances) / robust), 6), 1.0) if robust > 0 else 1.0


def _cells_by_rank(values: FloatArray | IntArray) -> FloatArray:
    _, value_of_row, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.round(centred_ranks(counts) * _CELLS)[value_of_row]
