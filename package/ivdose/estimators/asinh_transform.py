"""A scale along which skewed doses are about evenly spread."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.groups import mid_ranks

# Doses are notably uneven if one side of their middle 95% is this many times the other, as for a
# lognormal with σ over 0.56; or if their middle 98% spans twice the quartile ranges of a normal.
_MOST_LOPSIDED, _MOST_STRETCHED = 3.0, 7.0
_SHARES = np.array([0.005, 0.01, 0.025, 0.05, *np.arange(1, 10) / 10, 0.95, 0.975, 0.99, 0.995])
_KNEES = 2.0 ** np.arange(-24, 3, 0.5)  # in quartile ranges
# Doses in separate clumps only look skewed, and a warp would crush the far clump.
_WIDEST_HOLE = 0.25
_LEAST_KNEE = 4  # in gaps between doses, so that a window on a lattice keeps its neighbours


@dataclass(frozen=True)
class AsinhTransform:
    """asinh((dose − origin)/knee): a line near the origin, and a logarithm far from it.

    It is scaled to a slope of one at the median, where a width is therefore in the dose's own
    units. A knee of 0 stands for no warp at all.
    """

    origin: float = 0.0
    knee: float = 0.0
    median: float = 0.0

    @classmethod
    def of(cls, values: FloatArray, counts: IntArray) -> AsinhTransform:
        """The warp that makes these sorted doses most nearly normal, if they are notably uneven."""
        rank = mid_ranks(counts) / counts.sum()
        marks = np.interp(_SHARES, rank, values)
        shares = [0.01, 0.025, 0.25, 0.5, 0.75, 0.975, 0.99]
        least, low, lower, median, upper, high, most = np.interp(shares, rank, values)
        sides = sorted([median - low, high - median])
        stretched = most - least > _MOST_STRETCHED * (upper - lower)
        if sides[1] <= _MOST_LOPSIDED * sides[0] and not stretched:
            return cls()
        origins: FloatArray = np.r_[values[0], marks, values[-1]]
        gaps: FloatArray = np.interp(origins, values[:-1] / 2 + values[1:] / 2, np.diff(values))
        tied = counts.mean() > 2
        knees = np.maximum(_KNEES * (upper - lower), tied * _LEAST_KNEE * gaps[:, None])
        transformed = np.arcsinh((marks - origins[:, None, None]) / knees[..., None])
        fit = transformed @ ndtri(_SHARES) / transformed.std(axis=2)
        row, column = np.unravel_index(fit.argmax(), fit.shape)
        transform = cls(float(origins[row]), float(knees[row, column]), float(median))
        places = transform(values.clip(least, most))
        return transform if np.diff(places).max() < _WIDEST_HOLE * np.ptp(places) else cls()

    def __bool__(self) -> bool:
        return self.knee > 0

    def __call__(self, doses: FloatArray) -> FloatArray:
        """Where each dose lies on the warped scale."""
        if not self:
            return doses
        with np.errstate(over="ignore"):  # a dose far outside the data may be asked for
            return self._unit * np.arcsinh((doses - self.origin) / self.knee)

    def inverse(self, places: FloatArray) -> FloatArray:
        """The dose at each place on the warped scale."""
        return self.origin + self.knee * np.sinh(places / self._unit) if self else places

    def stretch(self, doses: FloatArray) -> FloatArray:
        """How much of the dose one warped unit spans at each dose."""
        return np.hypot(doses - self.origin, self.knee) / self._unit if self else 0 * doses + 1

    @property
    def _unit(self) -> float:
        return float(np.hypot(self.median - self.origin, self.knee))
