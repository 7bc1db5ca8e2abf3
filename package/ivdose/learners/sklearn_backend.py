"""Regressions by any scikit-learn regressor or pipeline."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn import __version__, config_context
from sklearn.base import clone

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.features import Features
from ivdose.errors import BackendError, DataError
from ivdose.learners.external import ExternalLearner, Predictor, Training
from ivdose.learners.protocol import Backend, Learner, ReweightedLearner, Terms
from ivdose.learners.pygam_estimator import with_terms_kept
from ivdose.learners.sklearn_parts import bind_groups, fill_seeds, weight_argument


class SklearnBackend(Backend):
    """Fit every regression with a fresh clone of a scikit-learn regressor.

    The estimator sees an array without names: the numeric columns, the dose or the instruments
    first, then an indicator for each category. It fits one response at a time, at mean 0 and
    SD 1. Every ``random_state`` in it that is None, however deeply nested, is drawn from the
    fit's seed.

    Parameters
    ----------
    estimator
        A regressor, pipeline or search. It is neither fitted nor changed.
    """

    def __init__(self, estimator: Any) -> None:
        try:
            self.estimator = clone(with_terms_kept(estimator))
        except (TypeError, RuntimeError) as error:
            raise DataError(
                f"The backend {estimator!r} cannot be cloned: {error} Pass an instance of a "
                "scikit-learn regressor, such as HistGradientBoostingRegressor()."
            ) from error
        self.name, kind = type(estimator).__name__, _declared_kind(self.estimator)
        if kind != "regressor" and (kind is not None or not hasattr(estimator, "predict")):
            advice = (
                "even for a binary outcome: most of the responses that it must fit are continuous"
                if kind == "classifier"
                else "such as HistGradientBoostingRegressor(), to predict responses"
            )
            raise DataError(f"{self.name} is not a regressor. Pass one, {advice}.")

    def learner(self, lead: Features, covariates: Features, terms: Terms, seed: int) -> Learner:
        return _SklearnLearner(lead, covariates, self.estimator, seed)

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
        if weights is None or weight_argument(self.estimator):
            return _SklearnLearner(lead, covariates, self.estimator, seed, weights, groups)
        unweighted = _SklearnLearner(lead, covariates, self.estimator, seed, groups=groups)
        return ReweightedLearner(unweighted, weights)

    @property
    def engines(self) -> dict[str, str]:
        return {**super().engines, "regression": f"{self.name} (scikit-learn {__version__})"}


def _declared_kind(estimator: Any) -> str | None:
    """Such as "regressor" or "clusterer". A pipeline or a search has that of its estimator."""
    try:
        kind: str | None = estimator.__sklearn_tags__().estimator_type
    except AttributeError:
        kind = None
    return kind or getattr(estimator, "_estimator_type", None)


class _SklearnLearner(ExternalLearner):
    def __init__(
        self,
        lead: Features,
        covariates: Features,
        estimator: Any,
        seed: int,
        weights: FloatArray | None = None,
        groups: IntArray | None = None,
    ) -> None:
        super().__init__(lead, covariates, weights, groups)
        self._estimator = estimator
        self._seed = seed

    def fit_varying(self, predictors: Training, responses: FloatArray, binary: bool) -> Predictor:
        shares = tuple(
            np.bincount(codes, minlength=count) / len(codes)
            for codes, count in zip(predictors.factors.T, predictors.levels, strict=True)
        )
        design, models = _encode(predictors, shares), []
        centre, spread = predictors.scale_of(responses)
        groups = np.arange(len(design)) if predictors.groups is None else predictors.groups
        weights = {}
        if predictors.weights is not None:
            weights[weight_argument(self._estimator) or ""] = predictors.weights
        for response in ((responses - centre) / spread).T:
            model = clone(self._estimator)
            fill_seeds(model, np.random.default_rng(self._seed))
            bind_groups(model, groups)
            with _explained(model), config_context(enable_metadata_routing=False):
                # Copies, because estimators with copy=False overwrite their input.
                model.fit(design.copy(), response.copy(), **deepcopy(weights))
            models.append(model)
        return _Models(tuple(models), shares, centre, spread)


@dataclass(frozen=True)
class _Models:
    models: tuple[Any, ...]
    shares: tuple[FloatArray, ...]
    # The first release did not standardise its responses, so its pickles lack these two.
    centre: FloatArray | float = 0.0
    spread: FloatArray | float = 1.0

    def __call__(self, predictors: Features) -> FloatArray:
        design = _encode(predictors, self.shares)
        with _explained(self.models[0]):
            standard = np.column_stack([model.predict(design.copy()) for model in self.models])
        return self.centre + self.spread * standard


def _encode(predictors: Features, shares: tuple[FloatArray, ...]) -> FloatArray:
    """Indicators of the training categories. An unseen one is read as the commonest."""
    blocks = [predictors.numeric]
    for codes, share in zip(predictors.factors.T, shares, strict=True):
        known = np.where(share[codes] > 0, codes, share.argmax())
        blocks.append(known[:, None] == np.flatnonzero(share))
    return np.hstack(blocks)


@contextmanager
def _explained(model: Any) -> Iterator[None]:
    try:
        yield
    except BackendError:
        raise
    except Exception as error:
        raise BackendError(
            f"{type(model).__name__} failed: {error}\nThe estimator must accept a numeric array "
            "without column names, whose width differs between regressions, and a response of "
            "either sign."
        ) from error
