"""Narrow bins of doses. A fitted curve holds its totals by bin, and no rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import astuple, dataclass, field, replace
from typing import Any

import numpy as np

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.curves import constants
from ivdose.curves.asinh_transform import AsinhTransform
from ivdose.data.groups import centred_ranks, mid_ranks

# An irrational width keeps an edge from falling exactly on a dose that lies on a lattice, where
# a change of units could tip it into the next bin.
_OFFSET = 2**-0.5
_SINGLE_PRECISION = 2.0**-23  # Stata stores 0.7 only this well
_NORMAL_QUARTILE_RANGE = 1.349  # in SDs
_VERSION_1_ARRAYS = ("dose", "low", "high", "count", "alone")


@dataclass(frozen=True)
class Bins:
    """The occupied bins in increasing order of their mean dose. Every array has shape (b,).

    Attributes
    ----------
    dose, low, high : arrays
        The mean, least and greatest dose in each bin.
    count : array
        The rows in each bin.
    alone : bool array
        Whether the bin is a level that is estimated by itself, and left out of the smoothing.
    mass : array
        Their sampling weight, which is their count in a sample without weights.
    transform : AsinhTransform
        The scale along which the smoothed doses are about evenly spread.
    legacy : bool
        Whether they come from a saved fit of version 1, which answers by that version's rules.
    design_effect : float
        That of the `Sample`: so many rows count as one.
    """

    dose: FloatArray
    low: FloatArray
    high: FloatArray
    count: FloatArray
    alone: BoolArray
    mass: FloatArray
    transform: AsinhTransform = field(default_factory=AsinhTransform)
    legacy: bool = False
    design_effect: float = 1.0

    def __len__(self) -> int:
        return len(self.dose)

    @property
    def independent_rows(self) -> int:
        """As in `Sample`."""
        return round(float(self.count.sum()) / self.design_effect)

    @property
    def least_rows(self) -> float:
        """The fewest rows near a dose for an answer there."""
        return min(
            constants.MIN_ROWS * self.design_effect, constants.AMPLE_SHARE * self.count.sum()
        )

    def arrays(self) -> dict[str, Any]:
        """What a saved fit holds of them, by name."""
        arrays = {name: getattr(self, name) for name in _VERSION_1_ARRAYS}
        if not self.legacy:
            # "warp" is the transform's name in the saved format.
            arrays |= {"mass": self.mass, "warp": astuple(self.transform)}
            arrays["design_effect"] = self.design_effect
        return arrays

    @classmethod
    def restore(cls, read: Callable[..., Any]) -> Bins:
        """The bins whose `arrays` were stored. ``read`` is as for `Curve.restore`."""
        size = len(read("/bins/dose", -1))
        arrays = {name: read(f"/bins/{name}", size) for name in _VERSION_1_ARRAYS}
        try:
            mass = read("/bins/mass", size)
        except KeyError:
            return cls(**arrays, mass=arrays["count"], legacy=True)
        return cls(
            **arrays,
            mass=mass,
            transform=AsinhTransform(*read("/bins/warp", 3).tolist()),
            design_effect=float(read("/bins/design_effect", default=1.0)),
        )

    @property
    def whole(self) -> bool:
        """Whether the doses are whole numbers, to be reported as such."""
        return not self.legacy and not (np.r_[self.low, self.high] % 1).any()

    def along(self, transform: AsinhTransform) -> Bins:
        """The same bins with their doses on a transformed scale."""
        dose, low, high = map(transform, (self.dose, self.low, self.high))
        return replace(self, dose=dose, low=low, high=high, transform=AsinhTransform())

    def quantile(self, shares: list[float], among: BoolArray | None = None) -> FloatArray:
        """Approximate quantiles of the doses, or of those in some bins."""
        among = np.ones(len(self), dtype=bool) if among is None else among
        mass = self.mass[among]
        return np.interp(shares, mid_ranks(mass) / mass.sum(), self.dose[among])

    def snap(self, doses: FloatArray) -> FloatArray:
        """Move a dose that differs from a level or an end of the data only by rounding."""
        exact = np.r_[self.low.min(), self.high.max(), self.dose[self.low == self.high]]
        nearest = exact[np.abs(doses[:, None] - exact).argmin(axis=1)]
        tolerance = 1e-9 * np.ptp(exact) + 4 * np.spacing(np.abs(nearest))
        if not self.legacy:
            single = np.minimum(_SINGLE_PRECISION * np.abs(nearest), 1e-4 * np.ptp(exact))
            tolerance = np.maximum(tolerance, single)
        return np.where(np.abs(doses - nearest) <= tolerance, nearest, doses)

    def reference_bandwidth(self) -> float:
        """2.34·s·n^(−1/5) over the smoothed doses, widened to span their spacing.

        s is the lesser of their SD and their interquartile range over 1.349.
        """
        smooth = ~self.alone
        rows = self.count[smooth].sum() / self.design_effect
        deviation = float(np.sqrt(np.cov(self.dose[smooth], aweights=self.mass[smooth], ddof=0)))
        quartile_range = float(np.ptp(self.quantile([0.25, 0.75], smooth)))
        spread = min(deviation, quartile_range / _NORMAL_QUARTILE_RANGE)
        normal_reference = constants.REFERENCE_BANDWIDTH_FACTOR * spread * rows**-0.2
        return float(max(normal_reference, constants.REFERENCE_BANDWIDTH_SPACINGS * self.spacing()))

    def spacing(self, share: float = 0.5) -> float:
        """The distance between neighbouring smoothed bins that suffices for a share of the rows."""
        gaps = np.diff(self.dose[~self.alone])
        count = self.count[~self.alone]
        rows_beside_gap = count[1:] + count[:-1]
        return float(np.quantile(gaps, share, weights=rows_beside_gap, method="inverted_cdf"))


def bin_doses(
    dose: FloatArray,
    levels: FloatArray,
    alone: bool,
    weight: FloatArray | None = None,
    design_effect: float = 1.0,
) -> tuple[Bins, IntArray]:
    """Group the rows by dose. Returns the bins, and the bin of each row.

    Each of the ``levels`` has a bin of its own. With ``alone`` those bins are estimated by
    themselves, and otherwise they are smoothed with the rest. ``design_effect`` is as in `Bins`.
    """
    values, value_of_row, counts = np.unique(dose, return_inverse=True, return_counts=True)
    is_level = np.isin(values, levels)
    smoothed = ~is_level if alone or not is_level.all() else is_level
    transform = AsinhTransform()
    if smoothed.any():
        transform = AsinhTransform.of(values[smoothed], counts[smoothed] / design_effect)

    is_large = len(dose) / design_effect >= constants.LARGE_SAMPLE_ROWS
    resolution = constants.FINE_BIN_RESOLUTION if is_large else constants.BIN_RESOLUTION
    starts_a_bin = _bin_starts(values, counts, is_level, transform, resolution)
    first_value = np.flatnonzero(starts_a_bin)
    last_value = np.r_[first_value[1:], len(values)] - 1
    bin_of_value = np.cumsum(starts_a_bin) - 1
    bin_of_row = bin_of_value[value_of_row]

    low = values[first_value]
    count = np.bincount(bin_of_value, counts).astype(float)
    # Measured from the bin's least dose, so that a bin with one value has exactly that mean.
    mean = low + np.bincount(bin_of_value, counts * (values - low[bin_of_value])) / count
    bins = Bins(
        dose=mean,
        low=low,
        high=values[last_value],
        count=count,
        alone=is_level[first_value] & alone,
        mass=count if weight is None else np.bincount(bin_of_row, weight).astype(float),
        transform=transform,
        design_effect=design_effect,
    )
    return bins, bin_of_row


def _bin_starts(
    values: FloatArray,
    counts: IntArray,
    is_level: BoolArray,
    transform: AsinhTransform,
    resolution: int,
) -> BoolArray:
    """Which of the sorted distinct doses begin a bin.

    The cuts are at equal ranks, at equal transformed distances, and on both sides of each level.
    Where there are few distinct doses, each is a bin. Both scales run from −½ to ½, so that the
    dose's sign does not move a cut.
    """
    starts = np.ones(len(values), dtype=bool)
    if (~is_level).sum() > resolution:
        rank, places = centred_ranks(counts * ~is_level), transform(values)
        outer_ranks = np.subtract(constants.OUTER_QUANTILES, 0.5)
        low, high = np.interp(outer_ranks, rank[~is_level], places[~is_level])
        distance = np.clip((places - low) / (high - low) - 0.5, -0.75, 0.75)
        cells = np.round(np.array([rank, distance]) * (resolution + _OFFSET))
        starts[1:] = np.diff(cells).any(axis=0) | is_level[1:] | is_level[:-1]
    return starts
