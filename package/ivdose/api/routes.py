"""From a sample to a curve, a verdict and a line, by the route that the caller assumes."""

from dataclasses import dataclass, field
from functools import partial

import ivdose
from ivdose.api.memory import check_memory
from ivdose.api.settings import Settings
from ivdose.api.study import clustered_by_effects, trimmed, weighting_caution
from ivdose.arrays import FloatArray, IntArray
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.estimators.additive import cautions
from ivdose.estimators.additive.plan import Plan, fit_curves
from ivdose.estimators.additive.quality import Diagnostics, QualityTally
from ivdose.estimators.additive.refits import Refits
from ivdose.estimators.additive.specification import AdditiveMoments
from ivdose.estimators.additive.unit_effects import without_effects
from ivdose.estimators.bins import Bins, bin_doses
from ivdose.estimators.cautions import design_cautions, instrument_cautions
from ivdose.estimators.curve import Curve
from ivdose.estimators.dose_axis import DoseAxis
from ivdose.estimators.specification import AssumptionTest, untested
from ivdose.estimators.triangular.fitting import fit_control
from ivdose.estimators.two_stage.line import TwoStage, fit_line
from ivdose.learners.registry import resolve_backend
from ivdose.numerics.controls import Controls
from ivdose.paper.identification.cover import as_cover
from ivdose.results.record import Record
from ivdose.shared.recipe import Recipe
from ivdose.shared.splits import draw_splits, generator
from ivdose.shared.workers import started, worker_count
from ivdose.threads import single_blas_thread


@dataclass(frozen=True)
class Run:
    """What went into a fit, what came out, and what the caller is to be warned of."""

    sample: Sample
    settings: Settings
    record: Record
    curves: list[Curve]
    cautions: list[str]
    refits: Refits | None


@dataclass(frozen=True)
class _Found:
    """What a route hands back. Its curves are of ``outcome``, standardised."""

    curves: list[Curve]
    outcome: FloatArray
    test: AssumptionTest
    diagnostics: Diagnostics
    engine: dict[str, str]
    cautions: list[str]
    notes: list[str] = field(default_factory=list)
    refits: Refits | None = None


def estimate(sample: Sample, settings: Settings, keep_parts: bool = False) -> Run:
    """Fit by either route. ``keep_parts`` is for comparing fits that share clusters."""
    if settings.weighting is None and not sample.instruments.width:
        raise DataError("Name at least one column in `instruments`, or give a `weighting`.")
    recipe, sample = settings.recipe or Recipe(), trimmed(sample, settings.weighting)
    check_memory(sample, min(worker_count(settings.jobs), recipe.folds))
    axis = DoseAxis.of(sample.dose, recipe.centres, discrete=settings.smooth is False)
    settings.check_smoothing(axis)
    route = _additive if settings.assume == "additive" else _triangular
    with single_blas_thread():
        controls = Controls(sample)
        line = _line(controls)
        controls.sample = sample = clustered_by_effects(sample)
        binning = bin_doses(sample.dose, axis.levels, not settings.smooth, sample.weight)
        # The route holds the only reference, so that it can free the columns early.
        held = [controls.add_flexible_terms()]
        del controls
        found = route(held.pop(), axis, binning, settings, keep_parts)
    warned = [str(found.test)] * found.test.rejected + found.cautions
    record = Record(
        roles=sample.roles,
        rows=len(sample),
        dropped=sample.dropped,
        clusters=None if sample.cluster is None else int(sample.cluster.max()) + 1,
        recipe=recipe,
        weights="learned" if settings.weighting is None else "given",
        smooth=settings.smooth,
        seed=int(settings.seed),
        engines=found.engine,
        version=ivdose.__version__,
        centre=float(found.outcome.mean()),
        spread=float(found.outcome.std()),
        diagnostics=found.diagnostics,
        notes=(*sample.notes, *found.notes, *found.cautions),
        test=found.test,
        line=line,
    )
    return Run(sample, settings, record, found.curves, warned, found.refits)


def _line(controls: Controls) -> TwoStage | None:
    """None where only the curve can use the instruments, as with a weighting function alone."""
    try:
        return fit_line(controls, 0.95) if controls.sample.instruments.width else None
    except DataError:
        if controls.sample.effects:
            raise
        return None


def _additive(
    controls: Controls,
    axis: DoseAxis,
    binning: tuple[Bins, IntArray],
    settings: Settings,
    keep_parts: bool,
) -> _Found:
    sample, recipe, seed = controls.sample, settings.recipe or Recipe(), settings.seed
    warned = weighting_caution(sample, settings.weighting) + cautions.cautions(sample, axis)
    judged = started(settings.jobs, partial(_judged, controls, axis, binning))
    del controls
    if sample.effects:
        sample = judged.result()[1]
    # The first split is the one that `cross_fit` draws from the same seed.
    seeds = [seed, *generator(seed, 1).integers(2**62, size=settings.repeats - 1).tolist()]
    drawn = (draw_splits(sample, recipe, each, axis.strata(sample.dose)) for each in seeds)
    plan = Plan(
        sample=sample,
        axis=axis,
        recipe=recipe,
        backend=resolve_backend(settings.backend),
        seed=seed,
        splits=(settings.splits,) if settings.splits else tuple(drawn),
        cover=None if settings.weighting is None else as_cover(settings.weighting),
        smooth=settings.smooth,
        bandwidth=None if settings.bandwidth is None else float(settings.bandwidth),
        keep_parts=keep_parts,
        jobs=settings.jobs,
    )
    vars(plan)["binning"] = binning  # its cached property, which need not sort the doses again
    quality = QualityTally()
    (curves,) = fit_curves(plan, [plan.standard_outcome()], quality)
    diagnostics, engines = quality.result(settings.repeats), plan.backend.engines
    warned += cautions.unreached_caution(curves, float(sample.outcome.std()))
    warned += cautions.misfit_caution(diagnostics, sample) + quality.cautions()
    engines = {**engines, "density": engines["regression"]}
    refits, test = Refits(plan, curves), judged.result()[0]
    return _Found([*curves], sample.outcome, test, diagnostics, engines, warned, refits=refits)


def _judged(
    controls: Controls, axis: DoseAxis, binning: tuple[Bins, IntArray]
) -> tuple[AssumptionTest, Sample]:
    """The verdict on additivity, and the sample less any fixed effects, which its fit gives."""
    sample, masses = controls.sample, axis.levels if len(axis.knots) else axis.knots
    try:
        moments = AdditiveMoments(controls, *binning, masses)
    except DataError:
        if sample.effects:
            raise
        return untested("additive", "it needs `instruments` that vary given the covariates"), sample
    test = moments.test()
    return test, without_effects(controls, *moments.pilot()) if sample.effects else sample


def _triangular(
    controls: Controls,
    axis: DoseAxis,
    binning: tuple[Bins, IntArray],
    settings: Settings,
    keep_parts: bool,
) -> _Found:
    sample = controls.sample
    found = fit_control(controls, *binning, axis.levels, settings.smooth is False, keep_parts)
    diagnostics = Diagnostics(min(found.curve.strength**2, len(sample)), 0.0, 0.0, {})
    engines = dict.fromkeys(("regression", "density"), found.model)
    warned = design_cautions(sample) + instrument_cautions(sample)
    return _Found(
        [found.curve], sample.outcome, found.test, diagnostics, engines, warned, found.notes
    )
