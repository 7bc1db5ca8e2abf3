"""What a fitted weight remembers of its table: how columns were coded, and which rows it saw."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.columns import numeric_column
from ivdose.data.features import Features
from ivdose.data.groups import mid_ranks
from ivdose.errors import DataError
from ivdose.reading.names import find_column, listing

_RANK_KNOTS = 200


@dataclass(frozen=True)
class Coding:
    """Reads the same predictors from another frame, with each category under its old code.

    ``ranks`` holds, for each numeric column that enters by rank, some values and their ranks.
    """

    role: str
    numeric: tuple[str, ...]
    factors: dict[str, dict[Any, int]]
    levels: tuple[int, ...]
    ranks: tuple[tuple[FloatArray, FloatArray], ...] = ()

    @classmethod
    def of(cls, frame: pd.DataFrame, names: Sequence[str], coded: Features, role: str) -> Coding:
        """Recover the coding that turned the named columns of ``frame`` into ``coded``."""
        numeric: list[str] = []
        factors: dict[str, dict[Any, int]] = {}
        for name in names:
            if _is_next_number(frame, name, coded.numeric[:, len(numeric) :]):
                numeric.append(name)
            else:
                codes, labels = pd.factorize(frame.iloc[:, find_column(frame, name)])
                first = np.unique(codes, return_index=True)[1]
                known = coded.factors[first, len(factors)].tolist()
                factors[name] = dict(zip(labels.tolist(), known, strict=True))
        return cls(role, tuple(numeric), factors, coded.levels)

    def by_rank(self, numeric: FloatArray) -> Coding:
        """The same coding, with each number replaced by its mid-rank among these rows."""
        ranks = []
        for column in numeric.T:
            values, counts = np.unique(column, return_counts=True)
            rank = mid_ranks(counts) / len(column)
            kept = np.unique(np.linspace(0, len(values) - 1, _RANK_KNOTS).round().astype(int))
            ranks.append((values[kept], rank[kept]))
        return replace(self, ranks=tuple(ranks))

    def __call__(self, frame: pd.DataFrame) -> Features:
        numeric = np.empty((len(frame), len(self.numeric)))
        for j, name in enumerate(self.numeric):
            numeric[:, j] = numeric_column(frame, name, self.role)
            self._refuse_gaps(name, int(np.sum(~np.isfinite(numeric[:, j]))))
        for j, (values, rank) in enumerate(self.ranks):
            numeric[:, j] = np.interp(numeric[:, j], values, rank)
        factors = np.empty((len(frame), len(self.factors)), dtype=np.intp)
        for j, (name, known) in enumerate(self.factors.items()):
            codes, labels = pd.factorize(frame.iloc[:, find_column(frame, name)])
            self._refuse_gaps(name, int(np.sum(codes < 0)))
            # A saved weight knows a date or an interval only by its text.
            keys = [label if label in known else _plain(label) for label in labels.tolist()]
            if unseen := [key for key in keys if key not in known]:
                raise DataError(
                    f"The {self.role} {name!r} holds {listing(unseen)}, which the weight never "
                    f"saw; it knows {listing(known)}. Learn it on rows that hold every category."
                )
            factors[:, j] = np.array([known[key] for key in keys])[codes]
        return Features(numeric, factors, self.levels)

    def stored(self) -> dict[str, Any]:
        """What a saved weight holds of it."""
        factors = [
            {"name": name, "labels": list(map(_plain, known)), "codes": list(known.values())}
            for name, known in self.factors.items()
        ]
        return {
            "role": self.role,
            "numeric": self.numeric,
            "factors": factors,
            "levels": self.levels,
            "ranks": self.ranks,
        }

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> Coding:
        """The coding that `stored` described."""
        factors = {
            factor["name"]: dict(zip(factor["labels"], factor["codes"], strict=True))
            for factor in stored["factors"]
        }
        ranks = tuple((values, rank) for values, rank in stored["ranks"])
        return cls(
            stored["role"], tuple(stored["numeric"]), factors, tuple(stored["levels"]), ranks
        )

    def _refuse_gaps(self, name: str, gaps: int) -> None:
        if gaps:
            raise DataError(
                f"The {self.role} {name!r} has {gaps} missing or infinite values, so the weight "
                "cannot be evaluated. Fill them in or leave those rows out."
            )


def _plain(label: Any) -> Any:
    """A category's label as JSON can hold it: a word, a number, or else its text."""
    if isinstance(label, np.generic):
        label = label.item()
    return label if isinstance(label, str | int | float) else str(label)


def _is_next_number(frame: pd.DataFrame, name: str, remaining: FloatArray) -> bool:
    if not remaining.shape[1]:
        return False
    try:
        return np.array_equal(numeric_column(frame, name, "covariate"), remaining[:, 0])
    except DataError:  # it holds words
        return False


@dataclass(frozen=True)
class Fingerprint:
    """Hashes of some rows, to tell later whether another table holds any of them.

    Fresh rows of discrete data often equal old ones, so matches count only beyond what chance
    explains. Rows that are all discrete and have lost their index labels go unnoticed.

    Attributes
    ----------
    values, labelled : arrays of hashes
        Of each row's values, and of its values with its index label.
    value_chance, labelled_chance : float
        How likely a fresh row is to match each: Good and Turing's estimate, and the chance
        that two rows agree.
    """

    values: IntArray
    labelled: IntArray
    value_chance: float
    labelled_chance: float

    @classmethod
    def of(cls, rows: pd.DataFrame) -> Fingerprint:
        values, counts = np.unique(_hashes(rows, index=False), return_counts=True)
        repeated = 1 - np.mean(counts == 1) * len(counts) / len(rows)
        agree = np.sum(counts * (counts - 1.0)) / len(rows) ** 2
        return cls(values, _hashes(rows, index=True), max(float(repeated), 0.0), float(agree))

    def stored(self) -> dict[str, Any]:
        """What a saved weight holds of it: the arguments that build it again."""
        return {
            "values": self.values,
            "labelled": self.labelled,
            "value_chance": self.value_chance,
            "labelled_chance": self.labelled_chance,
        }

    def overlaps(self, rows: pd.DataFrame) -> bool:
        """Whether more of these rows match than chance would give."""
        for known, chance, index in (
            (self.values, self.value_chance, False),
            (self.labelled, self.labelled_chance, True),
        ):
            matches = np.isin(_hashes(rows, index), known).sum()
            # The estimate of the chance is itself uncertain, by about one row in the old table.
            expected = len(rows) * (chance + 1 / len(self.labelled))
            noise = np.sqrt(expected * (1 + len(rows) / len(self.labelled)))
            if matches > expected + 6 * noise:
                return True
        return False


def _hashes(rows: pd.DataFrame, index: bool) -> IntArray:
    return np.asarray(pd.util.hash_pandas_object(rows, index=index))
