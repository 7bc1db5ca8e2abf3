"""The kernel K_h(A − a) that singles out the rows near a dose."""

import numpy as np

from ivdose.arrays import FloatArray


def epanechnikov(distance: FloatArray) -> FloatArray:
    """K(u) = ¾(1 − u²) on [−1, 1]."""
    return 0.75 * np.maximum(1 - distance * distance, 0)


def bumps(dose: FloatArray, centres: FloatArray, half_width: float | None) -> FloatArray:
    """K_h(A − a) for n doses and m centres, as an (n, m) array.

    With no half-width it is the indicator of A = a, which is how a discrete treatment is read.
    """
    gaps = dose[:, None] - centres
    if half_width is None:
        return (np.abs(gaps) <= 1e-9 * np.ptp(dose)).astype(float)
    return epanechnikov(gaps / half_width) / half_width
