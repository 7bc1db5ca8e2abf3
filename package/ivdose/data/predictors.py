"""The names and categories behind the nameless `Features` of the instruments or the covariates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ivdose.data.columns import Column
from ivdose.data.features import Features


@dataclass(frozen=True)
class Predictor:
    """One instrument or covariate.

    Attributes
    ----------
    name : str
    labels : array or None
        The category of each code, or None if the column is numeric.
    is_amount : bool
        Whether the labels are the values of a numeric column, which is a factor only because it
        has so few.
    sources : frozenset of str
        The table's columns that a formula computed it from.
    """

    name: str
    labels: np.ndarray | None = None
    is_amount: bool = False
    sources: frozenset[str] = frozenset()


def as_features(columns: Sequence[Column], rows: int) -> tuple[Features, tuple[Predictor, ...]]:
    """Copy the columns into a numeric and a categorical block, and describe each column."""
    numeric = [column.values for column in columns if column.labels is None]
    factors = [column.values for column in columns if column.labels is not None]
    features = Features(
        np.array(numeric, dtype=float).reshape(-1, rows).T,
        np.array(factors, dtype=np.intp).reshape(-1, rows).T,
        tuple(len(column.labels) for column in columns if column.labels is not None),
    )
    return features, tuple(Predictor(c.name, c.labels, c.is_amount, c.sources) for c in columns)


def as_columns(features: Features, predictors: Sequence[Predictor], role: str) -> list[Column]:
    """The inverse of `as_features`."""
    numeric, factors = iter(features.numeric.T), iter(features.factors.T)
    columns = []
    for each in predictors:
        values = next(numeric if each.labels is None else factors)
        columns.append(Column(role=role, values=values, **vars(each)))
    return columns


def as_numbers(column: Column) -> Column:
    """A few-valued numeric column as its numbers again, so that it gets one slope."""
    if not column.is_amount or column.labels is None:
        return column
    return replace(column, values=column.labels[column.values], labels=None, is_amount=False)


def as_line(column: Column) -> Column:
    """`as_numbers`, unless the column has two values, whose indicator is a line already."""
    return as_numbers(column) if column.labels is not None and len(column.labels) > 2 else column
