"""From a sample to a curve, a specification test and the two-stage least squares line."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import ivdose
from ivdose.crossfit.recipe import Recipe
from ivdose.crossfit.workers import worker_count
from ivdose.curves.bins import bin_doses
from ivdose.curves.constants import SPARSE_SHARE
from ivdose.curves.curve import Curve
from ivdose.curves.dose_axis import DoseAxis
from ivdose.curves.estimates import median_of
from ivdose.curves.reasons import Reason
from ivdose.curves.risks import two_values
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.estimators.interface import Estimation, Estimator, Problem, RowQuestions
from ivdose.estimators.memory import within_memory
from ivdose.estimators.record import Record
from ivdose.estimators.registry import chosen_estimator
from ivdose.estimators.settings import Settings
from ivdose.limits import FEW_CLUSTERS
from ivdose.linear.agreement import TwoStageMoment
from ivdose.linear.for_curves import LinearFindings, linear_findings
from ivdose.numerics.controls import Controls
from ivdose.paper.identification.cover import Cover, Weighting, as_cover, weight_values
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
    estimator = chosen_estimator(settings)
    outcome_values = two_values(sample.outcome)
    threads = min(worker_count(settings.jobs), (settings.recipe or Recipe()).folds)
    with within_memory(sample, threads), single_blas_thread():
        problem, linear = _set_up(sample, settings, keep_parts)
        moment = TwoStageMoment.of(problem.controls, problem.bins, problem.row_bin)
        found = estimator.estimate(problem)
        disagreement = _disagreement_alert(found, moment)
        advice = _sparse_alert(found, estimator)
    line_sample = replace(sample, frame=problem.sample.frame)
    sample = problem.sample
    alerts = found.alerts + linear.alerts + disagreement + advice
    cautions = linear.cautions + found.cautions
    record = Record(
        estimator=estimator.name,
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
    sample = _trimmed(sample, settings.weighting)
    controls = Controls(sample)
    sample = _clustered_by_effects(sample)
    linear = linear_findings(controls, sample)
    controls.sample = sample = replace(sample, effective_units=linear.effective_units)

    axis = DoseAxis.of(sample.dose, recipe.centres, settings.smooth is False, sample.design_effect)
    settings.check_smoothing(axis)
    alone = not settings.smooth
    bins, row_bin = bin_doses(sample.dose, axis.levels, alone, sample.weight, sample.design_effect)
    controls.add_flexible_terms()
    return Problem(sample, settings, controls, axis, bins, row_bin, keep_parts), linear


def _disagreement_alert(found: Estimation, moment: TwoStageMoment | None) -> list[str]:
    """A sentence if most repeats of the curve contradict two-stage least squares."""
    if moment is None:
        return []
    sentences = [moment.disagreement(curve, float(found.outcome.std())) for curve in found.curves]
    disagreeing = [sentence for sentence in sentences if sentence]
    return disagreeing[:1] if 2 * len(disagreeing) > len(sentences) else []


def _sparse_alert(found: Estimation, estimator: Estimator) -> list[str]:
    """The estimator's advice, if it identifies the doses of under half of the rows."""
    if not estimator.if_sparse:
        return []
    bins = found.curves[0].bins
    reasons = median_of([curve.values(bins.dose, 0.95) for curve in found.curves]).reason
    share = np.average(reasons == Reason.NONE, weights=bins.mass)
    return [estimator.if_sparse] if share < SPARSE_SHARE else []


def _weightings(weighting: Weighting | Cover | None) -> list[Weighting]:
    return [] if weighting is None else [region.weighting for region in as_cover(weighting).regions]


def _trimmed(sample: Sample, weighting: Weighting | Cover | None) -> Sample:
    """The sample without the columns that it does not use, which a pickle would carry along."""
    given = _weightings(weighting)
    if given and sample.effects:
        raise DataError(
            "`weighting` cannot be used with `fixed_effects`, which change the instruments. Name "
            "its column in `instruments` instead."
        )
    names = {*sample.roles.columns(), *(each for each in given if isinstance(each, str))}
    wanted = [weight_values(each, sample) for each in given]
    small = replace(sample, frame=sample.frame.loc[:, sample.frame.columns.map(str).isin(names)])
    with suppress(Exception):  # a caller's function may need any column, and fail in any way
        if all(map(np.array_equal, wanted, (weight_values(each, small) for each in given))):
            return small
    return sample


def _clustered_by_effects(sample: Sample) -> Sample:
    """Say what fixed effects assume. Rows that share one are tied by its estimate, so cluster."""
    if not sample.effects:
        return sample
    note = (
        "A fixed effect is assumed to shift the outcome's height and not the dose's effect, and "
        "the instrument to be unrelated to the confounder in every row of its level."
    )
    largest = int(np.argmax([codes.max() for codes in sample.effects]))
    if not sample.clusters and sample.effects[largest].max() + 1 >= FEW_CLUSTERS:
        name, codes = sample.roles.fixed_effects[largest], pd.factorize(sample.effects[largest])[0]
        sample = replace(sample, clusters=(codes,), roles=replace(sample.roles, cluster=name))
        note += f" No cluster was named, so the curve's intervals are clustered by {name!r}."
    return replace(sample, notes=(*sample.notes, note))
