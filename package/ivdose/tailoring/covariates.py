"""The covariates that a question names, and the functions of them that it may use."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ivdose import limits
from ivdose.arrays import FloatArray
from ivdose.curves.basis import DoseBasis
from ivdose.curves.bins import bin_doses
from ivdose.data.columns import Column, read_column
from ivdose.data.other_columns import other_column
from ivdose.data.roles import Assignment
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.numerics.columns import row_products
from ivdose.reading.names import describe_row, find_column, fold_name, listing
from ivdose.reading.remarks import recall
from ivdose.tailoring.constants import BENDS_IN_ALL, MOST_BENDS, MOST_LINES, ROWS_PER_BEND


@dataclass(frozen=True)
class Covariate:
    """Some functions of one covariate, as a table of their values.

    Attributes
    ----------
    name : str
    places : (p,) array
        Increasing values of a numeric covariate, from its least to its greatest. The functions are
        linear between them. For categories, their positions.
    table : (k, p) array
    categories : list of lists, or None
        The names of each category: any value label from a file, and last the value in its cells.
    """

    name: str
    places: FloatArray
    table: FloatArray
    categories: list[list[Any]] | None = None

    def __call__(self, values: FloatArray) -> FloatArray:
        """The (k, n) functions at some values, or at the positions of some categories."""
        return (self.weights(values) @ self.table.T).T

    def weights(self, values: FloatArray) -> sparse.csr_array:
        """The (n, p) matrix that interpolates between the places."""
        position = np.interp(values, self.places, np.arange(len(self.places)))
        below = np.minimum(position.astype(np.intp), len(self.places) - 2)
        shares = np.column_stack([below + 1 - position, position - below]).ravel()
        neighbours = np.column_stack([below, below + 1]).ravel()
        starts = np.arange(0, len(shares) + 1, 2)
        return sparse.csr_array((shares, neighbours, starts), (len(values), len(self.places)))

    def label(self, value: float) -> Any:
        """A value as its reader knows it."""
        return float(value) if self.categories is None else self.categories[int(value)][0]

    def read(self, frame: pd.DataFrame, margin: float = 0.0) -> FloatArray:
        """Its values in a caller's table. Numbers may exceed its range by ``margin`` times that."""
        cells = frame.iloc[:, find_column(frame, self.name)]
        low, high = self.places[[0, -1]]
        if self.categories is None:
            values = self._numbers(cells)
            is_missing = np.isnan(values)
            is_new = np.abs(values - values.clip(low, high)) > margin * (high - low)
            known = f"In the fitted rows it runs from {low:g} to {high:g}."
        else:
            values, is_missing = self._positions(cells), cells.isna().to_numpy()
            is_new = np.isnan(values)
            known = f"The fitted rows have {listing(names[0] for names in self.categories)}."
        for row in np.flatnonzero(is_missing | is_new)[:1]:
            where = f" in {describe_row(frame.index, row)}" if len(frame) > 1 else ""
            if is_missing[row]:
                raise DataError(f"The covariate {self.name!r} is missing{where}. Give its value.")
            value = cells.iloc[[row]].tolist()[0]
            raise DataError(f"The data say nothing about {self.name} = {value!r}{where}. {known}")
        return values

    def _numbers(self, cells: pd.Series) -> FloatArray:
        """The cells as numbers, even if they are stored as categories or as text."""
        plain = cells.astype(object) if cells.dtype == "category" else cells
        column = read_column(plain.to_frame(), Assignment(0, self.name, "covariate"))
        if column.labels is not None:
            raise DataError(
                f"The covariate {self.name!r} was fitted as a number, and cannot take "
                f"{column.labels.tolist()[0]!r}."
            )
        return column.values

    def _positions(self, cells: pd.Series) -> FloatArray:
        """NaN for a cell that is no category. An exact spelling goes before an equal number."""
        names = [(name, j) for j, each in enumerate(self.categories or []) for name in each]
        positions = {_plain(name): j for name, j in names} | {str(name): j for name, j in names}
        codes, distinct = pd.factorize(cells.astype(object).map(str))
        found = [positions.get(cell, positions.get(_plain(cell), np.nan)) for cell in distinct]
        return np.array(found, dtype=float)[codes]


def _plain(cell: Any) -> str:
    """One spelling for 1, 1.0, "1" and True."""
    text = str(cell).strip()
    try:
        return repr(float({"true": "1", "false": "0"}.get(text.lower(), text)))
    except ValueError:
        return text


