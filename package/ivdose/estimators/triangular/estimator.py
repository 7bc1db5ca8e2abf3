"""The control-function estimator, step by step, and as the rest of the package describes it."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from ivdose.curves.basis import DoseBasis
from ivdose.curves.constants import LEVELS_TO_SMOOTH, MIN_STRENGTH
from ivdose.curves.curve import Curve
from ivdose.curves.linked_curve import LinkedCurve, restore_curve
from ivdose.curves.smooth_curve import SmoothCurve
from ivdose.curves.smooth_parts import design_effect, off_extremes, ratio_moments
from ivdose.estimators.assumptions import TRIANGULAR_MODEL
from ivdose.estimators.diagnostics import Diagnostics
from ivdose.estimators.interface import Estimation, Estimator, Problem
from ivdose.estimators.record import Record
from ivdose.estimators.triangular import notes
from ivdose.estimators.triangular.average import Average, average
from ivdose.estimators.triangular.design import Design
from ivdose.estimators.triangular.diagnostics import unreached_share
from ivdose.estimators.triangular.link_choice import UnsoundLink, check_events, linked_outcome
from ivdose.estimators.triangular.location import fit_location
from ivdose.estimators.triangular.outcome import (
    OutcomeFit,
    Regression,
    controlled_fit,
    fit_least_squares,
    fit_linked,
)
from ivdose.estimators.triangular.ranks import Ranks
from ivdose.estimators.triangular.specification import Specification, tested_columns
from ivdose.estimators.triangular.surface import ControlSurface
from ivdose.linear.design_cautions import design_cautions, instrument_cautions
from ivdose.numerics.columns import standardise
from ivdose.numerics.instruments import is_binary
from ivdose.numerics.links import IDENTITY
from ivdose.numerics.moments import Moments


def estimate(problem: Problem) -> Estimation:
    """Fit the ranks and the outcome's surface to all rows, and average that surface."""
    sample, asked = problem.sample, problem.settings.varying_effect
    varying_effect = not is_binary(sample) if asked is None else asked
    design = fit_design(problem, varying_effect)
    confounded, fit, link_cautions = _fit_outcome(problem, design)
    surface = ControlSurface(fit)
    specification = Specification(surface)
    found = average(surface, problem.bins.dose, specification.bread)
    curve, link = _curve(problem, surface, found, confounded), fit.outcome.link.name
    return Estimation(
        curves=[curve],
        outcome=sample.outcome,
        test=specification.test(found.others),
        diagnostics=Diagnostics(effective_rows=min(curve.strength**2, len(sample))),
        engines=dict.fromkeys(("regression", "density"), "control function, from the dose's ranks"),
        options={"varying_effect": varying_effect, "link": link},
        cautions=design_cautions(sample)
        + instrument_cautions(sample)
        + notes.mixture_cautions(design.ranks)
        + link_cautions
        + notes.coarse_dose_cautions(problem.bins, link),
        notes=notes.effect_notes(sample, asked)
        + notes.tie_notes(design.ranks)
        + notes.link_notes(sample, link),
        surface=surface,
    )


def fit_design(problem: Problem, varying_effect: bool) -> Design:
    """Fit the first stage, and lay out the surface's columns."""
    jumps = problem.axis.levels if _is_stepwise(problem) else problem.axis.point_masses
    basis = DoseBasis.flexible(problem.bins, jumps)
    dose = problem.sample.dose
    scales = [standardise(dose), basis.line(dose)] if problem.bins.transform else [basis.line(dose)]
    location = fit_location(problem.controls, scales)
    tested = tested_columns(location, varying_effect)
    return Design(Ranks(location), basis, problem.modifiers, varying_effect, tested)


def _fit_outcome(problem: Problem, design: Design) -> tuple[OutcomeFit, OutcomeFit, list[str]]:
    """The confounded fit, the controlled one, and any cautions about their link."""
    controls, cautions = design.ranks.location.controls, []
    outcome = linked_outcome(problem.sample, problem.settings.link)
    if outcome.link is not IDENTITY:
        try:
            is_free = (design.products.scales == "") & (design.products.sizes > 1)
            check_events(outcome, controls, int(np.sum(is_free & ~design.is_tested)))
            confounded = fit_linked(design, outcome, design.is_plain)
            fit = controlled_fit(design, partial(fit_linked, design, outcome, start=confounded))
            return confounded, fit, notes.separation_cautions(fit.separated)
        except UnsoundLink as reason:
            cautions = [
                f"The fit uses the identity link, and not the {outcome.link.name}. {reason}"
            ]
            outcome = linked_outcome(problem.sample, "identity")
    regression = Regression(design, controls, outcome.values)
    confounded = fit_least_squares(regression, outcome, design.is_plain, unit=1.0)
    unit = float(np.sqrt(controls.mean(confounded.residual**2))) + 1e-4
    fit = controlled_fit(design, partial(fit_least_squares, regression, outcome, unit=unit))
    return confounded, fit, cautions


def _curve(
    problem: Problem, surface: ControlSurface, found: Average, confounded: OutcomeFit
) -> SmoothCurve:
    """The curve as a ratio to the first stage's slope. A leave-out index can make it negative."""
    uncontrolled = ControlSurface(confounded, controlled=False)
    plain = average(uncontrolled, problem.bins.dose, others=uncontrolled.bread[:0])
    parts = found.parts if problem.keep_parts else ()
    sign = 1 if surface.design.ranks.location.slope > 0 else -1
    curve = SmoothCurve(
        bins=problem.bins,
        moments=ratio_moments(
            problem.sample, found.values, found.sampling, found.prior, parts, sign
        ),
        least_squares=Moments(plain.values[None], plain.sampling[:-1, :-1] + plain.prior),
        unreached=unreached_share(surface.design.ranks.ends, problem.bins, problem.row_bin),
        off_extremes=off_extremes(problem.sample, problem.row_bin),
        design_effect=design_effect(problem.controls, problem.row_bin),
        stepwise=_is_stepwise(problem),
    )
    outcome = surface.fit.outcome
    if outcome.link is IDENTITY:
        return curve
    return LinkedCurve.of(curve, outcome.link, outcome.origin, outcome.unit)


def _is_stepwise(problem: Problem) -> bool:
    return problem.settings.smooth is False or len(problem.bins) < LEVELS_TO_SMOOTH


def describe_settings(record: Record, curves: Sequence[Curve]) -> dict[str, str]:
    """The fit's model, and any link."""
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
