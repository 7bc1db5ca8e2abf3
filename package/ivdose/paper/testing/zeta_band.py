"""Algorithm 3.3: ζ(a, l), its band and the relevance p-value along a continuous covariate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse, special

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.data.groups import group_sums
from ivdose.errors import DataError
from ivdose.paper.identification.bumps import epanechnikov
from ivdose.paper.testing.zeta_cells import Zeta

# Estimates a fifth of a half-width apart correlate at about 0.95, so more points add almost
# nothing, while T = √n points would make the covariance alone cost n·T = n^1.5.
_POINTS_PER_HALF_WIDTH = 5
_MAX_POINTS = 200
_BINS_PER_HALF_WIDTH = 16
_MIN_WINDOW_ROWS = 10
_THIN_WINDOW = 0.25  # of the lower quartile of the rows' own windows


def evaluation_points(covariate: FloatArray, half_width: float, count: int | None) -> FloatArray:
    """Points l_t spread evenly over the stretch of the covariate that the data support.

    The paper takes √n points on a support where the density stays away from zero. Real
    covariates have thin tails and gaps, where the test could never reject, so points with
    unusually few rows in their window are left out. A bounded, even covariate loses none.
    """
    ordered = np.sort(covariate)

    def window(at: FloatArray) -> IntArray:
        above = np.searchsorted(ordered, at + half_width, side="left")
        return above - np.searchsorted(ordered, at - half_width, side="right")

    around_rows = window(ordered)
    enough = max(_MIN_WINDOW_ROWS, _THIN_WINDOW * float(np.quantile(around_rows, 0.25)))
    dense = ordered[around_rows >= enough]
    if not len(dense):
        raise DataError(
            f"No window of half-width {half_width:.3g} on the covariate holds "
            f"{_MIN_WINDOW_ROWS} rows. Raise `scale` or `covariate_bandwidth`."
        )
    if count is None:
        useful = 1 + _POINTS_PER_HALF_WIDTH * (dense[-1] - dense[0]) / half_width
        count = int(min(np.sqrt(len(covariate)), np.ceil(useful), _MAX_POINTS))
    points = np.unique(np.linspace(dense[0], dense[-1], count))
    return points[window(points) >= enough]


@dataclass(frozen=True)
class BinnedSmoother:
    """Local linear regression at t points, on a covariate rounded to the means of b bins.

    Attributes
    ----------
    bin : (n,) int array
    counts : (b,) int array
    offset : (b, t) array
        (l_b − l_t)/h.
    level, slope : (b, t) arrays
        What a row of each bin contributes to the intercept and to the slope.
    shift : (n,) array
        How far each row was moved by the rounding, in half-widths.
    tilt : (b, t) array
        The derivative of ``level`` in the offset, which undoes the rounding to first order.
    """

    bin: IntArray
    counts: IntArray
    offset: FloatArray
    level: FloatArray
    slope: FloatArray
    shift: FloatArray
    tilt: FloatArray

    @classmethod
    def build(cls, covariate: FloatArray, points: FloatArray, half_width: float) -> BinnedSmoother:
        """Bin the rows and solve each point's 2 × 2 system once, for all responses."""
        # Bins end where the outermost windows end, and all rows that no window reaches share one.
        position = np.floor((covariate - points[0]) / half_width * _BINS_PER_HALF_WIDTH)
        position[~within_reach(covariate, points, half_width)] = -np.inf
        edges, bins = np.unique(position, return_inverse=True)
        counts = np.bincount(bins)
        means = np.bincount(bins, covariate) / counts
        offset = (means[:, None] - points) / half_width
        kernel = epanechnikov(offset) * np.isfinite(edges)[:, None]
        mass = np.maximum(counts @ kernel, 1e-300)
        centre = counts @ (kernel * offset) / mass
        spread = counts @ (kernel * (offset - centre) ** 2)
        # A window with a single value of the covariate has no slope, and takes the local mean.
        spread = np.where(spread > 1e-10 * mass, spread, np.inf)
        line = 1 / mass - centre * (offset - centre) / spread
        return cls(
            bin=bins,
            counts=counts,
            offset=offset,
            level=kernel * line,
            slope=kernel * (offset - centre) / spread,
            shift=(covariate - means[bins]) / half_width,
            tilt=-1.5 * offset * (kernel > 0) * line - kernel * centre / spread,
        )


def within_reach(covariate: FloatArray, points: FloatArray, distance: float) -> BoolArray:
    """Which rows lie within ``distance`` of one of the sorted points."""
    nearest = np.searchsorted((points[1:] + points[:-1]) / 2, covariate)
    return np.abs(covariate - points[nearest]) < distance


