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

_NOT_COLUMNS = ("categorical", "missing")
_MAY_SHARE = {
    ("cluster", "instrument"),
    ("cluster", "covariate"),
    ("cluster", "fixed effect"),
    ("sample weight", "covariate"),
}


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
    sample_weight: Any = None
    fixed_effects: Any = ()

    def columns(self) -> list[Any]:
        """Every column that is named."""
        roles = (f.name for f in fields(self) if f.name not in _NOT_COLUMNS)
        return [name for role in roles for name in _as_list(getattr(self, role), ())]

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
    """Give each named column its one role. A few pairs of roles may share a column."""
    labels = [str(label) for label in frame.columns.tolist()]
    wanted = {
        "outcome": [] if given.outcome is None else [given.outcome],
        "treatment": [given.treatment],
        "instrument": _as_list(given.instruments, labels),
        "covariate": _as_list(given.covariates, labels),
        "sample weight": [] if given.sample_weight is None else [given.sample_weight],
        "fixed effect": _as_list(given.fixed_effects, labels),
        "cluster": _as_list(given.cluster, labels),
    }
    if len(wanted["cluster"]) > 2:
        raise DataError(
            f"There are {len(wanted['cluster'])} cluster columns; the limit is two. Where one is "
            "nested in another, name only the coarser."
        )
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
            if (role, roles.get(position)) in _MAY_SHARE and (position, role) not in shared:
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
        if roles.get(position) not in ("instrument", "covariate", "cluster", "fixed effect"):
            raise DataError(
                f"Column {labels[position]!r} is marked as categorical, but it is not a covariate "
                "or an instrument. Add it to those, or take it out of categorical= (--categorical)."
            )
    return [
        Assignment(j, labels[j], role, j in forced or role == "fixed effect")
        for j, role in [*roles.items(), *shared]
    ]
