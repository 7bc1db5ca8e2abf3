"""Which columns to take from a table, and what the caller says about their cells."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ivdose.errors import DataError
from ivdose.reading.names import as_list, find_name
from ivdose.reading.remarks import Remark

# "income=-999". The sign in "<=5" belongs to the value.
_SCOPED = re.compile(r"(.*[^<>=])=(.*)", re.DOTALL)


@dataclass(frozen=True)
class Field:
    """A column to read. Its ``codes`` mean missing, and its ``kept`` words do not."""

    position: int
    name: str
    is_id: bool = False
    codes: frozenset[str] = frozenset()
    kept: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Selection:
    """The arguments of `read_table` that concern columns. None selects them all."""

    columns: Any = None
    ids: Any = ()
    missing_values: Any = ()
    keep_labels: Any = ()

    def fields(self, names: Sequence[str]) -> list[Field]:
        """The chosen columns, in the table's order."""

        def positions(wanted: Any) -> set[int]:
            return {find_name(names, name) for name in as_list(wanted)}

        def by_column(values: Any, argument: str) -> dict[int | None, set[str]]:
            found: dict[int | None, set[str]] = {None: set()}
            for column, value in map(split_scope, spell(values, argument)):
                position = None if column is None else find_name(names, column)
                found.setdefault(position, set()).add(value)
            return found

        chosen = sorted(range(len(names)) if self.columns is None else positions(self.columns))
        if self.columns is not None and not chosen:
            raise DataError("columns= is empty. Name some, or leave it out to read them all.")
        ids = positions(self.ids)
        codes = by_column(self.missing_values, "missing_values")
        kept = by_column(self.keep_labels, "keep_labels")
        # A column that a value is declared for comes along, so the same arguments fit the result.
        chosen = sorted({*chosen, *(j for j in (*codes, *kept) if j is not None)})
        return [
            Field(
                j,
                names[j],
                j in ids,
                frozenset(codes[None].union(codes.get(j, ()))),
                frozenset(kept[None].union(kept.get(j, ()))),
            )
            for j in chosen
        ]

    def unreadable(self, field: Field, error: Exception) -> Remark:
        """Refuse a column that cannot be converted if it was asked for, and else do without it."""
        text = f"Column {field.name!r} is of a kind that cannot be read ({error!s:.100})"
        if self.columns is not None:
            raise DataError(f"{text}. Save it as plain numbers or text.") from error
        return Remark(f"{text}, and was left out.", warn=True)


def spell(values: Any, argument: str) -> tuple[str, ...]:
    """Values, or a dict of them by column, as the command line writes them: -9 or income=-9."""
    if isinstance(values, Mapping):
        return tuple(
            f"{column}={value}" for column, own in values.items() for value in spell(own, argument)
        )
    for value in (listed := as_list(values)):
        if not isinstance(value, str) and not (pd.api.types.is_number(value) and np.isreal(value)):
            raise DataError(
                f"{argument}= takes numbers or words, in a list or in a dict by column, not "
                f"{value!r:.60}."
            )
    return tuple(str(value).strip() for value in listed)


def split_scope(entry: str) -> tuple[str | None, str]:
    """The column that a spelled value is meant for, if any, and the value."""
    scoped = _SCOPED.fullmatch(entry)
    return (scoped[1], scoped[2].strip()) if scoped else (None, entry)
