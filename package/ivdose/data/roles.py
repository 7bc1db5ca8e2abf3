"""Which column plays which part."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from ivdose import limits
from ivdose.errors import DataError
from ivdose.reading.names import find_column


@dataclass(frozen=True)
class Roles:
    """The columns of one analysis, as `ivdose.fit` takes them.

    A `Sample` holds them too, spelled as the table does and with lists as tuples. Without an
    ``outcome``, the sample's is all zeros.
    """

    outcome: Any = None
    treatment: Any = None
    instruments: Any = ()
    covariates: Any = ()
    cluster: Any = None
    categorical: Any = ()
    missing: str = "raise"

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Roles:
        """Pick the roles out of an entry point's arguments, so that none is forwarded by hand."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})


@dataclass(frozen=True)
class Assignment:
    """One column of the table, and the part that it plays."""

    position: int
    name: str
    role: str
    categorical: bool = False


def _as_list(names: Any, labels: Sequence[str]) -> list[Any]:
    if names is None:
        return []
    one_label = isinstance(names, tuple) and str(names) in labels
    if one_label or isinstance(names, str | bytes) or not np.iterable(names):
        return [names]
    return sorted(names, key=str) if isinstance(names, set | frozenset) else list(names)


def assign_roles(frame: pd.DataFrame, given: Roles) -> list[Assignment]:
    """Give each named column its one role. An instrument or covariate may be the cluster too."""
    labels = [str(label) for label in frame.columns.tolist()]
    wanted = {
        "outcome": [] if given.outcome is None else [given.outcome],
        "treatment": [given.treatment],
        "instrument": _as_list(given.instruments, labels),
        "covariate": _as_list(given.covariates, labels),
        "cluster": [] if given.cluster is None else [given.cluster],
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
            position = find_column(frame, name)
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
    forced = {find_column(frame, name) for name in _as_list(given.categorical, labels)}
    for position in sorted(forced):
        if roles.get(position) not in ("instrument", "covariate", "cluster"):
            raise DataError(
                f"Column {labels[position]!r} is marked as categorical, but it is not a covariate "
                "or an instrument. Add it to those, or take it out of categorical= (--categorical)."
            )
    return [Assignment(j, labels[j], role, j in forced) for j, role in [*roles.items(), *shared]]
