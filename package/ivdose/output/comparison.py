"""Several routes in plain words."""

import pandas as pd
from numpy.typing import ArrayLike

from ivdose.data.groups import runs
from ivdose.estimators.assumptions import ASSUMPTIONS
from ivdose.estimators.registry import ESTIMATORS
from ivdose.estimators.specification import headline, p_text
from ivdose.output.findings import Section, line_sentences
from ivdose.output.numbers import dose_labels, formatted
from ivdose.questions.effects import Estimate
from ivdose.questions.quartiles import quartile_doses
from ivdose.questions.tables import default_doses
from ivdose.questions.union import RouteUnion, ruling_out_p_value

_SHORT_TABLE = 7
_HEIGHTS_DIFFER = (
    "They agree on the contrast between the quartiles, so it is the curve's height that is in "
    "doubt. That happens when the instrument's effect, or the dose's, varies with the confounder. "
    "Prefer contrasts to heights."
)
_SHAPES_DIFFER = (
    "Beyond chance, at least one of them rests on an assumption that is false, although its test "
    "did not see that: the first stage may have another form, the curve a sharper bend than the "
    "route allows, or the effect may vary with the confounder. Quote the limits, not one route."
)


def title(union: RouteUnion) -> str:
    """What was compared."""
    roles = union.first.record.roles
    return f"Dose-response of {roles.outcome} to {roles.treatment}, by each route"


def result_of_test(union: RouteUnion, route: str, level: float) -> str:
    """What a route's test means for the limits. A p-value has one wording wherever it shows."""
    test = union.routes[route].main.assumption_test()
    subject = ASSUMPTIONS[route].title
    if route not in union.standing(level):
        return f"{subject} is ruled out ({p_text(test.p_value)})."
    if test.rejected:
        least = ruling_out_p_value(level)
        return f"{subject} is in doubt ({p_text(test.p_value)}), but is kept above p = {least:.2g}."
    return f"{headline(test)}."


def conclusion(union: RouteUnion, level: float) -> list[str]:
    """The tests, and what follows from them."""
    standing = union.standing(level)
    if not standing:
        upshot = (
            "The data rule out every route, so no curve can be trusted, nor the limits that span "
            "them. Doubt the instrument, or a covariate's form."
        )
    elif len(standing) == 1:
        upshot = f"The limits are the {standing[0]} one's. That does not prove its assumption."
    else:
        upshot = (
            f"The limits span the {_listed(standing)} routes, and hold if the assumption of any "
            "one of them does."
        )
    return [" ".join(result_of_test(union, route, level) for route in union.routes), upshot]


def quartile_contrast(union: RouteUnion, level: float) -> Estimate | None:
    """The limits for the upper quartile against the lower one, if two doses have limits."""
    pair = _quartiles(union, level)
    return None if pair is None else union.contrast(*pair, level, "difference")


def moot_alerts(union: RouteUnion, level: float) -> set[str]:
    """The alerts that concern only curves that are ruled out anyway."""
    spanned = union.spanned(level)
    kept = {a for fit in union.fits.values() if fit.assume in spanned for a in fit.record.alerts}
    return {alert for fit in union.fits.values() for alert in fit.record.alerts} - kept


def notes(union: RouteUnion, level: float) -> list[str]:
    """Where routes contradict each other, and then the fits' own notes.

    A note that only some fits have starts with their names.
    """
    moot = moot_alerts(union, level)
    owners: dict[str, list[str]] = {}
    for name, fit in union.fits.items():
        for note in fit.notes:
            is_advice_to_compare = note == ESTIMATORS[name].if_sparse
            if not is_advice_to_compare and note not in moot:
                owners.setdefault(note, []).append(name)
    own = [
        note if len(names) == len(union.fits) else f"{_listed(names).capitalize()} fit: {note}"
        for note, names in owners.items()
    ]
    return [*_disagreements(union, level), *own]


def sections(union: RouteUnion, at: ArrayLike | None, level: float) -> list[Section]:
    """The limits, each route, 2SLS and the notes."""
    first = union.first
    doses = default_doses(first.curves[0].bins, _SHORT_TABLE) if at is None else at
    table = union.curve(doses, level)
    names = ("lower", "upper", *union.fits, "line", "confounded")
    numbers = {name: formatted(table[name], first.record.spread / 300) for name in names}
    shown = pd.DataFrame(
        {"dose": dose_labels(table["dose"]), **numbers, "unbounded because": table["reason"]}
    )
    contrast = quartile_contrast(union, level)
    effects = (
        [] if contrast is None else [f"Under any route that stands, {contrast}".rstrip(".") + "."]
    )
    return [
        Section("Findings", [*effects, *line_sentences(first, level)]),
        Section(f"E[Y(a)]: {100 * level:g}% limits, and each estimate", table=shown),
        *(_route_section(union, name, level) for name in union.routes),
        Section("Notes", notes(union, level)),
    ]


def _route_section(union: RouteUnion, name: str, level: float) -> Section:
    curve = union.routes[name].curve(default_doses(union.first.curves[0].bins), level)
    known = curve[curve["identified"]]
    reach = f"It identifies {len(known)} of the {len(curve)} doses examined"
    standing_in = known["estimator"][known["estimator"] != name]
    if len(standing_in):
        count = "all" if len(standing_in) == len(known) else len(standing_in)
        reach += f", {count} of them by the {standing_in.iloc[0]} curve"
    result = f"{result_of_test(union, name, level)} {reach}."
    return Section(f"The {name} route", [ASSUMPTIONS[name].statements[0], result])


def _disagreements(union: RouteUnion, level: float) -> list[str]:
    treatment = union.first.record.roles.treatment
    found: list[str] = []
    explained = set()
    for pair, apart in union.disjoint(level).items():
        labels = dose_labels(apart.index.to_series())
        ends = (dict.fromkeys([labels[start], labels[stop - 1]]) for start, stop in runs(apart))
        where = ", ".join(" to ".join(each) for each in ends)
        cause = _HEIGHTS_DIFFER if _contrasts_agree(union, pair, level) else _SHAPES_DIFFER
        sentence = f"The {_listed(list(pair))} intervals do not overlap at {treatment} = {where}."
        found.append(sentence if cause in explained else f"{sentence} {cause}")
        explained.add(cause)
    return found


def _contrasts_agree(union: RouteUnion, pair: tuple[str, str], level: float) -> bool:
    """Whether two routes both bound the contrast between the quartiles, and overlap on it."""
    if (quartiles := _quartiles(union, level)) is None:
        return False
    first, second = (union.routes[name].contrast(*quartiles, level, "difference") for name in pair)
    overlap = max(first.lower, second.lower) <= min(first.upper, second.upper)
    return overlap and first.identified and second.identified


def _quartiles(union: RouteUnion, level: float) -> tuple[float, float] | None:
    return quartile_doses(
        union.routes[union.spanned(level)[0]].main.curves, union.curve(None, level), level
    )


def _listed(names: list[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
