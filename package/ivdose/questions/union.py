"""Limits that hold if any one of several fits is the right one.

They are the hull of the fits' own limits. A fit may come with a test of its assumption, which can
rule it out. Part of the error rate then pays for the tests (Berger and Boos 1994), so the right
fit is kept, and covers, with at least the stated chance.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray
from ivdose.data.settings import check_probability
from ivdose.questions.answers import Answers, Ask, Fitted
from ivdose.questions.constants import SHARE_SPENT_ON_TESTS
from ivdose.questions.effects import prior_note
from ivdose.questions.shape_tests import Test

NONE_STANDS = "The data rule out every route, so these limits promise nothing."

# How each column combines. The others come from the first table.
_COMBINED: dict[str, Callable[..., Any]] = {
    "estimate": np.median,
    "lower": np.min,
    "upper": np.max,
    "band_lower": np.min,
    "band_upper": np.max,
    "identified": np.all,
    "possible": np.any,
    "cut": np.any,
    "prior_share": np.max,
}
_OF_ONE_FIT = ["std_error", "strength", "unreached", "effective_rows"]


class Union(Answers):
    """Several fits of the same rows and doses, by name.

    ``tests`` holds the p-value of each one's assumption, if they can be ruled out.
    """

    def __init__(
        self, members: Mapping[str, Answers], tests: Mapping[str, float] | None = None
    ) -> None:
        self.members = dict(members)
        self.tests = dict(tests or {})
        first = next(iter(members.values()))
        self.record, self.bins = first.record, first.bins

    def _answer(self, ask: Ask, level: float, null: float = 0.0) -> pd.DataFrame:
        check_probability("level", level)
        own_level = level + ruling_out_p_value(level) * bool(self.tests)

        def answers(names: Iterable[str]) -> dict[str, pd.DataFrame]:
            return {name: self.members[name]._answer(ask, own_level, null) for name in names}

        tables = answers(spanned(self, level))
        union = hull(tables, named=bool(self.tests))
        if "prior_share" in union:
            shares = pd.DataFrame({name: each["prior_share"] for name, each in tables.items()})
            union["note"] = [self._note(row, level) for row in shares.to_dict("records")]
        if "p_value" in union:
            # A member that is ruled out at this level may stand at a higher one.
            tables |= answers(name for name in self.members if name not in tables)
            p_values = np.array([tables[name]["p_value"] for name in self.members]).T
            above = np.array([tables[name]["estimate"] > null for name in self.members]).T
            least = list(map(self._p_value, p_values, above))
            answered = union["identified"] & bool(standing(self, level))
            answered &= np.all(
                [tables[name]["p_value"].notna() for name in spanned(self, level)], 0
            )
            union["p_value"] = np.where(answered, least, np.nan)
        return union

    def _test(self, ask: Callable[[Any], Test]) -> Test:
        results = {name: member._test(ask) for name, member in self.members.items()}
        kept = {name: results[name] for name in spanned(self, 0.95)}
        reason = _joined({name: each.reason for name, each in kept.items()})
        if not standing(self, 0.95):
            reason = "the data rule out every route"
        p_values = np.array([each.p_value for each in results.values()])
        p_value = np.nan if reason else self._p_value(p_values, np.ones(len(results), dtype=bool))
        weakest = max(kept.values(), key=lambda each: np.nan_to_num(each.p_value, nan=2.0))
        return replace(weakest, p_value=p_value, reason=reason)

    def _fits(self, level: float) -> list[Fitted]:
        return [fit for name in spanned(self, level) for fit in self.members[name]._fits(level)]

    def _p_value(self, p_values: FloatArray, above: np.ndarray) -> float:
        """The least error rate at which all spanned members exclude the null, on the same side."""
        spent = SHARE_SPENT_ON_TESTS * bool(self.tests)
        to_exclude = np.nan_to_num(p_values, nan=1.0) / (1 - spent)
        tests = [self.tests.get(name, np.nan) for name in self.members]
        to_rule_out = np.nan_to_num(tests, nan=1.0) / SHARE_SPENT_ON_TESTS
        for rate in np.sort(np.r_[to_exclude, to_rule_out]):
            stands = to_rule_out > rate
            kept = stands if stands.any() else ~stands
            if (to_exclude[kept] <= rate).all() and len(set(above[kept])) == 1:
                return min(float(rate), 1.0)
        return 1.0

    def _note(self, prior_shares: Mapping[str, float], level: float) -> str:
        if not standing(self, level):
            return NONE_STANDS
        name = max(prior_shares, key=lambda name: np.nan_to_num(prior_shares[name]))
        note = prior_note(prior_shares[name])
        return f"{name.capitalize()} route: {note}" if note and self.tests else note


class Combined(Union):
    """Some fits whose tables a function combines into one, in place of their hull."""

    def __init__(self, combine: Callable[..., pd.DataFrame], **members: Answers) -> None:
        super().__init__(members)
        self._combine = combine

    def _answer(self, ask: Ask, level: float, null: float = 0.0) -> pd.DataFrame:
        tables = {name: each._answer(ask, level, null) for name, each in self.members.items()}
        return self._combine(**tables)

    def _test(self, ask: Callable[[Any], Test]) -> Test:
        return next(iter(self.members.values()))._test(ask)


def ruling_out_p_value(level: float) -> float:
    """A member is ruled out below this p-value: 0.01 for 95% limits."""
    return SHARE_SPENT_ON_TESTS * (1 - level)


def standing(union: Union, level: float) -> list[str]:
    """The members that their tests do not rule out. There may be none."""
    least = ruling_out_p_value(level)
    return [name for name in union.members if not union.tests.get(name, 1.0) < least]


def spanned(union: Union, level: float) -> list[str]:
    """The members that the limits span: those that stand, or all if none does."""
    return standing(union, level) or list(union.members)


def hull(tables: Mapping[str, pd.DataFrame], named: bool = False) -> pd.DataFrame:
    """The widest limits of some tables with the same rows, and the median of their estimates.

    If ``named``, a reason says which of the tables give it.
    """
    union = next(iter(tables.values())).copy()
    for column in union.columns.intersection(list(_COMBINED)):
        values = [table[column] for table in tables.values() if column in table]
        union[column] = _COMBINED[column](values, axis=0)
    union[union.columns.intersection(_OF_ONE_FIT)] = np.nan
    if "reason" in union:
        reasons = pd.DataFrame({name: table["reason"] for name, table in tables.items()})
        rows = reasons.to_dict("records")
        union["reason"] = [_joined(row) if named else max(row.values(), key=bool) for row in rows]
    return union


def _joined(reasons: Mapping[str, str]) -> str:
    """Each distinct reason once, after the routes that give it, unless all of them do."""
    routes: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        if reason:
            routes.setdefault(reason, []).append(name)
    if list(routes.values()) == [list(reasons)]:
        return next(iter(routes))
    return "; ".join(f"{', '.join(names)}: {reason}" for reason, names in routes.items())