class Basis:
    """The functions b(L) of some covariates: a constant, each one's terms, and any products.

    A number has a line and a few bends, from the same spline as the dose. Each category but the
    first has an indicator, which counts as a line. If ``crossed``, products of lines are bends.

    Attributes
    ----------
    covariates : list of Covariate
    values : (covariates, n) array
        Their values in the sample's rows.
    is_line : (k,) bool array
        For each function but the constant.
    """

    def __init__(self, sample: Sample, columns: Sequence[Column], crossed: bool = False) -> None:
        numeric = sum(column.labels is None for column in columns)
        in_all = min(BENDS_IN_ALL, sample.independent_rows // ROWS_PER_BEND)
        bends = int(np.clip(in_all // max(numeric, 1), 1, MOST_BENDS))
        made = [_terms(sample, column, bends) for column in columns]
        self.covariates = [covariate for covariate, _ in made]
        self.values = np.array([column.values for column in columns], dtype=float)
        self._lines = [lines for _, lines in made]
        if (count := slopes_and_categories(columns)) > MOST_LINES:
            raise DataError(
                f"{listing(column.name for column in columns)} have {count} slopes and "
                f"categories in all, and one question takes {MOST_LINES}. Name fewer of them."
            )
        products = sum(first * second for first, second in combinations(self._lines, 2))
        self._crossed = crossed and products <= BENDS_IN_ALL
        own = [np.arange(len(covariate.table)) < lines for covariate, lines in made]
        self.is_line = np.concatenate([*own, np.zeros(products * self._crossed, dtype=bool)])

    def __call__(self, values: FloatArray) -> FloatArray:
        """The (1 + k, m) functions at the (covariates, m) values."""
        terms = [each(own) for each, own in zip(self.covariates, values, strict=True)]
        lines = [own[:count] for own, count in zip(terms, self._lines, strict=True)]
        products = [row_products(*pair) for pair in combinations(lines, 2)] if self._crossed else []
        return np.vstack([np.ones(values.shape[1]), *terms, *products])


def slopes_and_categories(columns: Sequence[Column]) -> int:
    """One for each number, and one for each category but the first."""
    return sum(1 if column.labels is None else len(column.labels) - 1 for column in columns)


def reading_notes(sample: Sample, columns: Sequence[Column]) -> list[str]:
    """What the fit said of how it read these columns, such as that a date became a number."""
    openings = tuple(f"The {column.title} " for column in columns)
    return [note for note in sample.notes if note.startswith(openings)]


def _terms(sample: Sample, column: Column, bends: int) -> tuple[Covariate, int]:
    """A covariate's functions, and how many of them, which come first, are lines."""
    if column.labels is None:
        bins, _ = bin_doses(column.values, np.empty(0), False, sample.weight, sample.design_effect)
        places = np.unique(np.r_[bins.low[0], bins.dose, bins.high[-1]])
        spline = DoseBasis(bins, np.empty(0), bends)
        return Covariate(column.name, places, spline(places)), spline.terms["nonlinear"].start
    remarks = recall(sample.frame, [column.name])
    words = {each.code: [each.text] for each in remarks if each.about == "value"}
    cells = [_whole(cell) for cell in column.labels.tolist()]
    categories = [[*words.get(cell, []), cell] for cell in cells]
    count = len(categories)
    indicators = np.eye(count)[1:]
    return Covariate(column.name, np.arange(count, dtype=float), indicators, categories), count - 1


def _whole(cell: Any) -> Any:
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell


def covariate_names(sample: Sample) -> list[str]:
    """The table's columns that are covariates, or that a formula made covariates from."""
    sources = (sorted(each.sources) or [each.name] for each in sample.covariate_names)
    return list(dict.fromkeys(name for own in sources for name in own))


def covariate_column(sample: Sample, name: Any) -> Column:
    """One of `covariate_names`, or a fixed effect, in the sample's rows."""
    known = [*covariate_names(sample), *sample.roles.fixed_effects]
    matches = [each for each in known if fold_name(each) == fold_name(name)]
    if not matches:
        others = f"Its covariates are {listing(known)}." if known else "It has none."
        raise DataError(
            f"{name!r:.60} is not a covariate of this fit. {others} If it was measured before the "
            "dose, add it to `covariates`, and fit again."
        )
    name = name if name in matches else matches[0]
    fitted = {each.name: each for each in sample.covariate_columns()}
    column = fitted[name] if name in fitted else other_column(sample, name).settle(slice(None))
    if column.gaps().any() or not np.ptp(column.values):
        raise DataError(f"{name!r} must vary among the fitted rows, and have no gaps in them.")
    if column.labels is not None and len(column.labels) > limits.MAX_SUBGROUPS:
        raise DataError(
            f"{name!r} has {len(column.labels):,} categories, and the effect can be estimated for "
            f"{limits.MAX_SUBGROUPS}. Add a covariate that groups them, and name that."
        )
    return column
