"""Rows that share all their predictors, so that a fit can work on their totals.

With eight doses and two sexes, a regression on thousands of rows needs only sixteen totals.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.data.groups import group_sums
from ivdose.numerics.reml import CrossProducts


def distinct_points(features: Features) -> tuple[Features, IntArray]:
    """The distinct rows of some predictors, and the position of each row among them."""
    point = np.zeros(len(features), dtype=np.intp)
    for column in (*features.numeric.T, *features.factors.T):
        codes, values = pd.factorize(column, use_na_sentinel=False)
        point = pd.factorize(point * len(values) + codes)[0]
    example = np.empty(point.max(initial=-1) + 1, dtype=np.intp)
    example[point] = np.arange(len(point))
    return features.take(example), point


def occurring(codes: IntArray) -> tuple[IntArray, IntArray]:
    """The codes that occur, and each one's position among them. Unlike np.unique, no sorting."""
    occurs = np.bincount(codes) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[codes]


@dataclass(frozen=True)
class Totals:
    """What least squares needs from the rows at each of g points, for r responses.

    Attributes
    ----------
    weight : (g,) array
        The number of rows, or their total weight.
    sums, squares : (g, r) arrays
        The weighted sums of the responses, and of their squares.
    """

    weight: FloatArray
    sums: FloatArray
    squares: FloatArray

    @classmethod
    def of(cls, point: IntArray, responses: FloatArray, weights: FloatArray | None) -> Totals:
        """Add up the rows that share a ``point``."""
        weight = np.bincount(point, weights).astype(float)
        weighted = responses if weights is None else responses * weights[:, None]
        sums = group_sums(weighted, point, len(weight))
        return cls(weight, sums, group_sums(weighted * responses, point, len(weight)))

    def cross_products(self, design: FloatArray, points: IntArray) -> CrossProducts:
        """Those of all the rows at some of the points, given the (g, p) design of every point."""
        chosen, weight = design[points], self.weight[points]
        scaled = chosen * np.sqrt(weight)[:, None]
        return CrossProducts(
            gram=scaled.T @ scaled,
            moments=chosen.T @ self.sums[points],
            squares=self.squares[points].sum(axis=0),
            rows=float(weight.sum()),
        )
