"""The sandwich covariance of an estimate, from each row's influence on it.

If the estimate's error is Σψᵢ to first order, its robust covariance is Σψᵢψᵢ'. The clustered one is
the same, with ψ first summed within each cluster. Callers put the sandwich's bread and the sampling
weights into ψ.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.groups import group_sums
from ivdose.data.sample import Sample
from ivdose.numerics.constants import LEAST_DEGREES_OF_FREEDOM
from ivdose.numerics.moments import combine_cluster_dimensions

_CHUNK_ROWS = 4_096


def row_chunks(rows: int) -> Iterator[slice]:
    """Spans of rows that are small enough to stay in the processor's cache."""
    return (slice(start, start + _CHUNK_ROWS) for start in range(0, rows, _CHUNK_ROWS))


def cluster_parts(sample: Sample, influence: Iterable[FloatArray]) -> list[FloatArray]:
    """Sum (k, m) arrays for consecutive rows by cluster.

    The result is a (clusters, k) array for each of `Sample.clusters`.
    """
    parts: list[FloatArray] = []
    start = 0
    for block in influence:
        parts = parts or [np.zeros((codes.max() + 1, len(block))) for codes in sample.clusters]
        for part, codes in zip(parts, sample.clusters, strict=True):
            present, here = np.unique(codes[start : start + block.shape[1]], return_inverse=True)
            part[present] += group_sums(block.T, here, len(present))
        start += block.shape[1]
    return parts


def sandwich(sample: Sample, influence: Iterable[FloatArray]) -> FloatArray:
    """The (k, k) covariance, from (k, m) arrays for consecutive rows."""
    if sample.clusters:
        return combine_cluster_dimensions(
            [part.T @ part for part in cluster_parts(sample, influence)]
        )
    return np.sum([block @ block.T for block in influence], axis=0)


def independent_units(sample: Sample) -> int:
    """How many independent units there are: rows, or clusters in the smaller dimension."""
    return min((int(codes.max()) + 1 for codes in sample.clusters), default=len(sample))


def small_sample_factor(sample: Sample, parameters: int) -> float:
    """n/(n − k), or with G clusters G/(G − 1) · (n − 1)/(n − k)."""
    rows, units = len(sample), independent_units(sample)
    return units / (units - 1) * (rows - 1) / max(rows - parameters, 1)


def effective_degrees_of_freedom(sample: Sample) -> float:
    """G − 1 for G independent units, or for their effective number if that was found to be few."""
    units = sample.effective_units or independent_units(sample)
    return max(units - 1, LEAST_DEGREES_OF_FREEDOM)


def residual_degrees_of_freedom(sample: Sample, parameters: int) -> int:
    """n − k, or with G clusters G − 1."""
    return independent_units(sample) - 1 if sample.clusters else len(sample) - parameters
