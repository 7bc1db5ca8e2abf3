"""The doses across which the instrument plainly moves no one.

The moments weight the curve's slope at a by Cov(1{A > a}, g) (Angrist and Imbens 1995). Where that
is zero, they say nothing of the slope, however well they fit elsewhere.
"""

import numpy as np
from scipy.ndimage import binary_propagation
from scipy.special import ndtri

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.curves.smooth_parts import design_effect
from ivdose.estimators.sieve import constants
from ivdose.numerics.controls import Controls


def unmoved(controls: Controls, instruments: FloatArray, row_bin: IntArray) -> BoolArray:
    """Whether the instrument moves no one across the gap between each bin and the next.

    The correlation of 1{A > a} with some uncorrelated functions g is compared with
    what a linear first stage of the same strength would give. It is taken at its upper limit, two
    standard errors up, so that a weak instrument marks no dose by chance. A run of such doses
    then extends over its neighbours, for as long as their correlation could be chance.
    """
    weight = controls.weight
    instruments = instruments / np.sqrt(np.maximum(controls.mean(instruments**2), 1e-300))[:, None]
    below = np.cumsum(np.bincount(row_bin, weight))[:-1] / len(weight)
    indicator_sd = np.sqrt(np.maximum(below * (1 - below), 1e-300))
    totals = np.cumsum([np.bincount(row_bin, weight * each) for each in instruments], axis=1)
    correlation = np.linalg.norm(totals[:, :-1], axis=0) / len(weight) / indicator_sd
    standard_error = np.linalg.norm(weight) / len(weight)
    if controls.sample.clusters:
        # They multiply its variance as they do that of the instrument's covariance with the dose.
        products = instruments[0] * controls.residual(row_bin[None].astype(float))[0]
        standard_error *= np.sqrt(design_effect(controls, products))
    # With a normal dose and a linear first stage, the correlation has this profile.
    profile = np.exp(-(ndtri(np.clip(below, 1e-12, 1 - 1e-12)) ** 2) / 2) / (2 * indicator_sd)
    expected = constants.UNMOVED_SHARE * correlation.max() * profile
    plainly = correlation + 2 * standard_error < expected
    return binary_propagation(plainly, mask=plainly | (correlation < 3 * standard_error))
