"""Inside a scikit-learn estimator: its seeds, its splitters, and its way to take weights."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.ensemble import StackingRegressor, VotingRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from ivdose.arrays import IntArray

_PLAIN = "sample_weight"


def parts(whole: Any) -> Iterator[Any]:
    """An estimator and all within it: steps, splitters, and a search's candidates."""
    if isinstance(whole, type):
        return
    if isinstance(whole, list | tuple | dict):
        for item in whole.values() if isinstance(whole, dict) else whole:
            yield from parts(item)
        return
    yield whole
    if hasattr(whole, "get_params"):
        yield from parts(whole.get_params(deep=False))


def fill_seeds(model: Any, rng: np.random.Generator) -> None:
    """Draw each ``random_state`` that is None."""
    for part in parts(model):
        if hasattr(part, "get_params"):
            if part.get_params(deep=False).get("random_state", 0) is None:
                part.set_params(random_state=int(rng.integers(2**31)))
        elif hasattr(part, "get_n_splits") and getattr(part, "random_state", 0) is None:
            part.random_state = int(rng.integers(2**31))


def bind_groups(model: Any, groups: IntArray) -> None:
    """Give the clusters to each ``cv`` that splits by group, whatever estimator holds it."""
    for part in parts(model):
        routing = getattr(getattr(part, "cv", None), "get_metadata_routing", None)
        if routing is not None and routing().consumes("split", ["groups"]):
            part.cv = _BoundSplitter(part.cv, groups)


@dataclass(frozen=True, eq=False)
class _BoundSplitter:
    splitter: Any
    groups: IntArray

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Any:
        if np.shape(X)[0] != len(self.groups):
            raise ValueError(
                f"{type(self.splitter).__name__} sits inside another split of the rows, where "
                "their clusters are no longer known. Split by group in the outermost cv only."
            )
        return self.splitter.split(X, y, self.groups)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        return int(self.splitter.get_n_splits(X, y, self.groups))


def weight_argument(model: Any) -> str | None:
    """The argument of ``fit`` that takes weights to every regressor within, if there is one."""
    settings = model.get_params(deep=False)
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        inner = weight_argument(last) if hasattr(last, "get_params") else None
        return inner and f"{name}__{inner}"
    candidates = settings.get("param_grid", settings.get("param_distributions"))
    if candidates is not None and "estimator" in settings:
        swapped = all(weight_argument(each) == _PLAIN for each in _regressors(candidates))
        return weight_argument(model.estimator) if swapped else None
    takes = has_fit_parameter(model, _PLAIN) or isinstance(
        model, StackingRegressor | VotingRegressor
    )
    passes = all(weight_argument(each) == _PLAIN for each in _regressors(settings))
    return _PLAIN if takes and passes else None


def _regressors(settings: Any) -> list[Any]:
    return [
        part
        for part in parts(settings)
        if hasattr(part, "get_params") and hasattr(type(part), "predict")
    ]
