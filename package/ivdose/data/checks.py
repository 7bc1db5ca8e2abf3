"""Checks on one column at a time, and on the number of rows."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ivdose import limits
from ivdose.arrays import FloatArray, IntArray
from ivdose.data.columns import Column
from ivdose.data.groups import without_singletons
from ivdose.data.spelling import spelled_alike
from ivdose.errors import DataError
from ivdose.reading.names import describe_row, listing

# The second line is what pandas, R and `read_table` call a column of row numbers.
_ID_NAME = re.compile(
    r"(?i:(^|[\W_])id($|[\W_]))|[a-z](Id|ID)$"
    r"|(?i:^(index|row[\W_]?(n|no|num|numbers?|names?|id)?|unnamed: \d+|column \d+|\.\.\.\d+)$)"
)


def complete_rows(
    columns: Sequence[Column], index: pd.Index, *, drop: bool
) -> tuple[IntArray, list[str]]:
    """The positions of the rows without a missing or infinite value, and a note on the rest."""
    incomplete = np.zeros(len(index), dtype=bool)
    counts, advice = [], []
    for column in columns:
        gaps = column.gaps()
        if gaps.any():
            incomplete |= gaps
            infinite = int(np.isinf(column.values).sum())
            kinds = {"missing": int(gaps.sum()) - infinite, "infinite": infinite}
            found = " and ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
            written = f" (written {listing(column.marks)})" if column.marks else ""
            counts.append(f"{column.name!r} has {found}{written}")
            advice += _word_advice(column)
    kept, summary = np.flatnonzero(~incomplete), "; ".join(counts)
    lost = len(index) - len(kept)
    if lost and not drop:
        raise DataError(
            f"Values are missing or infinite in {lost:,} of {len(index):,} rows, first in "
            f"{describe_row(index, int(incomplete.argmax()))}: {summary}. Fill them in, or leave "
            'those rows out with missing="drop" (--drop-missing).' + "".join(advice[:2])
        )
    note = f"Dropped {lost:,} of {len(index):,} rows as incomplete: {summary}."
    return kept, [note + "".join(advice[:2])] if lost else []


def _word_advice(column: Column) -> list[str]:
    """What to do if a word that was read as missing is a value: Namibia's NA, or a dose of None."""
    words = [mark for mark in column.marks if mark.isalpha() and mark not in column.declared]
    if column.labels is not None and words:
        return [
            f" If {words[0]!r} is a label of {column.name!r}, keep it with "
            f"keep_labels={words[0]!r} (--keep-label {words[0]})."
        ]
    return [
        f" If {word!r} in {column.name!r} means zero, put 0 in its place."
        for word in words
        if word.lower() == "none"
    ]


def informative_rows(
    columns: Sequence[Column], kept: IntArray, index: pd.Index
) -> tuple[IntArray, list[str]]:
    """Leave out the rows that can have no say: of zero weight, or alone in a fixed effect."""
    notes = []
    for column in (column for column in columns if column.role == "sample weight"):
        weight = column.values[kept]
        if (weight < 0).any():
            raise DataError(
                f"The {column.title} is negative in {(weight < 0).sum():,} rows, first in "
                f"{describe_row(index, int(kept[(weight < 0).argmax()]))}. A sampling weight is "
                "how many members of the population a row stands for. Correct or blank those cells."
            )
        if len(kept) and not weight.any():
            raise DataError(f"The {column.title} is zero in every row. Choose another column.")
        if not weight.all():
            notes.append(f"Left out {(weight == 0).sum():,} rows whose {column.title} is zero.")
        kept = kept[weight > 0]
    effects, before = [c for c in columns if c.role == "fixed effect"], len(kept)
    kept = without_singletons([column.values for column in effects], kept)
    if len(kept) < before:
        notes.append(
            f"Left out {before - len(kept):,} singletons: rows alone in their level of "
            f"{listing(c.name for c in effects)}, which a fixed effect explains entirely. The "
            "result describes the other rows."
        )
    return kept, notes


def check_size(rows: int, least: int, losses: Sequence[str]) -> None:
    """Refuse too few rows, and say where the others went."""
    if rows < least:
        remedy = "Use more data."
        if least > limits.MIN_ROWS_FOR_A_LINE:
            remedy = (
                "A curve usually takes thousands. Use more data, or fit a straight line with "
                "ivdose.two_stage (ivdose two-stage)."
            )
        start = f"Too few rows: {rows}, where at least {least} are needed."
        raise DataError(" ".join([start, *losses, remedy]))


