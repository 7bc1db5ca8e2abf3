"""The Gram matrices of a learner's training sets, each row multiplied out as seldom as can be."""

from collections.abc import Sequence

import numpy as np

from ivdose.arrays import BoolArray, FloatArray, IntArray
from ivdose.learners.additive_design import AdditiveDesign
from ivdose.learners.memo import Once


class Grams:
    """X'WX of a training set, as the whole sample's less that of the other rows.

    Told the folds, it adds the whole sample's up from theirs, and so visits each row once
    instead of twice. No result depends on the order in which threads ask.
    """

    def __init__(
        self, design: AdditiveDesign, weights: FloatArray | None, folds: Sequence[IntArray] = ()
    ) -> None:
        self._design, self._weights = design, weights
        # Rows in no fold make one more part.
        self._part = np.zeros(design.rows, np.min_scalar_type(len(folds)))
        for number, fold in enumerate(folds, 1):
            self._part[fold] = number
        self._sizes = np.bincount(self._part)
        self._parts: list[Once[FloatArray]] = [Once() for _ in self._sizes]

    def of(self, chosen: BoolArray) -> FloatArray:
        """The parts that the chosen rows mostly fill, less what they lack, plus the other rows."""
        filled = 2 * np.bincount(self._part[chosen], minlength=len(self._sizes)) > self._sizes
        numbers = np.flatnonzero(filled).tolist()
        for number in numbers:
            if not self._parts[number].busy:  # rather than wait for another thread, take the next
                self._of_part(number)
        covered = filled[self._part]
        gross = sum(map(self._of_part, numbers), self._direct(chosen & ~covered))
        return self._design.steadied(gross - self._direct(covered & ~chosen), gross)

    def _of_part(self, number: int) -> FloatArray:
        return self._parts[number].get(lambda: self._direct(self._part == number))

    def _direct(self, chosen: BoolArray) -> FloatArray:
        rows = np.flatnonzero(chosen)
        return self._design.gram(rows, None if self._weights is None else self._weights[rows])
