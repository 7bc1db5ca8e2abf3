"""The one protocol that every backend follows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.learners.density import kernel_density

Density: TypeAlias = Callable[[FloatArray, Features], FloatArray]

_PAIRS_PER_CALL = 200_000
# A learner's E[w | X] is kept within this factor of its first guess, so that it can divide.
_MOST_REVISION = 2.0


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

    def for_folds(self, folds: Sequence[IntArray]) -> Learner:
        """A learner with the same fits, told that each will leave out one of these sets of rows.

        It may use that to save work. By default it is this learner.
        """
        return self


class ReweightedLearner(Learner):
    """Regresses m₀ + (Y − m₀)·w/Ê[w | X], where m₀ is an unweighted pilot fit.

    Its mean given X is E[wY | X]/E[w | X], up to the product of the errors in m₀ and Ê[w | X].
    Each row's m₀ and Ê[w | X] come from the other half of the rows, since a learner that
    follows its own rows closely would leave nothing to reweight.
    """

    def __init__(self, learner: Learner, weights: FloatArray) -> None:
        super().__init__(learner.lead, learner.covariates)
        self._learner, self._weights = learner, weights

    def fit(self, rows: IntArray, responses: FloatArray, binary: bool = False) -> Regression:
        weights = self._weights[rows, None]
        if np.ptp(weights) == 0:
            return self._learner.fit(rows, responses, binary)
        logs = np.log(weights)
        guess = np.clip(self._from_other_half(rows, logs), logs.min(), logs.max())
        ratio = np.exp(logs - guess)
        ratio /= ratio.mean()
        ratio /= np.clip(self._from_other_half(rows, ratio), 1 / _MOST_REVISION, _MOST_REVISION)
        pilot = self._from_other_half(rows, responses)
        return self._learner.fit(rows, pilot + (responses - pilot) * (ratio / ratio.mean()))

    def _from_other_half(self, rows: IntArray, responses: FloatArray) -> FloatArray:
        # Drawn, not alternate, because files often alternate between two kinds of row.
        first = np.random.default_rng(0).permutation(len(rows)) % 2 == 0
        fitted = np.empty(responses.shape)
        for half in first, ~first:
            fitted[~half] = self._learner.fit(rows[half], responses[half]).at_rows(rows[~half])
        return fitted


class Backend(ABC):
    """A source of regressions and densities. Subclass it to plug in a method of your own."""

    name: str

    @abstractmethod
    def learner(self, lead: Features, covariates: Features, terms: Terms, seed: int) -> Learner:
        """Prepare regressions on ``lead`` and ``covariates``, either of which may be empty.

        The same seed must give the same fits.
        """

    def learner_for(
        self,
        lead: Features,
        covariates: Features,
        terms: Terms,
        seed: int,
        *,
        weights: FloatArray | None = None,
        groups: IntArray | None = None,
    ) -> Learner:
        """As `learner`, for a sample with sampling weights or clusters.

        Unless a backend overrides this, it ignores the clusters, and gets weighted means by
        regressing reweighted responses, which takes several unweighted fits.

        Parameters
        ----------
        weights : (n,) float array, optional
            Positive, with mean one. Fits estimate E[wY | X]/E[w | X]. A heavy row stands for
            more of the population, and is no more precise than another.
        groups : (n,) int array, optional
            Each row's cluster, for a learner that tunes itself by splitting its rows.
        """
        learner = self.learner(lead, covariates, terms, seed)
        return learner if weights is None else ReweightedLearner(learner, weights)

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
