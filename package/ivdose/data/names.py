"""Find the columns that the caller names, and check their roles."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ivdose.data import limits
from ivdose.errors import DataError


@dataclass(frozen=True)
class Assignment:
    """One column of the table, and the part that it plays."""

    position: int
    name: str
    role: str
    categorical: bool = False


def listing(names: Iterable[Any], most: int = 8) -> str:
    """Quote the first few names for a message."""
    quoted = [f"{name!r:.60}" for name in names]
    if len(quoted) > most:
        return f"{', '.join(quoted[:most])} and {len(quoted) - most:,} more"
    return " and ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))


def fold_name(name: Any) -> str:
    """A name without the differences that people overlook: spacing, case, Unicode form."""
    text = unicodedata.normalize("NFC", str(name)).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.split()).casefold()


def find_column(frame: pd.DataFrame, name: Any) -> int:
    """The position of the one column called ``name``.

    The exact spelling wins. Failing that, spacing and letter case are ignored.
    """
    return _find([str(label) for label in frame.columns.tolist()], name, frame)


def _find(labels: Sequence[str], name: Any, frame: pd.DataFrame) -> int:
    if isinstance(name, pd.Series | pd.DataFrame | np.ndarray | list):
        raise DataError(
            f"Expected the name of one column, but got a {type(name).__name__}. Put the values "
            "in the table and give the column's name."
        )
    text, folded = str(name), fold_name(name)
    matches = [j for j, label in enumerate(labels) if label == text]
    matches = matches or [j for j, label in enumerate(labels) if fold_name(label) == folded]
    if len(matches) == 1:
        return matches[0]
    if len({labels[j] for j in matches}) > 1:
        raise DataError(
            f"{text!r} could mean any of the columns {listing(labels[j] for j in matches)}. "
            "Spell it exactly as the table does."
        )
    if matches:
        raise DataError(
            f"The column name {text!r} is duplicated: it heads columns "
            f"{listing(j + 1 for j in matches)}. Rename or remove all but one."
        )
    spellings = {fold_name(label): label for label in labels}
    nearest = difflib.get_close_matches(folded[:200], spellings, n=1, cutoff=0.5)
    if name is not None and text in map(str, frame.index.names):
        hint = "It is the index of the frame: call reset_index() first."
    elif nearest:
        hint = f"Did you mean {spellings[nearest[0]]!r}?"
    else:
        hint = "Check the spelling."
    known = f"The columns are {listing(labels, 20)}." if labels else "The table has no columns."
    raise DataError(f"There is no column {text!r:.80}. {hint} {known}")


def _as_list(names: Any, labels: Sequence[str]) -> list[Any]:
    if names is None:
        return []
    one_label = isinstance(names, tuple) and str(names) in labels
    if one_label or isinstance(names, str | bytes) or not np.iterable(names):
        return [names]
    return sorted(names, key=str) if isinstance(names, set | frozenset) else list(names)


def assign_roles(
    frame: pd.DataFrame,
    *,
    outcome: Any,
    treatment: Any,
    instruments: Any,
    covariates: Any,
    cluster: Any,
    categorical: Any,
) -> list[Assignment]:
    """Give each named column its one role. An instrument or covariate may be the cluster too."""
    labels = [str(label) for label in frame.columns.tolist()]
    wanted = {
        "outcome": [] if outcome is None else [outcome],
        "treatment": [treatment],
        "instrument": _as_list(instruments, labels),
        "covariate": _as_list(covariates, labels),
        "cluster": [] if cluster is None else [cluster],
    }
    for role, most in ("instrument", limits.MAX_INSTRUMENTS), ("covariate", limits.MAX_COVARIATES):
        if len(wanted[role]) > most:
            raise DataError(
                f"There are {len(wanted[role]):,} {role}s; the limit is {most}. Name fewer "
                "columns, and give a category as one column and not as indicators."
            )
    roles: dict[int, str] = {}
    shared = []
    for role, names in wanted.items():
        for name in names:
            position = _find(labels, name, frame)
            if roles.get(position) == role:
                raise DataError(
                    f"Column {labels[position]!r} is listed twice among the {role}s. List it once."
                )
            if role == "cluster" and roles.get(position) in ("instrument", "covariate"):
                shared.append((position, role))
                continue
            if position in roles:
                raise DataError(
                    f"Column {labels[position]!r} has two roles, {roles[position]} and {role}. "
                    "Give it one."
                )
            roles[position] = role
    forced = {_find(labels, name, frame) for name in _as_list(categorical, labels)}
    for position in sorted(forced):
        if roles.get(position) not in ("instrument", "covariate", "cluster"):
            raise DataError(
                f"Column {labels[position]!r} is marked as categorical, but it is not a covariate "
                "or an instrument. Add it to those, or take it out of categorical= (--categorical)."
            )
    return [Assignment(j, labels[j], role, j in forced) for j, role in [*roles.items(), *shared]]
