"""From a sample to a curve, a specification test and the two-stage least squares line."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pandas as pd

import ivdose
from ivdose.arrays import BoolArray
from ivdose.crossfit.recipe import Recipe
from ivdose.crossfit.workers import worker_count
from ivdose.curves.bins import bin_doses
from ivdose.curves.constants import NOTABLE_SHARE, PRIOR_DECIDES, SPARSE_SHARE
from ivdose.curves.curve import Curve
from ivdose.curves.dose_axis import DoseAxis
from ivdose.curves.estimates import median_of
from ivdose.curves.reasons import Reason
from ivdose.curves.risks import two_values
from ivdose.curves.surface import Modifiers
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.estimators.interface import Estimation, Estimator, Problem, RowQuestions
from ivdose.estimators.memory import within_memory
from ivdose.estimators.record import Record
from ivdose.estimators.registry import chosen_estimator
from ivdose.estimators.settings import Settings
from ivdose.limits import FEW_CLUSTERS
from ivdose.linear.agreement import GivenControls, TwoStageMoment
from ivdose.linear.for_curves import LinearFindings, linear_findings
from ivdose.linear.reach import Reach, find_reach
from ivdose.numerics.controls import Controls
from ivdose.numerics.refinement import refined
from ivdose.paper.identification.cover import Cover, Weighting, as_cover, weight_values
from ivdose.threads import single_blas_thread


@dataclass(frozen=True)
class Run:
    """What went into a fit, what came out, and what the caller is to be warned of.

    ``line_sample`` is ``sample`` with only the clusters that the caller named, as 2SLS has it.
    ``population`` marks these rows among those of a larger fit, if `Fit.reached` chose them.
    """

    sample: Sample
    settings: Settings
    record: Record
    curves: list[Curve]
    cautions: list[str]
    refits: RowQuestions | None
    line_sample: Sample
    reach: Reach | None
    population: BoolArray | None = None


@dataclass(frozen=True)
class Start:
    """What is the same for every route: the problem, and what the first stage shows."""

    problem: Problem
    linear: LinearFindings
    moment: TwoStageMoment | None = None
    reach: Reach | None = None


def estimate(sample: Sample, settings: Settings, keep_parts: bool = False) -> Run:
    """Run the estimator that the settings ask for. ``keep_parts`` is as in `Problem`."""
    return estimate_each(sample, [settings], keep_parts)[0]


def estimate_each(sample: Sample, every: Sequence[Settings], keep_parts: bool = False) -> list[Run]:
    """Run several estimators. Neighbours that group the doses alike share their start."""
    threads = max(min(worker_count(each.jobs), (each.recipe or Recipe()).folds) for each in every)
    runs = []
    with within_memory(sample, threads), single_blas_thread():
        for _, alike in groupby(every, lambda each: (each.smooth, each.recipe, each.weighting)):
            *others, last = alike
            start = _with_checks(_start(sample, last, keep_parts))
            for settings in others:
                shared = replace(start, problem=replace(start.problem, settings=settings))
                runs.append(_run(sample, shared))
            runs.append(_run(sample, start))  # the last may free the controls
    return runs


def refit(
    sample: Sample, settings: Settings, modifiers: Modifiers | None
) -> tuple[Problem, Estimation]:
    """Run a smooth estimator for its `Surface`, whose effect may vary along ``modifiers``."""
    with within_memory(sample, 1):
        problem = replace(_start(sample, settings, False).problem, modifiers=modifiers)
        return problem, chosen_estimator(settings).estimate(problem)


def _run(sample: Sample, start: Start) -> Run:
    problem, linear, settings = start.problem, start.linear, start.problem.settings
    estimator = chosen_estimator(settings)
    found = estimator.estimate(problem)
    disagreement = _disagreement_alert(found, start.moment)
    advice = _sparse_alert(found, estimator)
    line_sample = replace(sample, frame=problem.sample.frame)
    sample = problem.sample
    unreached = start.reach.alerts if start.reach else []
    alerts = linear.alerts + found.alerts + unreached + disagreement + advice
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
        notes=(
            *alerts,
            *sample.notes,
            *found.notes,
            *prior_note(found.curves[0], sample.roles.treatment),
            *cautions,
        ),
        test=found.test,
        line=linear.line,
        alerts=tuple(alerts),
        outcome_values=two_values(line_sample.outcome),
    )
    rejection = [str(found.test)] if found.test.rejected else []
    warnings = rejection + linear.alerts + unreached + disagreement + cautions
    curves = list(found.curves)
    return Run(sample, settings, record, curves, warnings, found.refits, line_sample, start.reach)


def _start(sample: Sample, settings: Settings, keep_parts: bool) -> Start:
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
    controls = refined(controls.add_flexible_terms())
    problem = Problem(sample, settings, controls, axis, bins, row_bin, keep_parts)
    return Start(problem, linear)


def _with_checks(start: Start) -> Start:
    """With what the instruments' index shows, given the curve's own controls."""
    problem, given = start.problem, GivenControls.of(start.problem.controls)
    if given is None:
        return start
    moment = TwoStageMoment.of(problem.sample, given, problem.bins, problem.row_bin)
    reach = find_reach(problem.sample, given.dose, given.instrument)
    return replace(start, moment=moment, reach=reach)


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


def prior_note(curve: Curve, treatment: str) -> list[str]:
    """A sentence if a prior, and not the data, bounds the interval at the doses of many rows."""
    bins = curve.bins
    decided = curve.values(bins.dose, 0.95).prior_share > PRIOR_DECIDES
    share = np.average(decided, weights=bins.mass)
    if share < NOTABLE_SHARE:
        return []
    return [
        f"A prior, and not the data, bounds the interval at the values of {treatment} "
        f"where {share:.0%} of the rows lie. The instrument says little there about the curve's "
        "shape. The column `prior_share` gives the prior's share of the variance at each dose."
    ]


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
