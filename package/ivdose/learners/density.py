"""Gaussian kernel densities with the normal-reference bandwidths of R's np package."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from ivdose.arrays import FloatArray
from ivdose.data.features import Features

_LATTICE_STEP = 1 / 10  # in bandwidths
_MAX_LATTICE = 2_000_000
_REACH = 6  # in bandwidths; past it a kernel is under 2e-8 of its peak
_TAIL_SHARES = (0, 0.001, 0.01, 0.05)  # left off each end of a lattice, until it is small enough
_FEW_NEIGHBOURS = 3  # with less kernel mass than this many rows', binning is off by a per cent
_MIN_CELL_ROWS = 2
_TINY = 1e-300


def reference_bandwidths(points: FloatArray) -> FloatArray:
    """1.059224 · s · n^(−1/(4+q)) for each of q columns.

    s is the least positive of the SD, the IQR over 1.349 and the scaled MAD.
    """
    rows, columns = points.shape
    low, median, high = np.quantile(points, [0.25, 0.5, 0.75], axis=0)
    spreads = np.array(
        [
            points.std(axis=0, ddof=1),
            (high - low) / 1.3489795,
            1.4826 * np.median(np.abs(points - median), axis=0),
        ]
    )
    spread = np.where(spreads > 0, spreads, np.inf).min(axis=0)
    return 1.059224 * np.where(np.isfinite(spread), spread, 1.0) * rows ** (-1 / (4 + columns))


def kernel_density(
    dose: FloatArray, given: Features, exact: bool = False
) -> Callable[[FloatArray, Features], FloatArray]:
    """Fit p(dose | given): np's ``npcdens``, or its ``npudens`` when ``given`` is empty.

    Factors are matched exactly; a combination of categories with under two training rows
    borrows all rows. Unless ``exact``, a lattice serves the points where rows are dense. With
    two or more numeric covariates none fits in memory, and the cost grows as the rows squared.
    """
    points = np.column_stack([dose, given.numeric])
    origin, bandwidths = np.median(points, axis=0), reference_bandwidths(points)
    centres = (points - origin) / bandwidths
    log_mean = _pairwise_log_mean if exact else _fast_log_mean

    def density(at: FloatArray, covariates: Features) -> FloatArray:
        targets = (np.column_stack([at, covariates.numeric]) - origin) / bandwidths
        factors = np.vstack([given.factors, covariates.factors])
        cells = Features(np.empty((len(factors), 0)), factors, given.levels).cells()
        known, wanted = cells[: len(centres)], cells[len(centres) :]
        values = np.empty(len(targets))
        for cell in np.unique(wanted):
            own, here = centres[known == cell], targets[wanted == cell]
            own = own if len(own) >= _MIN_CELL_ROWS else centres
            joint = log_mean(own, here)
            if own.shape[1] > 1:
                joint -= log_mean(own[:, 1:], here[:, 1:])
            values[wanted == cell] = joint
        return np.maximum(np.exp(values), _TINY) / bandwidths[0]

    return density


def _pairwise_log_mean(centres: FloatArray, targets: FloatArray) -> FloatArray:
    """The log of the mean standard normal kernel between each target and all centres.

    Far from every centre the mean underflows, while a ratio of two such means is still defined.
    """
    step, logs = max(1, 100_000 // len(centres)), np.empty(len(targets))
    for start in range(0, len(targets), step):
        squares = cdist(targets[start : start + step], centres, "sqeuclidean")
        nearest = squares.min(axis=1)
        kernels = np.exp(0.5 * (nearest[:, None] - squares))
        logs[start : start + step] = np.log(kernels.mean(axis=1)) - 0.5 * nearest
    return logs - centres.shape[1] / 2 * np.log(2 * np.pi)


def _fast_log_mean(centres: FloatArray, targets: FloatArray) -> FloatArray:
    """`_pairwise_log_mean`, from a lattice for the targets that have neighbours on it."""
    means = np.zeros(len(targets))
    for share in _TAIL_SHARES:
        low, high = np.quantile(targets, [share, 1 - share], axis=0)
        near = centres[((centres >= low - _REACH) & (centres <= high + _REACH)).all(axis=1)]
        inside = ((targets >= low) & (targets <= high)).all(axis=1)
        span = np.ptp(np.vstack([near, low, high]), axis=0)
        size = np.prod(span / _LATTICE_STEP + 2)
        if size <= min(_MAX_LATTICE, len(near) * inside.sum()):
            means[inside] = _binned_sum(near, targets[inside]) / len(centres)
            break
    sparse = means * len(centres) * (2 * np.pi) ** (centres.shape[1] / 2) < _FEW_NEIGHBOURS
    logs = np.log(np.where(sparse, 1, means))
    logs[sparse] = _pairwise_log_mean(centres, targets[sparse])
    return logs


def _binned_sum(centres: FloatArray, targets: FloatArray) -> FloatArray:
    """The sum of the kernels, by linear binning on a lattice and a separable convolution."""
    low = np.minimum(centres.min(axis=0), targets.min(axis=0))
    high = np.maximum(centres.max(axis=0), targets.max(axis=0))
    extent = np.floor((high - low) / _LATTICE_STEP) + 2
    shape = tuple(extent.astype(int))
    position = (centres - low) / _LATTICE_STEP
    corner = position.astype(np.intp)
    share = position - corner
    mass = np.zeros(int(extent.prod()))
    for offset in np.ndindex(*[2] * len(shape)):
        index = np.ravel_multi_index(tuple((corner + offset).T), shape)
        mass += np.bincount(index, np.where(offset, share, 1 - share).prod(axis=1), len(mass))
    # Binning and interpolating each add a variance of step² / 6, which the kernel gives back.
    sigma = np.sqrt(_LATTICE_STEP**-2 - 1 / 3)
    smooth = ndimage.gaussian_filter(mass.reshape(shape), sigma, mode="constant", truncate=_REACH)
    values = ndimage.map_coordinates(smooth, ((targets - low) / _LATTICE_STEP).T, order=1)
    return values / _LATTICE_STEP ** len(shape)
