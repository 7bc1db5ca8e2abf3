"""The paper's local estimator, as the rest of the package calls and describes it."""

from collections.abc import Sequence
from copy import copy
from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd

from ivdose.crossfit.recipe import Recipe
from ivdose.crossfit.splits import Splits, draw_splits, generator
from ivdose.crossfit.workers import started
from ivdose.curves.constants import MIN_STRENGTH
from ivdose.curves.curve import Curve
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.estimators.additive import cautions
from ivdose.estimators.additive.cross_fitting import fit_curves
from ivdose.estimators.additive.curve import AdditiveCurve
from ivdose.estimators.additive.plan import Plan
from ivdose.estimators.additive.quality import QualityTally
from ivdose.estimators.additive.refits import Refits
from ivdose.estimators.additive.unit_effects import without_effects
from ivdose.estimators.assumptions import ADDITIVITY
from ivdose.estimators.interface import Estimation, Estimator, Problem
from ivdose.estimators.pooled.moments import solved_moments
from ivdose.estimators.pooled.specification import AdditivityTest
from ivdose.estimators.record import Record
from ivdose.estimators.specification import AssumptionTest, untested
from ivdose.learners.registry import resolve_backend
from ivdose.paper.identification.cover import as_cover

_NUISANCE_LABELS = {
    "outcome_mean": "outcome (eta)",
    "relevance": "relevance (kappa)",
    "response": "confounding (mu)",
    "weight_mean": "weight on covariates (rho)",
    "dose_density": "dose on covariates (delta)",
}


def estimate(problem: Problem) -> Estimation:
    """Cross-fit the paper's score and smooth it, while additivity is tested beside it."""
    sample, settings, axis = problem.sample, problem.settings, problem.axis
    warnings = cautions.weighting_caution(sample, settings.weighting)
    warnings += cautions.cautions(sample, axis)
    testing = started(settings.jobs, partial(_test_and_absorb, copy(problem)))
    del problem.controls  # the nuisances need their memory
    if sample.effects:
        _, sample = testing.result()

    plan = _plan(problem, sample)
    quality = QualityTally()
    (curves,) = fit_curves(plan, [plan.standard_outcome()], quality)
    diagnostics = quality.result(settings.repeats)
    warnings += cautions.unreached_caution(curves, float(sample.outcome.std()))
    warnings += cautions.misfit_caution(diagnostics, sample) + quality.cautions()
    test, _ = testing.result()
    engines = plan.backend.engines
    return Estimation(
        curves=curves,
        outcome=sample.outcome,
        test=test,
        diagnostics=diagnostics,
        engines={**engines, "density": engines["regression"]},
        options={
            "recipe": asdict(plan.recipe),
            "weights": "learned" if settings.weighting is None else "given",
        },
        cautions=warnings,
        refits=Refits(plan, curves),
    )


def _plan(problem: Problem, sample: Sample) -> Plan:
    settings = problem.settings
    plan = Plan(
        sample=sample,
        axis=problem.axis,
        recipe=settings.recipe or Recipe(),
        backend=resolve_backend(settings.backend),
        seed=settings.seed,
        splits=_splits(problem, sample),
        cover=None if settings.weighting is None else as_cover(settings.weighting),
        smooth=settings.smooth,
        bandwidth=None if settings.bandwidth is None else float(settings.bandwidth),
        keep_parts=problem.keep_parts,
        jobs=settings.jobs,
    )
    # This fills a cached property, which then need not sort the doses again.
    vars(plan)["binning"] = problem.bins, problem.row_bin
    return plan


def _splits(problem: Problem, sample: Sample) -> tuple[Splits, ...]:
    """One split for each repeat. The first is the one that `cross_fit` draws from the same seed."""
    settings = problem.settings
    if settings.splits:
        return (settings.splits,)
    later_seeds = generator(settings.seed, 1).integers(2**62, size=settings.repeats - 1).tolist()
    recipe = settings.recipe or Recipe()
    strata = problem.axis.strata(sample.dose)
    seeds = [settings.seed, *later_seeds]
    return tuple(draw_splits(sample, recipe, seed, strata) for seed in seeds)


def _test_and_absorb(problem: Problem) -> tuple[AssumptionTest, Sample]:
    """The test of additivity, and the sample less any fixed effects. The pooled fit gives both."""
    sample = problem.sample
    try:
        pooled = solved_moments(problem)
    except DataError:
        if sample.effects:
            raise
        return untested("additive", "it needs `instruments` that vary given the covariates"), sample
    return AdditivityTest(pooled).alone(), without_effects(pooled) if sample.effects else sample


def describe_settings(record: Record, curves: Sequence[Curve]) -> dict[str, str]:
    """The smoother, the weighting function, the folds and the learner."""
    smoother = "level by level"
    if not curves[0].bins.alone.all():
        bandwidth = np.median([curve.bandwidth for curve in curves])
        where = " at the median dose" if curves[0].stretches else ""
        smoother = f"local linear, bandwidth {bandwidth:.3g}{where}"
    repeats = f", median of {len(curves)} repeats" if len(curves) > 1 else ""
    folds = f"{record.recipe.folds} folds{repeats}"
    return {
        "Estimator": f"additive; {smoother}; {record.weights} weighting; {folds}",
        "Nuisances": f"{record.engines['regression']}; seed {record.seed}; ivdose {record.version}",
    }


def describe_diagnostics(record: Record, curve: pd.DataFrame) -> list[str]:
    """The instrument's strength, and how well the nuisances fit."""
    health = record.diagnostics
    strength = curve["strength"].dropna()
    fits = [f"{label} {health.r_squared[name]:z.2f}" for name, label in _NUISANCE_LABELS.items()]
    return [
        f"Instrument strength, a t statistic, runs from {strength.min():z.1f} to "
        f"{strength.max():z.1f} over the doses. A dose needs {MIN_STRENGTH:.2f} to be identified.",
        f"Effective sample size: the {record.rows:,} rows carry about as much information as "
        f"{health.effective_rows:,.0f} with randomised doses.",
        f"Relevance (kappa) was floored in {health.floored_share:.1%} of rows, and the density "
        f"ratio (delta) capped in {health.capped_share:.1%}.",
        f"Out-of-fold R-squared of the nuisances: {', '.join(fits)}.",
    ]


ESTIMATOR = Estimator(
    name="additive",
    assumption=ADDITIVITY,
    estimate=estimate,
    restore=AdditiveCurve.restore,
    describe_settings=describe_settings,
    describe_diagnostics=describe_diagnostics,
    takes=("backend", "bandwidth", "repeats", "weighting", "splits", "recipe"),
    answers=(
        "falsification",
        "relevance",
        "distribution",
        "quantiles",
        "scores",
        "splits",
        "sensitivity",
        "breakdown",
    ),
    if_sparse=(
        "Most doses are not identified one by one: try pooled=True, or ivdose.compare. The first "
        "(--pooled) fits one smooth curve under the same assumption, and so needs fewer rows."
    ),
    levelwise=True,
)
