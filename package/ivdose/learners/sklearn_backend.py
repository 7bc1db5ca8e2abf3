"""Regressions by any scikit-learn regressor or pipeline."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.features import Features
from ivdose.errors import BackendError, DataError
from ivdose.learners.external import ExternalLearner, Predictor
from ivdose.learners.protocol import Backend, Learner, Terms


class SklearnBackend(Backend):
    """Fit every regression with a fresh clone of a scikit-learn regressor.

    The estimator sees an array without names: the numeric columns, the dose or the instruments
    first, then an indicator for each category. It fits one response at a time. Every
    ``random_state`` in it that is None, however deeply nested, is drawn from the fit's seed.

    Parameters
    ----------
    estimator
        A regressor, pipeline or search. It is neither fitted nor changed.
    """

    def __init__(self, estimator: Any) -> None:
        from sklearn.base import clone, is_classifier

        try:
            self.estimator = clone(estimator)
        except (TypeError, RuntimeError) as error:
            raise DataError(
                f"The backend {estimator!r} cannot be cloned: {error} Pass an instance of a "
                "scikit-learn regressor, such as HistGradientBoostingRegressor()."
            ) from error
        self.name = type(estimator).__name__
        declares_type = hasattr(estimator, "__sklearn_tags__") or hasattr(
            estimator, "_estimator_type"
        )
        if not hasattr(estimator, "predict") or (declares_type and is_classifier(estimator)):
            raise DataError(
                f"{self.name} is not a regressor. Pass one even for a binary outcome: most of "
                "the responses that the backend must fit are continuous."
            )

    def learner(self, lead: Features, covariates: Features, terms: Terms, seed: int) -> Learner:
        return _SklearnLearner(lead, covariates, self.estimator, seed)

    @property
    def engines(self) -> dict[str, str]:
        from sklearn import __version__

        return {**super().engines, "regression": f"{self.name} (scikit-learn {__version__})"}


class _SklearnLearner(ExternalLearner):
    def __init__(self, lead: Features, covariates: Features, estimator: Any, seed: int) -> None:
        super().__init__(lead, covariates)
        self._estimator = estimator
        self._seed = seed

    def fit_varying(self, predictors: Features, responses: FloatArray, binary: bool) -> Predictor:
        from sklearn.base import clone

        shares = tuple(
            np.bincount(codes, minlength=count) / len(codes)
            for codes, count in zip(predictors.factors.T, predictors.levels, strict=True)
        )
        design, models = _encode(predictors, shares), []
        for response in responses.T:
            model = clone(self._estimator)
            _seed(model, np.random.default_rng(self._seed))
            with _explained(model):
                # Copies, because estimators with copy=False overwrite their input.
                model.fit(design.copy(), response.copy())
            models.append(model)
        return _Models(tuple(models), shares)


@dataclass(frozen=True)
class _Models:
    models: tuple[Any, ...]
    shares: tuple[FloatArray, ...]

    def __call__(self, predictors: Features) -> FloatArray:
        design = _encode(predictors, self.shares)
        with _explained(self.models[0]):
            return np.column_stack([model.predict(design.copy()) for model in self.models])


def _encode(predictors: Features, shares: tuple[FloatArray, ...]) -> FloatArray:
    """Indicators of the training categories. An unseen one is read as the commonest."""
    blocks = [predictors.numeric]
    for codes, share in zip(predictors.factors.T, shares, strict=True):
        known = np.where(share[codes] > 0, codes, share.argmax())
        blocks.append(known[:, None] == np.flatnonzero(share))
    return np.hstack(blocks)


def _seed(part: Any, rng: np.random.Generator) -> None:
    """Fill each unset ``random_state``: of steps, of splitters, and of a search's candidates."""
    if isinstance(part, type):
        return
    if isinstance(part, list | tuple | dict):
        for item in part.values() if isinstance(part, dict) else part:
            _seed(item, rng)
    elif hasattr(part, "get_params"):
        parameters = part.get_params(deep=False)
        if parameters.get("random_state", 0) is None:
            part.set_params(random_state=int(rng.integers(2**31)))
        _seed(parameters, rng)
    elif hasattr(part, "get_n_splits") and getattr(part, "random_state", 0) is None:
        part.random_state = int(rng.integers(2**31))


@contextmanager
def _explained(model: Any) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise BackendError(
            f"{type(model).__name__} failed: {error}\nThe estimator must accept a numeric array "
            "without column names, whose width differs between regressions, and a response of "
            "either sign."
        ) from error
