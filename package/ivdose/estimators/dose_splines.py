"""Splines in the dose, evaluated at the bins."""

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.bins import Bins
from ivdose.numerics.splines import spline_basis


def spline_table(bins: Bins, count: int, masses: FloatArray) -> FloatArray:
    """A constant, the other splines, and an indicator of each point mass, at the bins.

    They follow the asinh transform, or a few far rows of a skewed dose would get their own spline.
    """
    apart, dose = np.isin(bins.dose, masses), bins.transform(bins.dose)
    if count >= (~apart).sum():
        table = np.eye(len(bins))
    else:
        splines = spline_basis(dose[~apart], bins.mass[~apart], count)(dose).T
        table = np.vstack([splines * ~apart, np.eye(len(bins))[apart]])
    table[0] = 1
    return table
