"""The covariance of a sum of the rows' influences, robust or clustered."""

from collections.abc import Iterable, Iterator

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.groups import group_sums
from ivdose.data.sample import Sample
from ivdose.numerics.moments import combine_cluster_dimensions

_CHUNK_ROWS = 4_096


def row_chunks(rows: int) -> Iterator[slice]:
    """Spans of rows that are small enough to stay in the processor's cache."""
    return (slice(start, start + _CHUNK_ROWS) for start in range(0, rows, _CHUNK_ROWS))


def cluster_parts(sample: Sample, influence: Iterable[FloatArray]) -> list[FloatArray]:
    """Add (k, m) arrays for consecutive rows up by cluster: a (clusters, k) array for each way."""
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
    """How many independent units there are: rows, or the clusters of the way with fewer."""
    return min((int(codes.max()) + 1 for codes in sample.clusters), default=len(sample))


def small_sample_factor(sample: Sample, parameters: int) -> float:
    """n/(n − k), or with G clusters G/(G − 1) · (n − 1)/(n − k)."""
    rows, count = len(sample), independent_units(sample)
    return count / (count - 1) * (rows - 1) / max(rows - parameters, 1)
