"""Both routes in plain words."""

from collections.abc import Mapping

import pandas as pd
from numpy.typing import ArrayLike

from ivdose.estimators.registry import assumptions
from ivdose.estimators.specification import headline
from ivdose.output.findings import Section, line_sentences
from ivdose.output.numbers import dose_labels, formatted
from ivdose.results.answers import Answers
from ivdose.results.either import either, standing
from ivdose.results.tables import default_doses

_SHORT_TABLE = 11


def title(fits: Mapping[str, Answers]) -> str:
    """What was compared."""
    roles = fits["additive"].record.roles
    return f"Dose-response of {roles.outcome} to {roles.treatment}, by two routes"


def conclusion(fits: Mapping[str, Answers], level: float) -> list[str]:
    """Both verdicts, and what follows from them."""
    names = standing(fits, level)
    if not names:
        upshot = (
            "The data rules out both, so neither curve can be trusted, nor the limits that span "
            "them. Doubt the instrument, or a covariate's form."
        )
    elif len(names) == 1:
        upshot = (
            f"The data rules out the other route, so the limits are the {names[0]} one's. That "
            "does not prove its assumption."
        )
    else:
        upshot = (
            "Neither is rejected firmly enough to rule it out, so the limits span both routes, and "
            "hold if either assumption does."
        )
    return [" ".join(f"{headline(fit.record.test)}." for fit in fits.values()), upshot]


def sections(fits: Mapping[str, Answers], at: ArrayLike | None, level: float) -> list[Section]:
    """The table, each route, the line and the notes."""
    first = fits["additive"]
    table = either(
        fits, default_doses(first.curves[0].bins, _SHORT_TABLE) if at is None else at, level
    )
    names = ("lower", "upper", *fits, "line", "confounded")
    numbers = {name: formatted(table[name], first.record.spread / 300) for name in names}
    shown = pd.DataFrame(
        {"dose": dose_labels(table["dose"]), **numbers, "unbounded because": table["reason"]}
    )
    found = [
        Section(
            f"E[Y(a)]: {100 * level:g}% limits under either assumption, and the estimates",
            table=shown,
        )
    ]
    for name, fit in fits.items():
        known = fit.curve(level=level)["identified"]
        count = f"It identifies {known.sum()} of the {len(known)} doses examined."
        found.append(
            Section(
                f"The {name} route",
                [assumptions()[name].statements[0], f"{headline(fit.record.test)}. {count}"],
            )
        )
    notes = dict.fromkeys(note for fit in fits.values() for note in fit.notes)
    return [
        *found,
        Section("The line", line_sentences(first, level)),
        Section("Notes", list(notes)),
    ]
