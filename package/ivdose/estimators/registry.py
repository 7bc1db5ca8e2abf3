"""The estimators of a curve. Naming a folder here is all that it takes to offer one."""

from importlib import import_module

from ivdose.errors import DataError
from ivdose.estimators.interface import Assumption, Estimator

# Each is a folder beside this file, whose module `estimator` defines `ESTIMATOR`.
NAMES = ("additive", "pooled", "triangular", "separable")


def estimator_named(name: str) -> Estimator:
    """The registered estimator of that name. Any other name raises KeyError."""
    if name not in NAMES:
        raise KeyError(name)
    return import_module(f"ivdose.estimators.{name}.estimator").ESTIMATOR


def estimators() -> list[Estimator]:
    """All registered estimators."""
    return [estimator_named(name) for name in NAMES]


def assumptions() -> dict[str, Assumption]:
    """What ``assume`` may name. Several estimators may share an assumption."""
    return {each.assumption.name: each.assumption for each in estimators()}


def choose_estimator(assume: object, pooled: bool) -> Estimator:
    """The estimator that the arguments ``assume`` and ``pooled`` of `ivdose.fit` ask for."""
    if not isinstance(assume, str) or assume not in assumptions():
        *others, last = (f'"{name}"' for name in assumptions())
        raise DataError(f"`assume` must be {', '.join(others)} or {last}, not {assume!r}.")
    for each in estimators():
        if each.assumption.name == assume and each.pooled == pooled:
            return each
    raise DataError(
        f'`pooled` belongs to assume="additive". The {assume} route always fits one smooth curve '
        "to all doses, so leave `pooled` out."
    )
