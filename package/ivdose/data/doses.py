"""The doses at which a caller asks for an answer."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.errors import DataError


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
