"""Gaussian kernel densities with the normal-reference bandwidths of R's np package."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from ivdose.arrays import FloatArray
from ivdose.data.features import Features

_LATTICE_STEP = 1 / 10  # in bandwidths
_MAX_LATTICE = 2_000_000
_MAX_CENTRES = 2_000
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
    borrows all rows. Unless ``exact``, the cost is linear in the number of rows.
    """
    points = np.column_stack([dose, given.numeric])
    origin, bandwidths = np.median(points, axis=0), reference_bandwidths(points)
    centres = (points - origin) / bandwidths
    kernel_mean = _pairwise_mean if exact else _binned_mean

    def density(at: FloatArray, covariates: Features) -> FloatArray:
        targets = (np.column_stack([at, covariates.numeric]) - origin) / bandwidths
        factors = np.vstack([given.factors, covariates.factors])
        cells = Features(np.empty((len(factors), 0)), factors, given.levels).cells()
        known, wanted = cells[: len(centres)], cells[len(centres) :]
        values = np.empty(len(targets))
        for cell in np.unique(wanted):
            own, here = centres[known == cell], targets[wanted == cell]
            own = own if len(own) >= _MIN_CELL_ROWS else centres
            joint = np.maximum(kernel_mean(own, here), _TINY)
            if own.shape[1] > 1:
                joint /= np.maximum(kernel_mean(own[:, 1:], here[:, 1:]), _TINY)
            values[wanted == cell] = joint
        return values / bandwidths[0]

    return density


def _pairwise_mean(centres: FloatArray, targets: FloatArray) -> FloatArray:
    """The mean standard normal kernel between each target and all centres."""
    step = max(1, 1_000_000 // len(centres))
    means = [
        np.exp(-0.5 * cdist(targets[start : start + step], centres, "sqeuclidean")).mean(axis=1)
        for start in range(0, len(targets), step)
    ]
    return np.concatenate(means) / (2 * np.pi) ** (centres.shape[1] / 2)


def _binned_mean(centres: FloatArray, targets: FloatArray) -> FloatArray:
    """`_pairwise_mean` by linear binning on a lattice, then a separable convolution.

    Where the lattice would be too large, from many columns or far outliers, an evenly spaced
    subset of the centres stands for them all.
    """
    low = np.minimum(centres.min(axis=0), targets.min(axis=0))
    high = np.maximum(centres.max(axis=0), targets.max(axis=0))
    extent = np.floor((high - low) / _LATTICE_STEP) + 2
    if extent.prod() > min(_MAX_LATTICE, len(centres) * len(targets)):
        count = min(len(centres), _MAX_CENTRES)
        order = np.argsort(centres[:, 0], kind="stable")
        subset = order[((np.arange(count) + 0.5) * len(centres) / count).astype(int)]
        return _pairwise_mean(centres[subset], targets)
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
    smooth = ndimage.gaussian_filter(mass.reshape(shape), sigma, mode="constant", truncate=6)
    values = ndimage.map_coordinates(smooth, ((targets - low) / _LATTICE_STEP).T, order=1)
    return values / (len(centres) * _LATTICE_STEP ** len(shape))
