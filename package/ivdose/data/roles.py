"""Which column plays which part."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd

from ivdose import limits
from ivdose.data.formulas.syntax import Formula, parse_formula
from ivdose.errors import DataError
from ivdose.reading.names import as_list, find_column, listing
from ivdose.reading.selection import Selection

_NOT_COLUMNS = ("categorical", "missing", "missing_values", "keep_labels", "formula")
_IN_A_FORMULA = ("outcome", "treatment", "instruments", "covariates", "fixed_effects")
_SINGLE = {
    "outcome": "Fit one at a time, as in [ivdose.fit(frame, outcome=name, ...) for name in names].",
    "treatment": (
        "A curve has one. Choose it, and add another as a covariate only if that one is not "
        "confounded, nor affected by the instrument."
    ),
    "sample_weight": "Multiply them into one column.",
}
_MAY_BE_CATEGORICAL = ("instrument", "covariate", "cluster", "fixed effect")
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

    Only a parsed `Formula` is evaluated, and only `among` parses one, from the caller's argument.
    A sample and a saved fit hold the formula as text, beside the names of the columns it gave.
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
    missing_values: Any = ()
    keep_labels: Any = ()
    formula: Formula | str | None = None

    def columns(self) -> list[Any]:
        """Every column that is named."""
        roles = (f.name for f in fields(self) if f.name not in _NOT_COLUMNS)
        return [name for role in roles for name in as_list(getattr(self, role))]

    def selection(self) -> Selection:
        """What to read of a file."""
        ids = [*as_list(self.cluster), *as_list(self.fixed_effects), *as_list(self.categorical)]
        singles = [name for role in _SINGLE for name in _one(self, role, ())]
        if isinstance(self.formula, Formula):
            lookups = self.formula.lookups()
            singles += [lookup.name for _, lookup in lookups]
            ids += [each.name for role, each in lookups if each.as_labels or role == "fixed effect"]
        return Selection(
            [*singles, *self.columns(), *ids], ids, self.missing_values, self.keep_labels
        )

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Roles:
        """Pick the roles out of an entry point's arguments, so that none is forwarded by hand."""
        given = {f.name: arguments[f.name] for f in fields(cls) if f.name in arguments}
        given |= {role: list(names) for role, names in given.items() if isinstance(names, Iterator)}
        if given.get("formula") is not None:
            _refuse_roles_beside_a_formula(given)
            given["formula"] = parse_formula(given["formula"])
        elif "formula" in given and any(given.get(r) is None for r in ("outcome", "treatment")):
            raise DataError(
                "Name the outcome= and the treatment= (--outcome, --treatment), or give a formula= "
                '(--formula) such as "y ~ x | a ~ z".'
            )
        weighted = any(arguments.get(name) is not None for name in ("weighting", "weightings"))
        return (_RolesWithWeighting if weighted else cls)(**given)


def _refuse_roles_beside_a_formula(given: Mapping[str, Any]) -> None:
    if named := [f"{role}=" for role in _IN_A_FORMULA if as_list(given.get(role))]:
        raise DataError(
            f"A formula names the outcome, treatment, instruments, covariates and fixed effects. "
            f"Put {' and '.join(named)} into it, or leave formula= (--formula) out."
        )


class _RolesWithWeighting(Roles):
    """A weighting may look at any column of the table, so all of a file is read."""

    def selection(self) -> Selection:
        return replace(super().selection(), columns=None)


@dataclass(frozen=True)
class Assignment:
    """One column of the table, and the part that it plays."""

    position: int
    name: str
    role: str
    categorical: bool = False
    kept: frozenset[str] = frozenset()  # words that do not mean missing


def _one(given: Roles, role: str, labels: Sequence[str]) -> list[Any]:
    """The one name in a role, or none. Values in place of a name are refused when looked up."""
    name = getattr(given, role)
    if isinstance(name, list | tuple | set | pd.Index):
        names = as_list(name, labels)
        if len(names) == 1:
            return names
        if 1 < len(names) < limits.MIN_ROWS and all(isinstance(each, str) for each in names):
            raise DataError(f"{role}= takes one column, but got {listing(names)}. {_SINGLE[role]}")
    required = role == "treatment" and not isinstance(given.formula, Formula)
    return [] if name is None and not required else [name]


def assign_roles(frame: pd.DataFrame, given: Roles) -> list[Assignment]:
    """Give each named column its one role. A few pairs of roles may share a column."""
    labels = [str(label) for label in frame.columns.tolist()]
    wanted = {
        "outcome": _one(given, "outcome", labels),
        "treatment": _one(given, "treatment", labels),
        "instrument": as_list(given.instruments, labels),
        "covariate": as_list(given.covariates, labels),
        "sample weight": _one(given, "sample_weight", labels),
        "fixed effect": as_list(given.fixed_effects, labels),
        "cluster": as_list(given.cluster, labels),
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
    lookups = given.formula.lookups() if isinstance(given.formula, Formula) else []
    # A formula may read one column for several roles. Its columns come first, in its own order.
    uses = [(find_column(frame, each.name), role, each.as_labels) for role, each in lookups]
    uses += [(position, role, False) for position, role in [*roles.items(), *shared]]
    forced = {find_column(frame, name) for name in as_list(given.categorical, labels)}
    for position in sorted(forced):
        if not any(j == position and role in _MAY_BE_CATEGORICAL for j, role, _ in uses):
            raise DataError(
                f"Column {labels[position]!r} is marked as categorical, but it is not a covariate "
                "or an instrument. Add it to those, or take it out of categorical= (--categorical)."
            )
    return [
        Assignment(j, labels[j], role, as_labels or j in forced or role == "fixed effect")
        for j, role, as_labels in uses
    ]
