"""Cross-fitting (Algorithm 3.1): train outside each fold, score its rows, and add up by bin."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.crossfit.progress import ignore, progress
from ivdose.crossfit.splits import Splits, folds_of
from ivdose.crossfit.workers import threaded_map
from ivdose.curves.smooth_parts import off_extremes
from ivdose.estimators.additive.batches import batches_of
from ivdose.estimators.additive.curve import AdditiveCurve
from ivdose.estimators.additive.local import DENOMINATOR, BinnedScores
from ivdose.estimators.additive.nuisances import Relevance, Response, train_response
from ivdose.estimators.additive.plan import Plan
from ivdose.estimators.additive.predictors import Predictors
from ivdose.estimators.additive.quality import QualityTally
from ivdose.estimators.additive.scores import confounded_scores, ratio_scores
from ivdose.estimators.additive.strength import FirstStage, FirstStageTally
from ivdose.estimators.additive.support import Support
from ivdose.estimators.additive.tally import BatchSums, Tally
from ivdose.estimators.additive.trend import detrended, with_trend
from ivdose.numerics.moments import Moments
from ivdose.threads import single_blas_thread


@dataclass(frozen=True)
class _Task:
    """One batch of one fold, to be scored for the outcome with this number."""

    response: Response
    outcome: int
    rows: IntArray
    first_of_fold: bool


@dataclass(frozen=True)
class _ScoredBatch:
    """The result of a `_Task`. Only the first outcome's have a first stage and a quality."""

    outcome: int
    sums: BatchSums
    confounded_sums: BatchSums
    first_stage: FirstStage | None = None
    quality: QualityTally | None = None


@dataclass(frozen=True)
class _ScoredSplit:
    """All the folds of one split. The lists have an item for each outcome."""

    support: Support
    moments: list[Moments]
    confounded_moments: list[Moments]
    quality: QualityTally


def fit_curves(
    plan: Plan, outcomes: Sequence[FloatArray], quality: QualityTally | None = None
) -> list[list[AdditiveCurve]]:
    """For each outcome, of about unit size, the curve from each split.

    With a `Sample.offset`, the outcomes must be on the scale of `Plan.standard_outcome`.
    ``quality``, if given, takes in how well the first outcome's nuisances fit.
    """
    bins, row_bin = plan.binning
    residuals, trends = zip(
        *(detrended(outcome, plan.sample.dose, bins) for outcome in outcomes), strict=True
    )
    curves: list[list[AdditiveCurve]] = [[] for _ in outcomes]
    for split in _score_splits(plan, residuals, check_backend=quality is not None):
        if quality is not None:
            quality.merge(split.quality)
        dose_fit = split.quality.result(repeats=1).r_squared["dose_density"]
        for j, outcome in enumerate(outcomes):
            confounded = with_trend(split.confounded_moments[j], trends[j])
            scores = BinnedScores(
                bins=bins,
                moments=with_trend(split.moments[j], trends[j]),
                confounded=confounded.totals[0],
                off_extremes=off_extremes(plan.sample, row_bin, outcome),
                confounded_moments=confounded,
            )
            curves[j].append(AdditiveCurve.of(scores, split.support, plan.bandwidth, dose_fit))
    return curves


def _score_splits(
    plan: Plan, outcomes: Sequence[FloatArray], check_backend: bool
) -> list[_ScoredSplit]:
    """Workers take a split each, through joblib. With one split, threads share its folds."""
    steps = [len(outcomes) * count for count in plan.fold_counts]
    with progress("Fitting", sum(steps)) as advance:
        predictors = plan.predictors()
        if plan.jobs == 1 or len(plan.splits) == 1:
            return [
                _score_split(plan, predictors, splits, outcomes, check_backend, advance)
                for splits in plan.splits
            ]
        from joblib import Parallel, delayed  # slow to load

        serial_plan = replace(plan, jobs=1)
        tasks = (
            delayed(_score_split)(serial_plan, predictors, splits, outcomes, check_backend)
            for splits in plan.splits
        )
        workers = Parallel(plan.jobs, prefer="threads", return_as="generator")
        scored = []
        for count, split in zip(steps, workers(tasks), strict=True):
            scored.append(split)
            for _ in range(count):
                advance()
        return scored