def zeta_along(
    scores: FloatArray,
    smoother: BinnedSmoother,
    cluster: IntArray | None,
    normals: FloatArray,
    level: float,
) -> Zeta:
    """Smooth each column of the (n, d) scores, and compare min |t| with the band's max |d|.

    ``normals`` is a (t, B) array of standard normal draws, which all doses share.
    """
    bins = len(smoother.counts)
    sums = group_sums(scores, smoother.bin, bins)
    estimate, slope = sums.T @ smoother.level, sums.T @ smoother.slope
    estimate += group_sums(scores * smoother.shift[:, None], smoother.bin, bins).T @ smoother.tilt
    covariance = (
        _RowCovariance(scores, sums, smoother)
        if cluster is None
        else _ClusterCovariance(scores, smoother, cluster)
    )
    std_error, margin = np.empty_like(estimate), np.empty_like(estimate)
    statistic, p_value = np.empty(len(estimate)), np.empty(len(estimate))
    draws = normals.shape[1]
    rank = int(np.ceil(level * draws)) - 1
    for j, zeta in enumerate(estimate):
        spread, maxima = _gaussian_maxima(covariance(j, zeta, slope[j]), normals)
        std_error[j] = spread * covariance.inflation
        margin[j] = std_error[j] * np.partition(maxima, rank)[rank]
        # A ζ̂ that takes both signs is zero somewhere between two of the points.
        crosses = zeta.min() < 0 < zeta.max()
        statistic[j] = 0.0 if crosses else np.min(np.abs(zeta) / std_error[j])
        simulated = (1 + np.count_nonzero(maxima >= statistic[j])) / (1 + draws)
        # Bonferroni's bound resolves the p-values that are too small for the draws.
        p_value[j] = min(simulated, 2 * len(zeta) * special.ndtr(-statistic[j]))
    return Zeta(estimate, std_error, margin, statistic, p_value)


def _gaussian_maxima(covariance: FloatArray, normals: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The standard errors, and draws of max |d| for d with the matching correlation."""
    spread = np.sqrt(np.diag(covariance))
    spread[spread == 0] = np.inf
    correlation = covariance / spread / spread[:, None]
    np.fill_diagonal(correlation, 1 + 1e-8)  # few rows or clusters leave it singular
    root = linalg.cholesky(correlation, lower=True, check_finite=False)
    # root @ normals, by the routine that skips the zeros of a triangular matrix.
    multiply = linalg.get_blas_funcs("trmm", dtype=normals.dtype)
    draws = multiply(1.0, root, normals.T, side=1, lower=1, trans_a=1).T
    return spread, np.abs(draws, out=draws).max(axis=0)


class _RowCovariance:
    """Σᵢ Ŵᵢ(l)·Ŵᵢ(l′) for independent rows, from each bin's mean and sum of squares."""

    inflation = 1.0

    def __init__(self, scores: FloatArray, sums: FloatArray, smoother: BinnedSmoother) -> None:
        counts = smoother.counts[:, None]
        self.smoother, self.means = smoother, sums / counts
        squares = group_sums(scores * scores, smoother.bin, len(counts)) - sums * self.means
        self.scatter = np.sqrt(np.maximum(squares, 0))
        self.bin_level = smoother.level * np.sqrt(counts)

    def __call__(self, j: int, intercept: FloatArray, slope: FloatArray) -> FloatArray:
        within = self.smoother.level * self.scatter[:, [j]]
        between = self.bin_level * (self.means[:, [j]] - intercept - slope * self.smoother.offset)
        return within.T @ within + between.T @ between


class _ClusterCovariance:
    """The same sum over clusters, of each cluster's total Ŵ.

    Where G clusters reach a window, ``inflation`` widens its standard error by √(G/(G − 1)) and
    by the ratio of Student's 97.5% point to the normal's. Under two clusters give none.
    """

    def __init__(self, scores: FloatArray, smoother: BinnedSmoother, cluster: IntArray) -> None:
        bins = len(smoother.counts)
        cluster = np.unique(cluster, return_inverse=True)[1]
        pairs, pair = np.unique(cluster * bins + smoother.bin, return_inverse=True)
        self.layout = pairs % bins, np.r_[0, np.cumsum(np.bincount(pairs // bins))]
        self.shape = int(cluster.max()) + 1, bins
        self.level, self.sums = smoother.level, group_sums(scores, pair, len(pairs))
        counts = self._by_cluster_and_bin(np.bincount(pair).astype(float))
        self.ones = counts @ smoother.level
        self.offsets = counts @ (smoother.level * smoother.offset)
        present = np.count_nonzero(counts @ np.abs(smoother.level), axis=0)
        df = np.maximum(present - 1, 1)
        widen = np.sqrt((df + 1) / df) * special.stdtrit(df, 0.975) / special.ndtri(0.975)
        self.inflation = np.where(present > 1, widen, np.inf)

    def _by_cluster_and_bin(self, values: FloatArray) -> sparse.csr_array:
        return sparse.csr_array((values, *self.layout), shape=self.shape)

    def __call__(self, j: int, intercept: FloatArray, slope: FloatArray) -> FloatArray:
        totals = self._by_cluster_and_bin(self.sums[:, j]) @ self.level
        totals -= intercept * self.ones + slope * self.offsets
        return np.asarray(totals.T @ totals)
