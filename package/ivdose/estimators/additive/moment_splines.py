"""The splines in the dose that the test of additivity uses, and how many it needs."""

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.curves.bins import Bins
from ivdose.estimators.additive import constants
from ivdose.numerics.columns import standardise
from ivdose.numerics.controls import Controls
from ivdose.numerics.linear_algebra import pseudo_inverse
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


def spline_count(
    controls: Controls,
    bins: Bins,
    row_bin: IntArray,
    point_masses: FloatArray,
    instruments: FloatArray,
) -> int:
    """Enough splines for θ that their own misfit cannot move the test of additivity.

    The misfit moves the statistic by its χ² in a plain regression of Y, times the share of the
    instrument that the dose explains. That regression sees curvature far sooner than the instrument
    does. The least count grows with the instrument's strength too, lest confounding hide curvature.
    """
    weight, rows, root_mass = controls.weight, len(row_bin), np.sqrt(bins.mass)
    by_bin = np.array([np.bincount(row_bin, weight * each) for each in instruments]) / root_mass
    explained = max((by_bin**2).sum() - by_bin.size, 0) / rows
    outcome = controls.residual(standardise(controls.sample.outcome)[None])[0]
    bin_means = np.bincount(row_bin, weight * outcome) / bins.mass
    noise = np.mean((weight * (outcome - bin_means[row_bin])) ** 2) + 1e-9

    count = best = constants.LEAST_SPLINES + int((explained * rows) ** 0.25 / 3)
    price = constants.SPLINE_PRICE + constants.SPLINE_CHANCE_GAIN * explained
    least_cost = np.inf
    while count <= min(constants.MOST_SPLINES, rows // constants.ROWS_PER_SPLINE):
        splines, target = spline_table(bins, count, point_masses) * root_mass, bin_means * root_mass
        misfit = target - pseudo_inverse(splines @ splines.T) @ (splines @ target) @ splines
        chi_squared = misfit @ misfit / noise
        cost = explained * chi_squared + price * count
        if cost < least_cost:
            best, least_cost = count, cost
        if chi_squared < len(bins) - count or price * count > least_cost:
            break
        count += 1 + count // 4
    return best
