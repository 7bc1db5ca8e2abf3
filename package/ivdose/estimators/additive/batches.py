"""The rows that are scored together, and that stand for P_O in one another's scores."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.crossfit.splits import generator
from ivdose.curves.dose_axis import Placement
from ivdose.data.sample import Sample
from ivdose.estimators.additive import constants
from ivdose.estimators.additive.units import Units

_STREAM = 41  # of random numbers, apart from those that draw the folds


def batches_of(rows: IntArray, seed: int) -> list[IntArray]:
    """Deal a fold's rows into batches. At random, so that each is a sample however they lie."""
    count = ceil(len(rows) / constants.BATCH_ROWS)
    if count == 1:
        return [rows]
    dealt = np.array_split(generator(seed, _STREAM).permutation(rows), count)
    return [np.sort(each) for each in dealt]


@dataclass(frozen=True)
class Batch:
    """Some m rows of one fold, with the distribution of their doses at g nodes.

    Attributes
    ----------
    rows : (m,) int array
    placement : Placement
        Of their doses.
    marginal, conditional : (g,) and (g, m) arrays
        The mean of each node's bump, overall and given each row's covariates.
    cap : float
        The greatest δ.
    """

    sample: Sample
    rows: IntArray
    placement: Placement
    marginal: FloatArray
    conditional: FloatArray
    cap: float

    @cached_property
    def weight(self) -> FloatArray:
        """The sampling weights."""
        return weight_at(self.sample, self.rows)

    @cached_property
    def dimensions(self) -> list[Units]:
        """The independent units in each of `Sample.clusters`, or the rows if there are none."""
        return [Units(codes, self.rows) for codes in self.sample.clusters or [None]]

    @cached_property
    def density_ratio(self) -> FloatArray:
        """δ = p(a)/p(a | l), as a ratio of the bumps' means, capped."""
        marginal = self.placement.read(self.marginal)
        conditional = np.maximum(self.placement.read(self.conditional), marginal / self.cap)
        return np.divide(marginal, conditional, out=np.ones(len(marginal)), where=marginal > 0)

    def cap_attenuation(self) -> FloatArray:
        """The capped δ over the true one, were a row at a node's dose: a (g, m) array."""
        scale = self.cap / np.maximum(self.marginal, 1e-300)
        return np.clip(self.conditional * scale[:, None], 0, 1)

    def weighted(self, values: FloatArray) -> FloatArray:
        """An array whose last axis is the rows, times their sampling weights."""
        return values if self.sample.weight is None else values * self.weight

    def centred(self, values: FloatArray) -> FloatArray:
        """A (g, m) array less its mean at each node."""
        return values - (values @ self.weight / self.weight.sum())[:, None]

    def integrate(self, values: FloatArray) -> FloatArray:
        """For each row, the mean of a (g, m) array at its dose over the batch's other units.

        This is Algorithm E.1 with every unit as an inner fold of its own.
        """
        units = self.dimensions[0]
        totals = units.totals(self.weighted(values))
        over_all_units = self.placement.read(totals.sum(axis=1))
        over_own_unit = self.placement.read(totals, units.codes)
        return (over_all_units - over_own_unit) / self._others_weight

    @cached_property
    def _others_weight(self) -> FloatArray:
        """For each row, the sampling weight of the batch outside its own unit."""
        codes = self.dimensions[0].codes
        weight = self.weight
        own = weight if codes is None else np.bincount(codes, weight)[codes]
        # A batch that one cluster fills has no others, and their total is then zero too.
        return np.maximum(weight.sum() - own, 1e-6 * weight.min())


def weight_at(sample: Sample, rows: IntArray) -> FloatArray:
    """The sampling weights of some rows, which are 1 in a sample that has none."""
    return np.ones(len(rows)) if sample.weight is None else sample.weight[rows]


def spans(count: int) -> list[slice]:
    """Runs of consecutive positions, for work on each row by itself."""
    size = constants.BATCH_ROWS
    return [slice(start, start + size) for start in range(0, count, size)]


def some_of(count: int, most: int) -> IntArray:
    """At most so many positions, in order. Drawn, because evenly spaced ones could be alike."""
    if count <= most:
        return np.arange(count)
    return np.sort(generator(0, _STREAM).choice(count, most, replace=False))
