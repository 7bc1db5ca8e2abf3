"""The one protocol that every backend follows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.learners.density import kernel_density

Density: TypeAlias = Callable[[FloatArray, Features], FloatArray]

_PAIRS_PER_CALL = 200_000


@dataclass(frozen=True)
class Terms:
    """The shape of a regression on (lead, covariates). Backends without splines may ignore it.

    The lead is the dose, the instruments, or nothing.

    Attributes
    ----------
    kind : {"additive", "joint"}
        ``"additive"``: a smooth of each numeric column, a shrunken effect for each category,
        and covariate effects that vary with the lead. It scales to many covariates.
        ``"joint"``: the paper's model. One isotropic thin-plate spline of all numeric columns
        on their raw scale, fitted apart for each combination of categories, with one residual
        variance: mgcv's ``s(A, L, by = G) + G``. Without numeric columns, the cell means.
    basis_size : int
        The size of the joint spline, or of the lead's own smooth in an additive model.
    exact : bool
        Take no shortcuts in building the basis.
    """

    kind: Literal["additive", "joint"] = "additive"
    basis_size: int = 10
    exact: bool = False


class Regression(ABC):
    """Fitted conditional means of r responses. A backend need only supply `predict`."""

    def __init__(self, learner: Learner) -> None:
        self.learner = learner

    @abstractmethod
    def predict(self, lead: Features, covariates: Features) -> FloatArray:
        """Predict at m new points, as an (m, r) array.

        A category that no training row held must get a finite, typical prediction.
        """

    def at_rows(self, rows: IntArray) -> FloatArray:
        """Predict at m of the learner's own rows, as an (m, r) array."""
        return self.predict(self.learner.lead.take(rows), self.learner.covariates.take(rows))

    def on_grid(self, lead: Features, rows: IntArray) -> FloatArray:
        """Cross g values of the lead with the covariates of m rows, as an (r, g, m) array."""
        step = max(1, _PAIRS_PER_CALL // len(rows))
        blocks = []
        for start in range(0, len(lead), step):
            points = np.arange(start, min(start + step, len(lead)))
            values = self.predict(
                lead.take(np.repeat(points, len(rows))),
                self.learner.covariates.take(np.tile(rows, len(points))),
            )
            blocks.append(values.T.reshape(-1, len(points), len(rows)))
        return np.concatenate(blocks, axis=1)


class Learner(ABC):
    """The predictors of a whole sample, ready for many fits to subsets of its rows."""

    def __init__(self, lead: Features, covariates: Features) -> None:
        self.lead = lead
        self.covariates = covariates

    @abstractmethod
    def fit(self, rows: IntArray, responses: FloatArray, binary: bool = False) -> Regression:
        """Regress an (m, r) array of responses on the predictors of m distinct, sorted rows.

        A response may be constant, and there may be no predictors. Responses of one call to
        an additive model are alike, so they may share their smoothing. With ``binary`` they
        are 0 or 1, and a backend that can makes a binomial fit and predicts probabilities.
        """


class Backend(ABC):
    """A source of regressions and densities. Subclass it to plug in a method of your own."""

    name: str

    @abstractmethod
    def learner(self, lead: Features, covariates: Features, terms: Terms, seed: int) -> Learner:
        """Prepare regressions on ``lead`` and ``covariates``, either of which may be empty.

        The same seed must give the same fits.
        """

    def density(self, dose: FloatArray, given: Features, exact: bool = False) -> Density:
        """Fit the density of the dose given some covariates, or given none.

        The result maps m doses and their covariates to m densities. Unless a backend has its
        own, this is a Gaussian kernel estimate with np's normal-reference bandwidths.
        """
        return kernel_density(dose, given, exact)

    @property
    def engines(self) -> dict[str, str]:
        """What fits the ``"regression"`` and the ``"density"``, for the record."""
        return {"regression": self.name, "density": "ivdose kernel density"}
