"""Narrow bins of doses. The default's last stage works on their totals, not on rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import astuple, dataclass, field, replace
from typing import Any

import numpy as np

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.data.groups import mid_ranks
from ivdose.estimators.asinh_transform import AsinhTransform

_LARGE_SAMPLE = 50_000
# Irrational offsets keep an edge from falling exactly on a dose that lies on a lattice, where
# a change of units could tip it into the next bin.
_OFFSET = 2**-0.5
_SINGLE_PRECISION = 2.0**-23  # Stata stores 0.7 only this well
_FIRST_ARRAYS = ("dose", "low", "high", "count", "alone")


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
    """

    dose: FloatArray
    low: FloatArray
    high: FloatArray
    count: FloatArray
    alone: BoolArray
    mass: FloatArray
    transform: AsinhTransform = field(default_factory=AsinhTransform)
    legacy: bool = False

    def __len__(self) -> int:
        return len(self.dose)

    def arrays(self) -> dict[str, Any]:
        """What a saved fit holds of them, by name."""
        first = {name: getattr(self, name) for name in _FIRST_ARRAYS}
        return (
            first if self.legacy else first | {"mass": self.mass, "warp": astuple(self.transform)}
        )

    @classmethod
    def restore(cls, read: Callable[..., Any]) -> Bins:
        """The bins whose `arrays` were stored. ``read`` is as for `Curve.restore`."""
        size = len(read("/bins/dose", -1))
        first = {name: read(f"/bins/{name}", size) for name in _FIRST_ARRAYS}
        try:
            mass = read("/bins/mass", size)
        except KeyError:
            return cls(**first, mass=first["count"], legacy=True)
        return cls(**first, mass=mass, transform=AsinhTransform(*read("/bins/warp", 3).tolist()))

    @property
    def whole(self) -> bool:
        """Whether the doses are whole numbers, to be reported as such."""
        return not self.legacy and not (np.r_[self.low, self.high] % 1).any()

    def along(self, transform: AsinhTransform) -> Bins:
        """The same bins with their doses on a warped scale."""
        dose, low, high = map(transform, (self.dose, self.low, self.high))
        return replace(self, dose=dose, low=low, high=high, transform=AsinhTransform())

    def quantile(self, shares: list[float], among: BoolArray | None = None) -> FloatArray:
        """Approximate quantiles of the doses, or of those in some bins."""
        among = np.ones(len(self), dtype=bool) if among is None else among
        mass = self.mass[among]
        return np.interp(shares, mid_ranks(mass) / mass.sum(), self.dose[among])

    def snap(self, doses: FloatArray) -> FloatArray:
        """Move a dose that differs from a level or an end of the data only by rounding."""
        marks = np.r_[self.low.min(), self.high.max(), self.dose[self.low == self.high]]
        nearest = marks[np.abs(doses[:, None] - marks).argmin(axis=1)]
        slack = 1e-9 * np.ptp(marks) + 4 * np.spacing(np.abs(nearest))
        if not self.legacy:
            single = np.minimum(_SINGLE_PRECISION * np.abs(nearest), 1e-4 * np.ptp(marks))
            slack = np.maximum(slack, single)
        return np.where(np.abs(doses - nearest) <= slack, nearest, doses)

    def reference_bandwidth(self) -> float:
        """2.34·s·n^(−1/5) over the smoothed doses, widened to span their spacing."""
        smooth = ~self.alone
        rows = self.count[smooth].sum()
        spread = float(np.sqrt(np.cov(self.dose[smooth], aweights=self.mass[smooth], ddof=0)))
        spread = min(spread, float(np.ptp(self.quantile([0.25, 0.75], smooth))) / 1.349)
        return float(max(2.34 * spread * rows**-0.2, 2.05 * self.spacing()))

    def spacing(self, share: float = 0.5) -> float:
        """The distance between neighbouring smoothed bins that suffices for a share of the rows."""
        gaps, count = np.diff(self.dose[~self.alone]), self.count[~self.alone]
        weights = count[1:] + count[:-1]
        return float(np.quantile(gaps, share, weights=weights, method="inverted_cdf"))


def bin_doses(
    dose: FloatArray, levels: FloatArray, alone: bool, weight: FloatArray | None = None
) -> tuple[Bins, IntArray]:
    """Cut at equal ranks and at equal warped distances both. Each level has a bin of its own.

    Returns the bins and the bin of each row.
    """
    values, back, counts = np.unique(dose, return_inverse=True, return_counts=True)
    resolution = 64 if len(dose) < _LARGE_SAMPLE else 128
    is_level = np.isin(values, levels)
    starts = np.ones(len(values), dtype=bool)
    smooth = ~is_level if alone or not is_level.all() else is_level
    transform = (
        AsinhTransform.of(values[smooth], counts[smooth]) if smooth.any() else AsinhTransform()
    )
    if (~is_level).sum() > resolution:
        rank = np.cumsum(counts * ~is_level) / counts[~is_level].sum()
        low, high = transform(values[np.searchsorted(rank, [0.005, 0.995])])
        distance = np.clip((transform(values) - low) / (high - low), -0.25, 1.25)
        cells = np.floor(np.array([rank, distance]) * resolution + _OFFSET)
        starts[1:] = np.diff(cells).any(axis=0) | is_level[1:] | is_level[:-1]
    first = np.flatnonzero(starts)
    which = np.cumsum(starts) - 1
    low, high = values[first], values[np.r_[first[1:], len(values)] - 1]
    count = np.bincount(which, counts).astype(float)
    mean = low + np.bincount(which, counts * (values - low[which])) / count
    mass = count if weight is None else np.bincount(which[back], weight).astype(float)
    return Bins(mean, low, high, count, is_level[first] & alone, mass, transform), which[back]
