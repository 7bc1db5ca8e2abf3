"""Doses: those that a caller asks about or averages over, and those that are levels."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ivdose.arrays import FloatArray
from ivdose.errors import DataError

Over: TypeAlias = tuple[float, float] | Callable[[FloatArray], ArrayLike]

_MAX_LEVELS = 20


def as_doses(at: Any) -> FloatArray:
    """Turn one dose or a sequence of doses into a new vector, keeping order and repeats.

    A dose outside the data passes: the estimator reports it as not identified.
    """
    remedy = "Give one number or a flat list of numbers, such as [8, 9, 10]."
    if isinstance(at, set | frozenset):
        raise DataError(f"A set of doses has no order. {remedy}")
    try:
        given = np.asarray(list(at) if isinstance(at, Iterator) else at)
        if given.dtype.kind in "cmMV":
            raise TypeError
        doses = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"The doses {at!r:.80} are not numbers. {remedy}") from None
    if doses.size == 0:
        raise DataError(f"The list of doses is empty. {remedy}")
    if doses.size != max(doses.shape):
        raise DataError(f"The doses form a table of shape {doses.shape}. {remedy}")
    if np.ma.is_masked(at) or not np.isfinite(doses).all():
        raise DataError(f"A dose is missing or infinite in {at!r:.80}. {remedy}")
    return doses.ravel()


def has_few_levels(dose: FloatArray) -> bool:
    """Whether a treatment is read level by level, unless the caller gives a bandwidth."""
    return len(np.unique(dose)) <= _MAX_LEVELS


def dose_weights(over: Over, dose: FloatArray) -> FloatArray:
    """The weight q of each dose in an average over a range, or with a function's weights."""
    if callable(over):
        q = np.asarray(over(dose.copy()), dtype=float)
        if q.shape != dose.shape or not (np.isfinite(q) & (q >= 0)).all():
            raise DataError("`over` must give each dose one finite weight, zero or more.")
    else:
        try:
            lower, upper = map(float, over)
        except (TypeError, ValueError):
            raise DataError(f"`over` must be (lower, upper) or a function, not {over!r}.") from None
        q = ((dose >= lower) & (dose <= upper)).astype(float)
    if not q.any():
        raise DataError(
            f"`over` selects no row. The doses run from {dose.min():.6g} to {dose.max():.6g}."
        )
    return q


def dose_texts(*doses: float) -> list[str]:
    """Doses for a label: to six digits, or as many as show their whole parts and their gaps."""
    digits = max(6, min(len(f"{max(map(abs, doses), default=0):.0f}"), 15))
    tolerance = np.diff(np.unique(doses)).min(initial=np.inf) / 100
    while any(abs(float(f"{dose:.{digits}g}") - dose) > tolerance for dose in doses):
        digits += 1
    return [f"{dose:.{digits}g}" for dose in doses]
