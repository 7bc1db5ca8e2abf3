"""Checks on the numbers that a caller passes as settings."""

import numpy as np

from ivdose.errors import DataError


def check_positive(**settings: float | None) -> None:
    """Refuse any bandwidth or scale that was given and is not a positive number."""
    for name, value in settings.items():
        number = isinstance(value, int | float | np.integer | np.floating)
        if value is not None and not (number and 0 < value < np.inf):
            raise DataError(f"`{name}` must be a positive, finite number, not {value!r}.")


def check_count(name: str, value: object, least: int) -> None:
    """Refuse a setting that is not a whole number from ``least``."""
    if not isinstance(value, int | np.integer) or value < least:
        raise DataError(f"`{name}` must be a whole number from {least}, not {value!r}.")


def check_probability(name: str, value: float) -> None:
    """Refuse a level that is not strictly between 0 and 1."""
    if not (isinstance(value, float | np.floating) and 0 < value < 1):
        raise DataError(f"`{name}` must lie strictly between 0 and 1, not {value!r}.")
