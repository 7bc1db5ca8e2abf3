"""The control-function estimator, as the rest of the package calls and describes it."""

from collections.abc import Sequence

import pandas as pd

from ivdose.curves.constants import MIN_STRENGTH
from ivdose.curves.curve import Curve
from ivdose.curves.linked_curve import restore_curve
from ivdose.estimators.assumptions import TRIANGULAR_MODEL
from ivdose.estimators.diagnostics import Diagnostics
from ivdose.estimators.interface import Estimation, Estimator, Problem
from ivdose.estimators.record import Record
from ivdose.estimators.triangular.design import Design
from ivdose.estimators.triangular.fitting import (
    ControlFit,
    fit_design,
    fit_with_identity,
    fit_with_link,
)
from ivdose.estimators.triangular.link_choice import LinkedOutcome, UnsoundLink, linked_outcome
from ivdose.estimators.triangular.notes import (
    assumption_notes,
    effect_notes,
    link_notes,
    model_name,
    separation_cautions,
)
from ivdose.linear.design_cautions import design_cautions, instrument_cautions
from ivdose.numerics.instruments import is_binary


def estimate(problem: Problem) -> Estimation:
    """Fit both stages to all rows."""
    sample = problem.sample
    asked = problem.settings.varying_effect
    varying_effect = not is_binary(sample) if asked is None else asked
    outcome = linked_outcome(sample, problem.settings.link)
    design = fit_design(problem, varying_effect)
    found, link, link_cautions = _fit_second_stage(problem, design, outcome)
    return Estimation(
        curves=[found.curve],
        outcome=sample.outcome,
        test=found.test,
        diagnostics=Diagnostics(effective_rows=min(found.curve.strength**2, len(sample))),
        engines=dict.fromkeys(("regression", "density"), model_name(design.first)),
        options={"varying_effect": varying_effect, "link": link},
        cautions=design_cautions(sample) + instrument_cautions(sample) + link_cautions,
        notes=effect_notes(sample, asked)
        + assumption_notes(design.first, problem.bins)
        + link_notes(sample, link),
    )


def _fit_second_stage(
    problem: Problem, design: Design, outcome: LinkedOutcome | None
) -> tuple[ControlFit, str, list[str]]:
    """The fit, the name of the link that it could take, and any cautions about that link."""
    if outcome is None:
        return fit_with_identity(problem, design), "identity", []
    try:
        found = fit_with_link(problem, design, outcome)
    except UnsoundLink as reason:
        caution = f"The fit uses the identity link, and not the {outcome.link.name}. {reason}"
        return fit_with_identity(problem, design), "identity", [caution]
    return found, outcome.link.name, separation_cautions(found.separated)


def describe_settings(record: Record, curves: Sequence[Curve]) -> dict[str, str]:
    """The model of the first stage that was chosen, and any link."""
    link = record.options.get("link", "identity")
    model = record.engines["regression"] + ("" if link == "identity" else f"; {link} link")
    return {"Estimator": f"triangular; {model}; ivdose {record.version}"}


def describe_diagnostics(record: Record, curve: pd.DataFrame) -> list[str]:
    """The instrument's strength, and how much of the curve is extrapolated."""
    unreached = curve["unreached"].where(curve["identified"], 0).max()
    return [
        f"Instrument strength, the first stage's t statistic, is {curve['strength'].max():z.1f}. "
        f"It needs {MIN_STRENGTH:.2f}.",
        f"At an identified dose, up to {unreached:.0%} of the first stage's ranks never occur "
        "(`unreached`). Their part of the curve there rests on the model.",
    ]


ESTIMATOR = Estimator(
    name="triangular",
    assumption=TRIANGULAR_MODEL,
    estimate=estimate,
    restore=restore_curve,
    describe_settings=describe_settings,
    describe_diagnostics=describe_diagnostics,
    takes=("varying_effect", "link"),
    levelwise=True,
)
