"""The control-function estimator, as the rest of the package calls and describes it."""

from collections.abc import Sequence

import pandas as pd

from ivdose.estimators.cautions import design_cautions, instrument_cautions
from ivdose.estimators.curve import Curve
from ivdose.estimators.diagnostics import Diagnostics
from ivdose.estimators.interface import Assumption, Estimation, Estimator, Problem
from ivdose.estimators.reasons import MIN_STRENGTH
from ivdose.estimators.record import Record
from ivdose.estimators.smooth_curve import SmoothCurve
from ivdose.estimators.triangular.fitting import fit_control
from ivdose.estimators.triangular.notes import assumption_notes, effect_notes, model_name
from ivdose.numerics.instruments import is_binary

TRIANGULAR_MODEL = Assumption(
    name="triangular",
    title="The triangular model",
    statements=(
        "A triangular first stage: the dose rises with one disturbance, so the instrument moves "
        "people's doses without changing their order, as in A = Z + U + noise (Imbens and Newey "
        "2009).",
        "Smoothness: the outcome is smooth in the dose and that disturbance, which carries the "
        "curve to the people whom the instrument never moves to a dose.",
    ),
    if_rejected=(
        "The curve may be biased, and its intervals do not allow for that. See whether additivity "
        "fits better, with ivdose.compare. If both are rejected, doubt the instrument, or a "
        "covariate's form."
    ),
    next_step="see ivdose.compare",
    if_not_rejected=(
        "Nor can it see an instrument whose effect on the dose varies with the confounder. The "
        "curve's height is then wrong at any sample size, though contrasts often hold."
    ),
)


def estimate(problem: Problem) -> Estimation:
    """Fit both stages to all rows."""
    sample = problem.sample
    asked = problem.settings.varying_effect
    varying_effect = not is_binary(sample) if asked is None else asked
    found = fit_control(problem, varying_effect)
    return Estimation(
        curves=[found.curve],
        outcome=sample.outcome,
        test=found.test,
        diagnostics=Diagnostics(effective_rows=min(found.curve.strength**2, len(sample))),
        engines=dict.fromkeys(("regression", "density"), model_name(found.first)),
        options={"varying_effect": varying_effect},
        cautions=design_cautions(sample) + instrument_cautions(sample),
        notes=effect_notes(sample, asked) + assumption_notes(found.first, problem.bins),
    )


def describe_settings(record: Record, curves: Sequence[Curve]) -> dict[str, str]:
    """The model of the first stage that was chosen."""
    return {"Estimator": f"triangular; {record.engines['regression']}; ivdose {record.version}"}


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
    restore=SmoothCurve.restore,
    describe_settings=describe_settings,
    describe_diagnostics=describe_diagnostics,
    takes=("varying_effect",),
    levelwise=True,
)
