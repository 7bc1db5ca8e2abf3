"""The parts of a `SmoothCurve` that do not depend on how it was estimated."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.sample import Sample
from ivdose.numerics.controls import Controls
from ivdose.numerics.fieller import normal_critical
from ivdose.numerics.moments import Moments, Part
from ivdose.numerics.sandwich import effective_degrees_of_freedom, sandwich


def ratio_moments(
    values: FloatArray, covariance: FloatArray, parts: Sequence[Part], sign: int = 1
) -> Moments:
    """The numerators r·θ(a) and the denominator r of Fieller's ratio.

    r is the first stage's slope relative to its estimate, so its own estimate is one. The error
    of r·θ is that of θ̂, plus θ̂ times that of r.

    Parameters
    ----------
    values : (b,) array
    covariance : (b + 1, b + 1) array
        Of the errors of θ̂ and, last, of r.
    parts : sequence of (clusters, b + 1) arrays
        Each cluster's influence on those, or nothing.
    sign : {1, -1}
        −1 if the slope has the wrong sign, which leaves every interval unbounded.
    """
    product_rule = np.eye(len(values) + 1)
    product_rule[-1, :-1] = values
    return Moments(
        sign * np.r_[values, 1][None],
        product_rule.T @ covariance @ product_rule,
        tuple(part @ product_rule for part in parts),
    )


def few_units_factor(sample: Sample) -> float:
    """(t / z)², which gives a 95% interval Student's t on G − 1 degrees of freedom."""
    student = stdtrit(effective_degrees_of_freedom(sample), 0.975)
    return float(student / normal_critical(0.95)) ** 2


def learned_index_factor(columns: int, slope_variance: float) -> float:
    """1 + min(k / t², 1) for an index of k > 1 columns, whose slope has the statistic t.

    Rows learn their index from one another, which doubles the variance of a useless one and
    matters less as t grows (Chao et al. 2012).
    """
    if columns == 1:
        return 1.0
    return 1 + min(columns * slope_variance, 1)


def off_extremes(sample: Sample, bin_of_row: IntArray) -> FloatArray:
    """In each bin, how many outcomes lie above the sample's least, and below its greatest."""
    above = np.bincount(bin_of_row, sample.outcome > sample.outcome.min())
    below = np.bincount(bin_of_row, sample.outcome < sample.outcome.max())
    return np.array([above, below], dtype=float)


def design_effect(controls: Controls, values: FloatArray | IntArray) -> float:
    """The clustered variance of the values' mean over its robust variance, and at least one."""
    deviations = controls.weighted(values - controls.mean(values.astype(float)))
    clustered = sandwich(controls.sample, [deviations[None]])[0, 0]
    return max(float(clustered / max(deviations @ deviations, 1e-300)), 1.0)
