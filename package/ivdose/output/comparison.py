"""Several routes in plain words: what their tests say, and where they disagree."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import pandas as pd
from numpy.typing import ArrayLike

from ivdose.data.groups import runs
from ivdose.estimators.assumptions import ASSUMPTIONS
from ivdose.estimators.registry import ESTIMATORS
from ivdose.estimators.specification import REJECTION_LEVEL, headline, p_text
from ivdose.output.findings import Section, filled, scope
from ivdose.output.numbers import dose_labels, formatted
from ivdose.questions.doses import default_doses, quartile_doses
from ivdose.questions.routes import Routes
from ivdose.questions.union import NONE_STANDS, ruling_out_p_value, spanned, standing
from ivdose.terminal import first_sentence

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


def title(both: Routes) -> str:
    """What was compared."""
    roles = both.record.roles
    return (
        f"Dose-response of {roles.outcome} to {roles.treatment}{scope(both.record)}, by each route"
    )


def result_of_test(both: Routes, route: str, level: float) -> str:
    """What a route's test means for the limits."""
    test, p_value = both.routes[route].record.test, both.tests[route]
    subject = ASSUMPTIONS[route].title
    if route not in standing(both, level):
        return f"{subject} is ruled out ({p_text(p_value)})."
    if p_value < REJECTION_LEVEL:
        return (
            f"{subject} is rejected at 5% ({p_text(p_value)}), but stays in the limits: to keep "
            f"their {100 * level:g}%, only p < {ruling_out_p_value(level):.2g} rules a route out."
        )
    return f"{headline(replace(test, p_value=p_value))}."


def promise(both: Routes, level: float) -> str:
    """What the limits rest on."""
    stand = standing(both, level)
    if not stand:
        return (
            "The data rule out every route, so no curve can be trusted, nor the limits that span "
            "them. Doubt the instrument, or a covariate's form."
        )
    if len(stand) == 1:
        return f"The limits are the {stand[0]} one's. That does not prove its assumption."
    return (
        f"The limits span the {listed(stand)} routes, and hold if the assumption of any one of "
        "them does."
    )


def conclusion(both: Routes, level: float) -> list[str]:
    """The tests, and what follows from them."""
    tests = " ".join(result_of_test(both, route, level) for route in both.routes)
    return [tests, promise(both, level)]


def alerts(both: Routes, level: float) -> list[str]:
    """What must be read before the limits: the alerts that every spanned fit has."""
    first, *others = (fit.record.alerts for fit in both._fits(level))
    shared = [alert for alert in first if all(alert in each for each in others)]
    return shared if standing(both, level) else [*shared, promise(both, level)]


def banner(both: Routes, level: float) -> str:
    """The line above a plot."""
    sentences = [first_sentence(each) for each in alerts(both, level)]
    return " ".join(sentences if standing(both, level) else [*sentences[:-1], NONE_STANDS])


def notes(both: Routes, level: float) -> list[str]:
    """Where routes contradict each other, and then the notes of the fits that the limits span.

    A note that only some of them have starts with their names. Their alerts come first.
    """
    fits = both._fits(level)
    own = {
        fit.record.estimator: [
            note for note in fit.notes if note != ESTIMATORS[fit.record.estimator].if_sparse
        ]  # that one advises `compare`
        for fit in fits
    }
    first = [alert for fit in fits for alert in fit.record.alerts]
    return [*_disagreements(both, level), *attributed(own, first)]


def attributed(notes: Mapping[str, Sequence[str]], first: Sequence[str] = ()) -> list[str]:
    """Each note of some fits once, after the names of those that have it, unless all of them do."""
    owners: dict[str, dict[str, None]] = {note: {} for note in first}
    for name, own in notes.items():
        for note in own:
            owners.setdefault(note, {})[name] = None
    return [
        note if len(names) == len(notes) else f"{listed(list(names)).capitalize()} fit: {note}"
        for note, names in owners.items()
        if names
    ]


def curve_section(
    both: Routes, at: ArrayLike | None, level: float, each: bool, count: int = _SHORT_TABLE
) -> Section:
    """The limits at some doses, and if asked ``each`` route's estimate."""
    table = both.curve(default_doses(both.bins, count) if at is None else at, level)
    names = ["lower", "upper", *([*both.entered, *filled(table, "line")] if each else [])]
    names += filled(table, "confounded")
    numbers = {name: formatted(table[name], both.record.spread / 300) for name in names}
    shown = {"dose": dose_labels(table["dose"]), **numbers, "unbounded because": table["reason"]}
    heading = f"E[Y(a)]: {100 * level:g}% limits{', and each estimate' * each}"
    return Section(heading, table=pd.DataFrame(shown))


def route_section(both: Routes, name: str, level: float) -> Section:
    """One route's assumption, its test and its reach."""
    known = both.routes[name].curve(level=level)["identified"]
    by = {"additive": "The pooled curve"}.get(name, "It")
    reach = f"{by} identifies {known.sum()} of the {len(known)} doses examined."
    if name == "additive" and name in both.entered:
        reach += " The limits span the local estimator too, wherever that has an answer."
    result = f"{result_of_test(both, name, level)} {reach}"
    return Section(f"The {name} route", [ASSUMPTIONS[name].statements[0], result])


def quartiles(both: Routes, level: float) -> tuple[float, float] | None:
    """The doses of the main contrast. If the limits are unbounded, those of a route that is not."""
    candidates = (both, *both._fits(level))
    pairs = (quartile_doses(each, each.curve(level=level), level) for each in candidates)
    return next(filter(None, pairs), None)


def _disagreements(both: Routes, level: float) -> list[str]:
    """Where the intervals of two spanned routes do not overlap, and the likely cause."""
    doses = default_doses(both.bins)
    curves = {name: both.routes[name].curve(doses, level) for name in spanned(both, level)}
    labels, treatment = dose_labels(pd.Series(doses)), both.record.roles.treatment
    found: list[str] = []
    explained = set()
    for pair in combinations(curves, 2):
        first, second = (curves[name] for name in pair)
        apart = (first["lower"] > second["upper"]) | (second["lower"] > first["upper"])
        if not apart.any():
            continue
        ends = (dict.fromkeys([labels[start], labels[stop - 1]]) for start, stop in runs(apart))
        where = ", ".join(" to ".join(each) for each in ends)
        cause = _HEIGHTS_DIFFER if _contrasts_agree(both, pair, level) else _SHAPES_DIFFER
        sentence = f"The {listed(list(pair))} intervals do not overlap at {treatment} = {where}."
        found.append(sentence if cause in explained else f"{sentence} {cause}")
        explained.add(cause)
    return found


def _contrasts_agree(both: Routes, pair: tuple[str, str], level: float) -> bool:
    """Whether two routes both bound the contrast between the quartiles, and overlap on it."""
    if (doses := quartiles(both, level)) is None:
        return False
    first, second = (both.routes[name].contrast(*doses, level) for name in pair)
    overlap = max(first.lower, second.lower) <= min(first.upper, second.upper)
    return overlap and first.identified and second.identified


def listed(names: list[str]) -> str:
    """Such as "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
