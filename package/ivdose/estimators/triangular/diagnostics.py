"""How much of the curve rests on the outcome's model, and not on rows at that dose."""

import numpy as np
from scipy.special import ndtr

from ivdose.arrays import FloatArray, IntArray
from ivdose.curves.bins import Bins
from ivdose.estimators.triangular.constants import NEIGHBOURHOOD


def unreached_share(ends: FloatArray, bins: Bins, bin_of_row: IntArray) -> FloatArray:
    """1 − (Φ(max V₊) − Φ(min V₋)) over the rows near each bin: the ranks that never occur there."""
    least = np.full(len(bins), np.inf)
    greatest = np.full(len(bins), -np.inf)
    np.minimum.at(least, bin_of_row, ends[0])
    np.maximum.at(greatest, bin_of_row, ends[1])
    rank = (np.cumsum(bins.count) - bins.count / 2) / len(bin_of_row)
    near = np.abs(rank[:, None] - rank) <= NEIGHBOURHOOD
    least_near = np.where(near, least, np.inf).min(axis=1)
    greatest_near = np.where(near, greatest, -np.inf).max(axis=1)
    return 1 - (ndtr(greatest_near) - ndtr(least_near))
