"""A few nodes along the doses. Nuisances are computed at the nodes, and are linear between them.

Arrays over nodes have g rows. A *bump* is a kernel in the dose: a triangle about one node, or the
indicator of a level. Its regression on other columns stands for the dose's density there.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.curves import constants
from ivdose.data.doses import has_few_levels
from ivdose.data.features import Features
from ivdose.data.groups import mid_ranks
from ivdose.errors import DataError

_PREDICTOR_RANGE = 3.5  # an even spread over this range has an SD of about one


@dataclass(frozen=True)
class Placement:
    """Where each of m doses lies among the nodes, for linear interpolation.

    Attributes
    ----------
    left, right : (m,) int arrays
        The nodes on either side of each dose. At a level, both are that level's node.
    share : (m,) array
        How far the dose lies from the left node to the right one, from 0 to 1.
    """

    left: IntArray
    right: IntArray
    share: FloatArray

    def take(self, rows: IntArray) -> Placement:
        """Select doses by position."""
        return Placement(self.left[rows], self.right[rows], self.share[rows])

    def read(self, values: FloatArray, columns: IntArray | None = None) -> FloatArray:
        """Interpolate a (g,) array, or a (g, m) array with one column for each dose.

        ``columns`` says which column each dose reads, where that is not its own.
        """
        if values.ndim == 1:
            low, high = values.take(self.left), values.take(self.right)
        else:
            columns = np.arange(len(self.left)) if columns is None else columns
            flat, width = values.ravel(), values.shape[1]
            low, high = (flat.take(node * width + columns) for node in (self.left, self.right))
        return low + self.share * (high - low)

    def totals(self, values: FloatArray, nodes: int) -> FloatArray:
        """Share each dose's value between its two nodes, and add up."""
        upper = values * self.share
        lower = np.bincount(self.left, values - upper, nodes)
        return np.add(lower, np.bincount(self.right, upper, nodes), dtype=float)

    def matrix(self, nodes: int) -> FloatArray:
        """The interpolation weights as a (g, m) array."""
        weights = np.zeros((nodes, len(self.left)))
        columns = np.arange(len(self.left))
        weights[self.right, columns] = self.share
        weights[self.left, columns] += 1 - self.share
        return weights


