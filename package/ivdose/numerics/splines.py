"""Splines in the dose, with knots spaced half by rank and half by distance."""

import numpy as np
from scipy.interpolate import BSpline

from ivdose.arrays import FloatArray


def spline_basis(dose: FloatArray, mass: FloatArray, count: int) -> BSpline:
    """``count`` B-splines, cubic if they can be, over increasing doses with these masses."""
    degree = min(3, count - 1)
    rank = (np.cumsum(mass) - mass / 2) / mass.sum()
    low, high = np.interp([0.01, 0.99], rank, dose)
    position = rank + np.clip((dose - low) / (high - low), 0, 1)
    inner = np.interp(np.linspace(position[0], position[-1], count - degree + 1), position, dose)
    return BSpline(np.r_[[dose[0]] * degree, inner, [dose[-1]] * degree], np.eye(count), degree)
