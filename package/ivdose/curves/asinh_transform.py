"""The asinh transform: a scale along which skewed doses are about evenly spread."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ivdose.arrays import FloatArray, IntArray
from ivdose.curves import constants
from ivdose.data.groups import mid_ranks

# The quantiles at which the transformed doses are compared with a normal's.
_SHARES = np.array([0.005, 0.01, 0.025, 0.05, *np.arange(1, 10) / 10, 0.95, 0.975, 0.99, 0.995])


@dataclass(frozen=True)
class AsinhTransform:
    """asinh((dose − origin)/knee): a line near the origin, and a logarithm far from it.

    It is scaled to a slope of one at the median, where a width is therefore in the dose's own
    units. A knee of 0 stands for the identity, and such a transform is false.
    """

    origin: float = 0.0
    knee: float = 0.0
    median: float = 0.0

    @classmethod
    def of(cls, values: FloatArray, counts: FloatArray | IntArray) -> AsinhTransform:
        """The transform for sorted distinct doses with these counts, if they need one."""
        rank = mid_ranks(counts) / counts.sum()
        if not _notably_uneven(values, rank):
            return cls()
        origin, knee = _most_nearly_normal(values, rank, tied=counts.mean() > 2)
        transform = cls(origin, knee, float(np.interp(0.5, rank, values)))
        positions = transform(values.clip(*np.interp([0.01, 0.99], rank, values)))
        in_clumps = np.diff(positions).max() >= constants.MAX_TRANSFORMED_GAP * np.ptp(positions)
        return cls() if in_clumps else transform

    def __bool__(self) -> bool:
        return self.knee > 0

    def __call__(self, doses: FloatArray) -> FloatArray:
        """Where each dose lies on the transformed scale."""
        if not self:
            return doses
        with np.errstate(over="ignore"):  # a dose far outside the data may be asked for
            return self._unit * np.arcsinh((doses - self.origin) / self.knee)

    def inverse(self, positions: FloatArray) -> FloatArray:
        """The dose at each position on the transformed scale."""
        if not self:
            return positions
        return self.origin + self.knee * np.sinh(positions / self._unit)

    def stretch(self, doses: FloatArray) -> FloatArray:
        """The inverse's derivative: how much dose one transformed unit spans at each dose."""
        if not self:
            return np.ones(np.shape(doses))
        return np.hypot(doses - self.origin, self.knee) / self._unit

    @property
    def _unit(self) -> float:
        """The factor that gives the transform a slope of one at the median."""
        return float(np.hypot(self.median - self.origin, self.knee))


def _central_range(values: FloatArray, rank: FloatArray, tail: float) -> float:
    """The distance between the quantiles that leave the share ``tail`` on either side."""
    low, high = np.interp([tail, 1 - tail], rank, values)
    return float(high - low)


def _notably_uneven(values: FloatArray, rank: FloatArray) -> bool:
    """Whether the doses are skewed, or have long tails on both sides."""
    low, median, high = np.interp([0.025, 0.5, 0.975], rank, values)
    short_side, long_side = sorted([median - low, high - median])
    skewed = long_side > constants.MAX_ASYMMETRY * short_side
    quartile_range = _central_range(values, rank, 0.25)
    long_tailed = _central_range(values, rank, 0.01) > constants.MAX_TAIL_SPAN * quartile_range
    return bool(skewed or long_tailed)


def _most_nearly_normal(values: FloatArray, rank: FloatArray, tied: bool) -> tuple[float, float]:
    """The origin and the knee, on a grid, that maximise the correlation of a normal Q-Q plot."""
    quantiles = np.interp(_SHARES, rank, values)
    origins: FloatArray = np.r_[values[0], quantiles, values[-1]]
    scales = 2.0 ** np.arange(*constants.KNEE_EXPONENTS) * _central_range(values, rank, 0.25)
    least_knee = np.zeros(len(origins))
    if tied:
        midpoints = values[:-1] / 2 + values[1:] / 2
        least_knee = constants.MIN_KNEE_GAPS * np.interp(origins, midpoints, np.diff(values))
    knees = np.maximum(scales, least_knee[:, None])  # a row for each origin
    transformed = np.arcsinh((quantiles - origins[:, None, None]) / knees[..., None])
    correlation = transformed @ ndtri(_SHARES) / transformed.std(axis=2)  # up to a factor
    row, column = np.unravel_index(correlation.argmax(), correlation.shape)
    return float(origins[row]), float(knees[row, column])