@dataclass(frozen=True)
class DoseAxis:
    """The nodes of the continuous doses in increasing order, then one node for each level.

    A level is a value of a discrete treatment, or a point mass of a continuous one.

    Attributes
    ----------
    knots : array
        The continuous nodes, odd in number. Every second one is the centre of a bump.
    levels : array
    """

    knots: FloatArray
    levels: FloatArray

    @classmethod
    def of(
        cls, dose: FloatArray, centres: int, discrete: bool = False, design_effect: float = 1.0
    ) -> DoseAxis:
        """Find the levels, and space the knots half by rank and half by distance.

        ``design_effect`` is that of the `Sample`: so many rows count as one.
        """
        values, rows = np.unique(dose, return_counts=True)
        counts = rows / design_effect
        if discrete and len(values) > constants.MAX_LEVELS:
            raise DataError(
                f"Level-wise estimates take at most {constants.MAX_LEVELS} levels, and the "
                f"treatment has {len(values)}. Group its values, or let the curve be smoothed."
            )
        if discrete or has_few_levels(values):
            return cls(np.empty(0), values)
        is_mass = _point_masses(values, counts)
        return cls(_knots(values[~is_mass], counts[~is_mass], centres), values[is_mass])

    @property
    def nodes(self) -> FloatArray:
        """The dose at every node."""
        return np.concatenate([self.knots, self.levels])

    @property
    def point_masses(self) -> FloatArray:
        """The levels that lie among continuous doses. A discrete treatment has none."""
        return self.levels if len(self.knots) else self.knots

    def __len__(self) -> int:
        return len(self.knots) + len(self.levels)

    def is_level(self, doses: FloatArray) -> BoolArray:
        """Whether each dose is one of the levels."""
        return np.isin(doses, self.levels)

    def strata(self, doses: FloatArray) -> IntArray | None:
        """Each dose's level, so that every fold can hold its share of each."""
        if not len(self.levels):
            return None
        return np.where(self.is_level(doses), np.searchsorted(self.levels, doses), -1)

    def place(self, doses: FloatArray) -> Placement:
        """Place doses among the nodes. Beyond the outer nodes, they take the outer one."""
        position = self._position(doses)
        left = np.minimum(position.astype(np.intp), self._span - 1)
        right = left + 1
        share = position - left
        on_level = self.is_level(doses)
        left[on_level] = len(self.knots) + np.searchsorted(self.levels, doses[on_level])
        right[on_level] = left[on_level]
        share[on_level] = 0.0
        return Placement(left, right, share)

    def features(self, nodes: Placement) -> Features:
        """The dose as a predictor: its position along the axis, and its level if it has one."""
        position = self._position(self.nodes) * _PREDICTOR_RANGE / self._span - _PREDICTOR_RANGE / 2
        numeric = nodes.read(position)[:, None]
        if not len(self.levels):
            return Features.of(numeric)
        # Where there are knots, they all share the category 0.
        shift = max(len(self.knots) - 1, 0)
        codes = np.maximum(nodes.left - shift, 0)
        return Features(numeric, codes[:, None], (len(self) - shift,))

    def bumps(self) -> FloatArray:
        """The height of each bump at each node, as a (g, bumps) array whose rows sum to one.

        A bump is a triangle about every second knot, or the indicator of a level.
        """
        centres = np.arange(0, len(self.knots), 2)
        levels = np.arange(len(self.knots), len(self))
        return self.windows()[:, np.concatenate([centres, levels])]

    def windows(self) -> FloatArray:
        """The same shapes about every node, as a (g, g) array."""
        count = len(self.knots)
        heights = np.eye(len(self))
        heights[:count, :count] += (np.eye(count, k=1) + np.eye(count, k=-1)) / 2
        return heights

    @property
    def _span(self) -> int:
        """The position of the last node along the axis. The first is at 0."""
        return (len(self.knots) or len(self.levels)) - 1

    def _position(self, doses: FloatArray) -> FloatArray:
        marks = self.knots if len(self.knots) else self.levels
        return np.interp(doses, marks, np.arange(len(marks), dtype=float))


def _knots(values: FloatArray, counts: FloatArray, most_centres: int) -> FloatArray:
    """Knots at equal steps of the doses' rank plus their distance, each scaled from 0 to 1."""
    rank = mid_ranks(counts) / counts.sum()
    low, high = np.interp(constants.OUTER_QUANTILES, rank, values)
    position = rank + np.clip((values - low) / (high - low), 0, 1)
    affordable = counts.sum() // constants.ROWS_PER_CENTRE
    centres = int(np.clip(affordable, constants.MIN_CENTRES, most_centres))
    first, last = np.interp([low, high], values, position)
    return np.interp(np.linspace(first, last, 2 * centres - 1), position, values)


def _point_masses(values: FloatArray, counts: FloatArray) -> BoolArray:
    """The values that hold far more rows than their neighbours, and are not steps of a scale.

    Twelve years of schooling is a common step between eleven and thirteen. Zero, or an end of the
    scale, often means something else: no treatment at all, or a cap.
    """
    padded = np.pad(counts, 1)
    larger_neighbour = np.maximum(padded[:-2], padded[2:]).clip(min=1)
    common = counts >= constants.POINT_MASS_SHARE * counts.sum()
    heaped = counts >= constants.POINT_MASS_OVER_NEIGHBOURS * larger_neighbour
    gaps = np.diff(values)
    evenly_spaced = np.pad(np.isclose(gaps[1:], gaps[:-1], rtol=1e-3, atol=0), 1)
    is_a_scale = len(values) <= constants.MAX_SCALE_VALUES or not (values % 1).any()
    step_of_a_scale = evenly_spaced & (values != 0) & is_a_scale
    return common & heaped & ~step_of_a_scale