def check_columns(columns: Sequence[Column]) -> tuple[list[str], list[str]]:
    """Refuse columns that cannot play their role; return cautions and notes about the others."""
    cautions, notes, levels = [], [], {}
    for column in columns:
        if column.role in ("sample weight", "fixed effect"):
            continue
        if column.labels is None:
            notes += _check_numbers(column)
        elif column.role == "cluster":
            if len(column.labels) < limits.MIN_CLUSTERS:
                raise DataError(
                    f"Too few clusters: column {column.name!r} has {len(column.labels)}, and "
                    f"clustered intervals need at least {limits.MIN_CLUSTERS}. Cluster at a finer "
                    "level, or use the column as a covariate."
                )
        else:
            cautions += _check_categories(column, column.labels.tolist())
            levels[column.name] = len(column.labels)
    terms = sum(levels.get(c.name, 2) - 1 for c in columns if c.role == "covariate")
    if terms >= len(columns[0].values) - 1:
        raise DataError(
            f"Too few rows: {len(columns[0].values):,} for {terms:,} numeric covariates and "
            "category indicators. Use fewer covariates or broader categories."
        )
    if sum(levels.values()) > limits.MAX_LEVELS_IN_ALL:
        largest = listing(sorted(levels, key=lambda name: -levels[name])[:3])
        raise DataError(
            f"The categorical columns have {sum(levels.values()):,} levels in all; the limit is "
            f"{limits.MAX_LEVELS_IN_ALL:,}. Merge categories, starting with {largest}."
        )
    return cautions, notes


def _constant(column: Column, value: object) -> DataError:
    remedy = "Leave it out." if column.role == "covariate" else "Choose a column that varies."
    return DataError(f"The {column.title} is constant: every row has {value!r:.60}. {remedy}")


def _check_numbers(column: Column) -> list[str]:
    low, high = column.bounds
    if _within_rounding(low, high):
        raise _constant(column, low)
    check_magnitude(column)
    if column.role != "covariate" or column.is_date or not _is_counter(column, high - low):
        return []
    steps = np.diff(column.values)
    is_trend = (steps > 0).all() or (steps < 0).all() or _is_evenly_spaced(column.values)
    finding = "every row has a different whole number"
    if _ID_NAME.search(column.name) or not is_trend:
        raise DataError(
            f"The {column.title} looks like an ID or a row number: {finding}. Leave it out. If it "
            "is a real quantity, such as a time or a rank, divide it by its largest value."
        )
    return [f"The {column.title} is taken as a trend: {finding}. If it is an ID, leave it out."]


def check_magnitude(column: Column) -> None:
    """Refuse numbers whose fourth powers would overflow or vanish."""
    low, high = column.bounds
    if not max(-low, high) <= limits.MAX_MAGNITUDE or 0 < high - low < limits.MIN_RANGE:
        raise DataError(
            f"The {column.title} runs from {low:.3g} to {high:.3g}, which is too extreme to "
            "compute with. Change its unit, or give any code that stands for a missing value in "
            "missing_values= (--missing-value)."
        )


def _within_rounding(low: float, high: float) -> bool:
    """Whether two numbers differ only as 0.1 + 0.2 does from 0.3."""
    return high - low <= 2.0**-50 * max(-low, high)


def _is_counter(column: Column, span: float) -> bool:
    """Whether whole numbers are all distinct by design, as incomes may be by chance."""
    values, rows = column.values, len(column.values)
    head = values[:64]
    if span < rows - 1 or (head != np.floor(head)).any():
        return False
    if not all(pd.Index(part).is_unique for part in (values[:10_000], values)):
        return False
    if (values != np.floor(values)).any():
        return False
    # Independent draws from a range this dense would give at least rows²/(2·span) tied pairs.
    too_dense = rows**2 / (2 * span) > 20
    return bool(too_dense or _ID_NAME.search(column.name) or _is_evenly_spaced(values))


def _is_evenly_spaced(values: FloatArray) -> bool:
    return bool(np.ptp(np.diff(np.sort(values))) == 0)


def _as_effects(column: Column) -> str:
    remedy = ", or adjust for it with fixed_effects= (--fixed-effect) in place of a covariate"
    return remedy if column.role == "covariate" else ""


def _check_categories(column: Column, labels: list[object]) -> list[str]:
    rows, first, last = len(column.values), labels[0], labels[-1]
    floats = isinstance(first, float) and isinstance(last, float)
    if len(labels) == 1 or (floats and _within_rounding(first, last)):  # type: ignore[arg-type]
        raise _constant(column, first)
    if 2 * len(labels) > rows:
        raise DataError(
            f"The {column.title} looks like an ID: it has {len(labels):,} categories in {rows:,} "
            f"rows. Leave it out{_as_effects(column)}."
        )
    if len(labels) > limits.MAX_LEVELS:
        raise DataError(
            f"The {column.title} has {len(labels):,} categories; the limit is {limits.MAX_LEVELS} "
            f"levels. Merge them into broader groups{_as_effects(column)}."
        )
    cautions = []
    single = [labels[j] for j in np.flatnonzero(np.bincount(column.values) == 1)]
    if single:
        cautions.append(
            f"In the {column.title}, {listing(single)} occur{'s' * (len(single) == 1)} only once. "
            "One row tells nothing about a category; consider merging it with another."
        )
    if alike := spelled_alike([label for label in labels if isinstance(label, str)]):
        cautions.append(
            f"In the {column.title}, {listing(alike)} are spelled almost alike, but count as "
            "different categories. Use one spelling if they are the same."
        )
    return cautions