def _score_split(
    plan: Plan,
    predictors: Predictors,
    splits: Splits,
    outcomes: Sequence[FloatArray],
    check_backend: bool,
    advance: Callable[[], None] = ignore,
) -> _ScoredSplit:
    """Batches are added up in one order, so the number of threads changes no digit."""
    sample = plan.sample
    folds = folds_of(splits, sample)
    first_stage = FirstStageTally(sample, plan.axis)
    quality = QualityTally()
    tallies = [Tally(sample.clusters) for _ in outcomes]
    confounded_tallies = [Tally(sample.clusters) for _ in outcomes]

    def train(pair: tuple[Relevance, int]) -> list[_Task]:
        relevance, j = pair
        response = train_response(relevance, outcomes[j])
        advance()
        batches = batches_of(relevance.model.fold.scored, plan.seed)
        return [_Task(response, j, rows, first_of_fold=k == 0) for k, rows in enumerate(batches)]

    with single_blas_thread(), threaded_map(plan.jobs) as lazy_map:
        predictors = predictors.for_folds(folds, learn_weights=plan.cover is None)
        # The three stages are lazy, so that only a few folds' nuisances are held at a time.
        relevances = lazy_map(partial(plan.first_stage, predictors), folds)
        pairs = ((relevance, j) for relevance in relevances for j in range(len(outcomes)))
        tasks = chain.from_iterable(lazy_map(train, pairs))
        for batch in lazy_map(partial(_score_batch, plan, outcomes), tasks):
            tallies[batch.outcome].add(batch.sums)
            confounded_tallies[batch.outcome].add(batch.confounded_sums)
            if batch.first_stage is not None and batch.quality is not None:
                first_stage.add(batch.first_stage)
                quality.merge(batch.quality)
        if check_backend:
            quality.check_backend(predictors)
        return _ScoredSplit(
            support=first_stage.result(plan.regions),
            moments=[tally.moments(plan.keep_parts) for tally in tallies],
            confounded_moments=[tally.moments() for tally in confounded_tallies],
            quality=quality,
        )


def _score_batch(plan: Plan, outcomes: Sequence[FloatArray], task: _Task) -> _ScoredBatch:
    """Add up (R, D, 1) and (the confounded score, 1, δ) for one batch."""
    relevance = task.response.relevance
    batch = relevance.model.batch(task.rows)
    nodes, raw_relevance = task.response.at_nodes(task.rows)
    outcome = outcomes[task.outcome][task.rows]
    offset = plan.standard_offset(task.rows)
    ones = np.ones(len(task.rows))

    ratio = ratio_scores(batch, outcome, nodes, nodes.residual / nodes.relevance)
    sums = plan.batch_sums(batch, np.vstack([ratio.values, ones]), ratio.influence, offset)
    confounded = np.vstack([confounded_scores(batch, outcome, nodes), ones, batch.density_ratio])
    confounded_sums = plan.batch_sums(batch, confounded, batch.centred(nodes.outcome_mean), offset)
    if task.outcome > 0:
        return _ScoredBatch(task.outcome, sums, confounded_sums)

    attenuation = relevance.attenuation(batch, raw_relevance)
    first_stage = FirstStage.of(batch, plan.axis, nodes.residual, attenuation)
    denominator = ratio.values[DENOMINATOR]
    quality = QualityTally.of(relevance, batch, outcome, nodes, raw_relevance, denominator)
    if task.first_of_fold:
        quality.add_covariate_regressions(relevance, batch, outcome, nodes)
    return _ScoredBatch(task.outcome, sums, confounded_sums, first_stage, quality)
