"""From a sample to a curve, a specification test and the two-stage least squares line."""

from dataclasses import dataclass, replace

import ivdose
from ivdose.api.alerts import disagreement_alert, sparse_alert
from ivdose.api.memory import within_memory
from ivdose.api.study import clustered_by_effects, trimmed
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.estimators.bins import bin_doses
from ivdose.estimators.curve import Curve
from ivdose.estimators.dose_axis import DoseAxis
from ivdose.estimators.interface import Problem, RowQuestions
from ivdose.estimators.record import Record
from ivdose.estimators.settings import Settings
from ivdose.estimators.two_stage.agreement import TwoStageMoment
from ivdose.estimators.two_stage.for_curves import LinearFindings, linear_findings
from ivdose.numerics.controls import Controls
from ivdose.results.risks import two_values
from ivdose.shared.recipe import Recipe
from ivdose.shared.workers import worker_count
from ivdose.threads import single_blas_thread


@dataclass(frozen=True)
class Run:
    """What went into a fit, what came out, and what the caller is to be warned of.

    ``line_sample`` is ``sample`` with only the clusters that the caller named, as 2SLS has it.
    """

    sample: Sample
    settings: Settings
    record: Record
    curves: list[Curve]
    cautions: list[str]
    refits: RowQuestions | None
    line_sample: Sample


def estimate(sample: Sample, settings: Settings, keep_parts: bool = False) -> Run:
    """Run the estimator that the settings ask for. ``keep_parts`` is as in `Problem`."""
    outcome_values = two_values(sample.outcome)
    threads = min(worker_count(settings.jobs), (settings.recipe or Recipe()).folds)
    with within_memory(sample, threads), single_blas_thread():
        problem, linear = _set_up(sample, settings, keep_parts)
        moment = TwoStageMoment.of(problem.controls, problem.bins, problem.row_bin)
        found = settings.estimator.estimate(problem)
        disagreement = disagreement_alert(found, moment)
        advice = sparse_alert(found, settings.estimator)
    line_sample = replace(sample, frame=problem.sample.frame)
    sample = problem.sample
    alerts = found.alerts + linear.alerts + disagreement + advice
    cautions = linear.cautions + found.cautions
    record = Record(
        estimator=settings.estimator.name,
        roles=sample.roles,
        rows=len(sample),
        dropped=sample.dropped,
        clusters=None if sample.cluster is None else int(sample.cluster.max()) + 1,
        options=found.options,
        smooth=settings.smooth,
        seed=int(settings.seed),
        engines=found.engines,
        version=ivdose.__version__,
        centre=float(found.outcome.mean()),
        spread=float(found.outcome.std()),
        diagnostics=found.diagnostics,
        notes=(*alerts, *sample.notes, *found.notes, *cautions),
        test=found.test,
        line=linear.line,
        alerts=tuple(alerts),
        outcome_values=outcome_values,
    )
    rejection = [str(found.test)] if found.test.rejected else []
    warnings = rejection + linear.alerts + disagreement + cautions
    return Run(sample, settings, record, list(found.curves), warnings, found.refits, line_sample)


def _set_up(sample: Sample, settings: Settings, keep_parts: bool) -> tuple[Problem, LinearFindings]:
    """The problem, and 2SLS, which is fitted before the controls gain their nonlinear terms."""
    if settings.weighting is None and not sample.instruments.width:
        raise DataError("Name at least one column in `instruments`, or give a `weighting`.")
    recipe = settings.recipe or Recipe()
    sample = trimmed(sample, settings.weighting)
    axis = DoseAxis.of(sample.dose, recipe.centres, discrete=settings.smooth is False)
    settings.check_smoothing(axis)

    controls = Controls(sample)
    sample = clustered_by_effects(sample)
    linear = linear_findings(controls, sample)
    controls.sample = sample = replace(sample, effective_units=linear.effective_units)
    bins, row_bin = bin_doses(sample.dose, axis.levels, not settings.smooth, sample.weight)
    controls.add_flexible_terms()
    return Problem(sample, settings, controls, axis, bins, row_bin, keep_parts), linear
