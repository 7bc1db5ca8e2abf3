"""Which link the second stage takes, and when one cannot be sound."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.data.groups import is_two_valued
from ivdose.data.information import histogram_design_effect
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.estimators.triangular.constants import EVENTS_PER_EFFECT, EVENTS_PER_PARAMETER
from ivdose.numerics.columns import standardise
from ivdose.numerics.controls import Controls
from ivdose.numerics.links import IDENTITY, LOG, LOGIT, Link


class UnsoundLink(Exception):
    """The data cannot bear the link, so the fit takes the identity. The message says why."""


@dataclass(frozen=True)
class LinkedOutcome:
    """The outcome on the scale that a link models: the standardised one is origin + unit · values.

    Under the logit the values lie from 0 to 1. Under the log they have a mean of one.
    """

    link: Link
    values: FloatArray
    origin: float
    unit: float

    @classmethod
    def of(cls, link: Link, outcome: FloatArray, zero: float, one: float) -> LinkedOutcome:
        """Given which outcomes the link takes for 0 and for 1."""
        origin = (zero - outcome.mean()) / outcome.std()
        return cls(link, (outcome - zero) / (one - zero), origin, (one - zero) / outcome.std())


def linked_outcome(sample: Sample, asked: str | None) -> LinkedOutcome:
    """The outcome under the link that was asked for.

    By default a two-valued outcome gets the logit, and any other the identity.
    """
    outcome, name = sample.outcome, sample.roles.outcome
    least, greatest = outcome.min(), outcome.max()
    if asked in (None, "logit") and is_two_valued(outcome):
        return LinkedOutcome.of(LOGIT, outcome, least, greatest)
    if asked == "logit":
        if least < 0 or greatest > 1:
            raise DataError(
                f'link="logit" needs an outcome with two values, or shares from 0 to 1, and '
                f"{name!r} runs from {least:g} to {greatest:g}. Divide percentages by 100. For a "
                'count or a rate use link="log", and otherwise leave `link` out.'
            )
        return LinkedOutcome.of(LOGIT, outcome, 0, 1)
    if asked == "log":
        if least < 0:
            raise DataError(
                f'link="log" needs an outcome that is never negative, and {name!r} reaches '
                f"{least:g}. Give the count or rate itself, not its logarithm, or leave `link` out."
            )
        return LinkedOutcome.of(LOG, outcome, 0, outcome.mean())
    return LinkedOutcome(IDENTITY, standardise(outcome), 0.0, 1.0)


def check_events(outcome: LinkedOutcome, controls: Controls, free_columns: int) -> None:
    """Raise `UnsoundLink` unless there are enough events for the unpenalised parameters.

    Under the logit an event is the rarer outcome, and under the log it is any but zero. Fixed
    effects count only under the logit: a Poisson regression has no incidental-parameter bias.
    Events are counted as independent ones.
    """
    events = int(np.count_nonzero(outcome.values))
    if outcome.link is LOGIT:
        events = min(events, int(np.count_nonzero(outcome.values < 1)))
    sample = controls.sample
    of_outcome = histogram_design_effect(outcome.values, sample.clusters)
    events = round(events / min(sample.design_effect, of_outcome))
    if outcome.link is LOGIT:
        effects = controls.absorber.parameters() if controls.absorber else 0
        if events < EVENTS_PER_EFFECT * effects:
            raise UnsoundLink(
                f"With {events:,} events for {effects:,} fixed effects or categories, a logistic "
                f"regression is biased: it needs {EVENTS_PER_EFFECT} for each. Coarser groups "
                'would allow it, and link="log" has no such bias.'
            )
    parameters = 1 + len(controls.columns) + free_columns
    if events < EVENTS_PER_PARAMETER * parameters:
        raise UnsoundLink(
            f"There are too few events: {events:,} for {parameters} free parameters, where "
            f"{EVENTS_PER_PARAMETER} for each are needed. More rows or fewer covariates would help."
        )
