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

    Examples
    --------
    >>> ivdose.Recipe.paper().terms
    Terms(kind='joint', basis_size=30, exact=False)
    """

    kind: Literal["additive", "joint"] = "additive"
    basis_size: int = 10
    exact: bool = False


class Regression(ABC):
    """Fitted conditional means of r responses. A backend need only supply `predict`.

    Parameters
    ----------
    learner : Learner
        The one that fitted it.
    """

    def __init__(self, learner: Learner) -> None:
        self.learner = learner

    @abstractmethod
    def predict(self, lead: Features, covariates: Features) -> FloatArray:
        """Predict at m new points.

        A category that no training row held must get a finite, typical prediction.

        Parameters
        ----------
        lead, covariates : Features
            With the columns of the learner's own.

        Returns
        -------
        (m, r) array

        Examples
        --------
        >>> class Sum(ivdose.Regression):
        ...     def predict(self, lead, covariates):
        ...         return lead.numeric + covariates.numeric
        >>> Sum(learner=None).predict(ivdose.Features.of([1]), ivdose.Features.of([10]))
        array([[11.]])
        """

    def at_rows(self, rows: IntArray) -> FloatArray:
        """Predict at m of the learner's own rows.

        Parameters
        ----------
        rows : (m,) int array

        Returns
        -------
        (m, r) array

        Examples
        --------
        >>> class Sum(ivdose.Regression):
        ...     def predict(self, lead, covariates):
        ...         return lead.numeric + covariates.numeric
        >>> class Fixed(ivdose.Learner):
        ...     def fit(self, rows, responses, binary=False):
        ...         return Sum(self)
        >>> learner = Fixed(ivdose.Features.of([1, 2, 3]), ivdose.Features.of([10, 20, 30]))
        >>> Sum(learner).at_rows(np.array([2]))
        array([[33.]])
        """
        return self.predict(self.learner.lead.take(rows), self.learner.covariates.take(rows))

    def on_grid(self, lead: Features, rows: IntArray) -> FloatArray:
        """Predict at each of g values of the lead, with the covariates of each of m rows.

        Parameters
        ----------
        lead : Features
            The g values.
        rows : (m,) int array
            Of the learner's own.

        Returns
        -------
        (r, g, m) array

        Examples
        --------
        >>> class Sum(ivdose.Regression):
        ...     def predict(self, lead, covariates):
        ...         return lead.numeric + covariates.numeric
        >>> class Fixed(ivdose.Learner):
        ...     def fit(self, rows, responses, binary=False):
        ...         return Sum(self)
        >>> learner = Fixed(ivdose.Features.of([1, 2, 3]), ivdose.Features.of([10, 20, 30]))
        >>> Sum(learner).on_grid(ivdose.Features.of([5]), np.arange(3))
        array([[[15., 25., 35.]]])
        """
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
    """The predictors of a whole sample, ready for many fits to subsets of its rows.

    Parameters
    ----------
    lead, covariates : Features
        The lead is the dose, the instruments, or nothing. Either may have no columns.
    """

    def __init__(self, lead: Features, covariates: Features) -> None:
        self.lead = lead
        self.covariates = covariates

    @abstractmethod
    def fit(self, rows: IntArray, responses: FloatArray, binary: bool = False) -> Regression:
        """Regress r responses on the predictors of m rows. There may be no predictors.

        Parameters
        ----------
        rows : (m,) int array
            Distinct and sorted.
        responses : (m, r) array
            One may be constant. Those of one call to an additive model are alike, so they may share
            their smoothing.
        binary : bool
            Whether they are 0 or 1. A backend that can then makes a binomial fit, and predicts
            probabilities.

        Returns
        -------
        Regression

        Examples
        --------
        >>> class Mean(ivdose.Regression):
        ...     def predict(self, lead, covariates):
        ...         return np.tile(self.means, (len(lead), 1))
        >>> class MeanLearner(ivdose.Learner):
        ...     def fit(self, rows, responses, binary=False):
        ...         fitted = Mean(self)
        ...         fitted.means = responses.mean(axis=0)
        ...         return fitted
        >>> learner = MeanLearner(ivdose.Features.empty(3), ivdose.Features.empty(3))
        >>> learner.fit(np.array([0, 1]), np.array([[2.0], [4.0]])).at_rows(np.array([2]))
        array([[3.]])
        """

    def for_folds(self, folds: Sequence[IntArray]) -> Learner:
        """Tell the learner that each fit will leave out one of these sets of rows.

        It may use that to save work.

        Parameters
        ----------
        folds : sequence of int arrays

        Returns
        -------
        Learner
            One that gives the same fits. By default it is this one.

        Examples
        --------
        >>> class Sum(ivdose.Regression):
        ...     def predict(self, lead, covariates):
        ...         return lead.numeric + covariates.numeric
        >>> class Fixed(ivdose.Learner):
        ...     def fit(self, rows, responses, binary=False):
        ...         return Sum(self)
        >>> learner = Fixed(ivdose.Features.of([1, 2, 3]), ivdose.Features.of([10, 20, 30]))
        >>> learner.for_folds([np.array([0]), np.array([1, 2])]) is learner
        True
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
    """A source of regressions and densities. Subclass it to plug in a method of your own.

    Examples
    --------
    Least squares on the predictors and their squares, in place of the splines:

    >>> def design(lead, covariates):
    ...     columns = lead.join(covariates).one_hot()
    ...     return np.column_stack([np.ones(len(columns)), columns, columns**2])
    >>> class Quadratic(ivdose.Regression):
    ...     def predict(self, lead, covariates):
    ...         return design(lead, covariates) @ self.coefficients
    >>> class QuadraticLearner(ivdose.Learner):
    ...     def fit(self, rows, responses, binary=False):
    ...         fitted = Quadratic(self)
    ...         columns = design(self.lead, self.covariates)[rows]
    ...         fitted.coefficients = np.linalg.lstsq(columns, responses)[0]
    ...         return fitted
    >>> class QuadraticBackend(ivdose.Backend):
    ...     name = "quadratic"
    ...     def learner(self, lead, covariates, terms, seed):
    ...         return QuadraticLearner(lead, covariates)
    >>> ivdose.fit(draw.frame, **draw.roles, backend=QuadraticBackend()).engines["regression"]
    'quadratic'
    """

    name: str

    @abstractmethod
    def learner(self, lead: Features, covariates: Features, terms: Terms, seed: int) -> Learner:
        """Prepare regressions on some predictors.

        Parameters
        ----------
        lead, covariates : Features
            The predictors of all n rows. Either may have no columns.
        terms : Terms
            The shape of the model, which a backend without splines may ignore.
        seed : int
            The same seed must give the same fits.

        Returns
        -------
        Learner

        Examples
        --------
        >>> class Mean(ivdose.Regression):
        ...     def predict(self, lead, covariates):
        ...         return np.tile(self.means, (len(lead), 1))
        >>> class MeanLearner(ivdose.Learner):
        ...     def fit(self, rows, responses, binary=False):
        ...         fitted = Mean(self)
        ...         fitted.means = responses.mean(axis=0)
        ...         return fitted
        >>> class MeanBackend(ivdose.Backend):
        ...     name = "mean"
        ...     def learner(self, lead, covariates, terms, seed):
        ...         return MeanLearner(lead, covariates)
        >>> nothing = ivdose.Features.empty(2)
        >>> learner = MeanBackend().learner(nothing, nothing, ivdose.Terms(), seed=0)
        >>> learner.fit(np.arange(2), np.array([[2.0], [4.0]])).means
        array([3.])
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
        lead, covariates, terms, seed
            As in `learner`.
        weights : (n,) float array, optional
            Positive, with mean one. Fits estimate E[wY | X]/E[w | X]. A heavy row stands for more
            of the population, and is no more precise than another.
        groups : (n,) int array, optional
            Each row's cluster, for a learner that tunes itself by splitting its rows.

        Returns
        -------
        Learner

        Examples
        --------
        >>> class Mean(ivdose.Regression):
        ...     def predict(self, lead, covariates):
        ...         return np.tile(self.means, (len(lead), 1))
        >>> class MeanLearner(ivdose.Learner):
        ...     def fit(self, rows, responses, binary=False):
        ...         fitted = Mean(self)
        ...         fitted.means = responses.mean(axis=0)
        ...         return fitted
        >>> class MeanBackend(ivdose.Backend):
        ...     name = "mean"
        ...     def learner(self, lead, covariates, terms, seed):
        ...         return MeanLearner(lead, covariates)
        >>> nothing = ivdose.Features.empty(1000)
        >>> outcome = np.tile([0.0, 1.0], 500)
        >>> learner = MeanBackend().learner_for(
        ...     nothing, nothing, ivdose.Terms(), 0, weights=0.4 + 1.2 * outcome
        ... )
        >>> learner.fit(np.arange(1000), outcome[:, None]).means.round(1)
        array([0.8])
        """
        learner = self.learner(lead, covariates, terms, seed)
        return learner if weights is None else ReweightedLearner(learner, weights)

    def density(self, dose: FloatArray, given: Features, exact: bool = False) -> Density:
        """Fit the density of the dose given some covariates, or given none.

        Unless a backend has its own, this is a Gaussian kernel estimate with np's normal-reference
        bandwidths.

        Parameters
        ----------
        dose : (n,) array
        given : Features
            The covariates, which may have no columns.
        exact : bool
            Do not interpolate.

        Returns
        -------
        function
            From m doses and their covariates to m densities.

        Examples
        --------
        >>> class DensitiesOnly(ivdose.Backend):
        ...     def learner(self, lead, covariates, terms, seed):
        ...         raise NotImplementedError
        >>> dose = np.linspace(0, 2, 500)
        >>> density = DensitiesOnly().density(dose, ivdose.Features.empty(500))
        >>> density(np.array([1.0]), ivdose.Features.empty(1)).round(2)
        array([0.5])
        """
        return kernel_density(dose, given, exact)

    @property
    def engines(self) -> dict[str, str]:
        """What fits the ``"regression"`` and the ``"density"``, for the record."""
        return {"regression": self.name, "density": "ivdose kernel density"}
