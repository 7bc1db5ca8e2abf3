"""The parts of a `SmoothCurve` that do not depend on how it was estimated."""

from collections.abc import Sequence

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.information import histogram_design_effect
from ivdose.data.sample import Sample
from ivdose.numerics.controls import Controls
from ivdose.numerics.moments import Moments, Part
from ivdose.numerics.sandwich import effective_degrees_of_freedom, sandwich


def ratio_moments(
    sample: Sample,
    values: FloatArray,
    sampling: FloatArray,
    prior: FloatArray,
    parts: Sequence[Part],
    sign: int = 1,
) -> Moments:
    """The numerators r·θ(a) and the denominator r of Fieller's ratio.

    r is the first stage's slope relative to its estimate, so its own estimate is one. The error
    of r·θ is that of θ̂, plus θ̂ times that of r.

    Parameters
    ----------
    sample : Sample
        Its independent units give the degrees of freedom.
    values : (b,) array
    sampling : (b + 1, b + 1) array
        The sampling covariance of θ̂ and, last, of r.
    prior : (b, b) array
        The mean square of the bias that a prior gives θ̂.
    parts : sequence of (clusters, b + 1) arrays
        Each cluster's influence on θ̂ and r, or nothing.
    sign : {1, -1}
        −1 if the slope has the wrong sign, which leaves every interval unbounded.
    """
    product_rule = np.eye(len(values) + 1)
    product_rule[-1, :-1] = values
    return Moments.of(
        totals=sign * np.r_[values, 1][None],
        sampling=product_rule.T @ sampling @ product_rule,
        prior=np.pad(prior, (0, 1)),
        degrees_of_freedom=effective_degrees_of_freedom(sample),
        parts=tuple(part @ product_rule for part in parts),
    )


def learned_index_factor(columns: int, slope_variance: float) -> float:
    """1 + min(k / t², 1) for an index of k > 1 columns, whose slope has the statistic t.

    Rows learn their index from one another, which doubles the variance of a useless one and
    matters less as t grows (Chao et al. 2012).
    """
    if columns == 1:
        return 1.0
    return 1 + min(columns * slope_variance, 1)


def off_extremes(
    sample: Sample, bin_of_row: IntArray, outcome: FloatArray | None = None
) -> FloatArray:
    """In each bin, how many outcomes lie above the least, and how many below the greatest.

    They are the sample's unless others are given, and are counted as independent ones.
    """
    outcome = sample.outcome if outcome is None else outcome
    above = np.bincount(bin_of_row, outcome > outcome.min())
    below = np.bincount(bin_of_row, outcome < outcome.max())
    of_outcome = histogram_design_effect(outcome, sample.clusters)
    return np.array([above, below]) / min(sample.design_effect, of_outcome)


def design_effect(controls: Controls, values: FloatArray | IntArray) -> float:
    """The clustered variance of the values' mean over its robust variance, and at least one."""
    deviations = controls.weighted(values - controls.mean(values.astype(float)))
    clustered = sandwich(controls.sample, [deviations[None]])[0, 0]
    return max(float(clustered / max(deviations @ deviations, 1e-300)), 1.0)
