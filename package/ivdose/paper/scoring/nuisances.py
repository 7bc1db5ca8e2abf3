"""What the cross-fitting loop asks of the nuisances, whichever recipe fits them."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.crossfit.splits import Fold
from ivdose.data.features import Features
from ivdose.data.groups import is_two_valued
from ivdose.learners.protocol import Learner, Regression
from ivdose.paper.scoring.scores import Integrals, Nuisances


class FoldNuisances(Protocol):
    """The nuisances trained for one fold. Each sequence has an item for each weight."""

    fold: Fold

    def own(self) -> Sequence[Nuisances]:
        """At the scored rows, each at its own dose: arrays of shape (m,)."""

    def density_ratio(self) -> FloatArray:
        """δ at the scored rows."""

    def crossed(self, doses: FloatArray, rows: IntArray) -> Sequence[Nuisances]:
        """At every pair of one of g doses and one of m rows: arrays that broadcast to (g, m)."""

    def integrals(self) -> Sequence[Integrals]:
        """The means over P_O for the scored rows."""


NEEDS_A_WEIGHTING = (
    "Give a `weighting`, or give `instruments` with the default recipe so that weights can be "
    "learned. For the paper's recipe, ivdose.learn_weight makes one."
)


class NuisanceModel(Protocol):
    """A recipe's learners, set up on a whole sample. Folds share out its ``strata`` evenly."""

    strata: IntArray | None

    def fit(self, fold: Fold) -> FoldNuisances:
        """Train on the fold's training rows."""


class OutcomeMean:
    """η(A, L). An outcome with two values gets a binomial fit, whatever the two are."""

    def __init__(self, learner: Learner, training: IntArray, outcome: FloatArray) -> None:
        binary = is_two_valued(outcome)
        self._low = float(outcome.min() if binary else outcome.mean())
        self._span = float(np.ptp(outcome) if binary else outcome.std()) or 1.0
        response = (outcome[training, None] - self._low) / self._span
        self._regression: Regression = learner.fit(training, response, binary)

    def at_rows(self, rows: IntArray) -> FloatArray:
        """At m rows, each at its own dose."""
        return self._low + self._span * self._regression.at_rows(rows)[:, 0]

    def on_grid(self, lead: Features, rows: IntArray) -> FloatArray:
        """At g doses crossed with m rows."""
        return self._low + self._span * self._regression.on_grid(lead, rows)[0]
