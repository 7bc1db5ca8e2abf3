"""What a formula's functions take and give.

Numbers are float arrays with NaN where a value is missing, and truth values are 1, 0 or NaN.
Categories are `pandas.Categorical`, and ``c()`` gives a list of constants. An argument that does
not suit raises `ValueError`, with a clause that ends the message to the caller.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray

Block = dict[str, FloatArray]
"""The columns of a basis, such as ``poly(x, 2)``."""


@dataclass(frozen=True)
class ByCategory:
    """fixest's ``i()``: ``values`` times the indicator of each category, not yet multiplied out.

    The values are zero in the reference categories. Without ``has_slope`` they are otherwise one.
    """

    categories: pd.Categorical
    values: FloatArray
    has_slope: bool


def as_numbers(value: Any) -> FloatArray:
    """Refuse whatever is not numbers. Categories pass if their labels are numbers."""
    if isinstance(value, pd.Categorical):
        if len(value.categories) and value.categories.dtype.kind not in "fiub":
            raise ValueError(f"it needs numbers, and got text such as {value.categories[0]!r:.40}")
        return np.append(value.categories.to_numpy(dtype=float), np.nan)[value.codes]
    if isinstance(value, str):
        raise ValueError(f"it needs numbers, and got the text {value!r:.40}")
    if isinstance(value, dict | list | ByCategory):
        raise ValueError("it needs one column, and got several")
    return np.asarray(value, dtype=float)


def as_column(value: Any) -> FloatArray:
    """Numbers, one for each row."""
    numbers = as_numbers(value)
    if not numbers.ndim:
        raise ValueError("it needs a column, and got one number")
    return numbers


def as_constant(value: Any) -> float:
    """One number for all rows."""
    number = as_numbers(value)
    if number.ndim:
        raise ValueError("it needs one number, and got a column")
    return float(number)


def as_whole(value: Any, what: str, least: int, most: int) -> int:
    """One whole number in a range."""
    number = as_constant(value)
    if not (least <= number <= most and number.is_integer()):
        raise ValueError(f"{what} must be a whole number from {least} to {most}")
    return int(number)


def as_list(value: Any) -> list[Any]:
    """The constants of ``c()``, or one alone."""
    if isinstance(value, list):
        return value
    return [value if isinstance(value, str) else as_constant(value)]


def as_category(values: Any, /) -> pd.Categorical:
    """A category for each distinct value."""
    if isinstance(values, pd.Categorical):
        return values
    numbers = as_column(values) + 0.0  # so that −0 is not a label
    return pd.Categorical(np.where(np.isfinite(numbers), numbers, np.nan), ordered=True)


def label_text(label: Any) -> str:
    """A category as it is shown in a column's name: 3, not 3.0."""
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)
