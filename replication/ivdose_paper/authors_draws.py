"""The bootstrap samples and the splits behind Table D.4, rebuilt from the authors' seed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import ivdose
from ivdose.arrays import IntArray
from ivdose_paper.r_random import RGenerator

AUTHORS_SEED = 2025
FOLDS = 5
INTEGRAL_ROWS = 500

# R's np package draws one normal number for each side of every bandwidth object that it builds.
# For each fold, `npcdensbw` builds two objects with two sides, and `npudensbw` two with one.
_NORMALS_DRAWN_BY_NP = 6


@dataclass(frozen=True)
class Draw:
    """The positions of one bootstrap sample's rows in the data, and that sample's splits."""

    rows: IntArray
    splits: ivdose.Splits


@dataclass(frozen=True)
class AuthorsDraws:
    """The endless sequence of samples that the authors' scripts draw from one stream.

    Each sample takes, in this order: its rows, with replacement; a permutation of the fold labels
    1, 2, …, 5, 1, 2, …; and for each fold, the 500 rows outside it that stand for the integral.

    Attributes
    ----------
    rows : int
        The size of the data.
    seed : int
        The argument of R's ``set.seed``.
    with_covariate : bool
        With a covariate, each fold also fits densities, which moves the stream on.
    """

    rows: int
    seed: int
    with_covariate: bool

    def __iter__(self) -> Iterator[Draw]:
        generator = RGenerator(self.seed)
        while True:
            yield self._draw(generator)

    def _draw(self, generator: RGenerator) -> Draw:
        sample = generator.with_replacement(self.rows, self.rows)
        fold = generator.without_replacement(self.rows, self.rows) % FOLDS
        integral = np.zeros((FOLDS, self.rows), dtype=bool)
        for k in range(FOLDS):
            outside = np.flatnonzero(fold != k)
            integral[k, outside[generator.without_replacement(len(outside), INTEGRAL_ROWS)]] = True
            if self.with_covariate:
                generator.skip_normals(_NORMALS_DRAWN_BY_NP)
        return Draw(sample, ivdose.Splits(fold, list(integral)))
