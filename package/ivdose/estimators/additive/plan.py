"""One run of the default estimator over the folds of each split."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.sample import Offset, Sample
from ivdose.estimators.additive.batches import Batch, batches_of
from ivdose.estimators.additive.curve import AdditiveCurve
from ivdose.estimators.additive.first_stage import FirstStage, FirstStageTally
from ivdose.estimators.additive.local import BinnedScores
from ivdose.estimators.additive.nuisances import DoseModel, Relevance, Response
from ivdose.estimators.additive.predictors import Predictors, standardised
from ivdose.estimators.additive.quality import QualityTally
from ivdose.estimators.additive.scores import confounded_scores, ratio_scores
from ivdose.estimators.additive.support import Support
from ivdose.estimators.additive.tally import Share, Tally
from ivdose.estimators.additive.trend import detrended, with_trend
from ivdose.estimators.bins import Bins, bin_doses
from ivdose.estimators.dose_axis import DoseAxis
from ivdose.learners.protocol import Backend
from ivdose.numerics.moments import Moments
from ivdose.paper.identification.cover import Cover, weight_values
from ivdose.paper.scoring.nuisances import OutcomeMean
from ivdose.shared.progress import ignore, progress
from ivdose.shared.recipe import Recipe
from ivdose.shared.splits import Fold, Splits, folds_of
from ivdose.shared.workers import threaded_map
from ivdose.threads import single_blas_thread


@dataclass(frozen=True)
class Plan:
    """The rows and every setting of a fit: enough to train the same nuisances again.

    A fit keeps its plan but not its nuisances, which are many times the size of the data.
    ``keep_parts`` fills `Moments.parts`. No number depends on ``jobs``.
    """

    sample: Sample
    axis: DoseAxis
    recipe: Recipe
    backend: Backend
    seed: int
    splits: tuple[Splits, ...]
    cover: Cover | None
    smooth: bool | None
    bandwidth: float | None
    keep_parts: bool = False
    jobs: int = 1

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out what is cached."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def fold_counts(self) -> list[int]:
        """How many folds each split has."""
        return [len(pd.unique(splits.fold)) for splits in self.splits]

    def predictors(self) -> Predictors:
        """Build the learners that all folds share."""
        return Predictors(self.sample, self.axis, self.recipe, self.backend, self.seed)

    def standard_outcome(self) -> FloatArray:
        """The outcome at mean 0 and SD 1, which keeps R and D of the same size."""
        return standardised(self.sample.outcome)

    def standard_offset(self, rows: IntArray) -> Offset | None:
        """`Sample.offset` at some rows, on the same scale."""
        if (offset := self.sample.offset) is None:
            return None
        shapes, influence = (each.take(rows, axis=1) for each in (offset.shapes, offset.influence))
        return Offset(shapes / self._spread, influence)

    @cached_property
    def _spread(self) -> float:
        return float(self.sample.outcome.std()) or 1.0

    @cached_property
    def binning(self) -> tuple[Bins, IntArray]:
        """The bins, and the bin of each row."""
        return bin_doses(self.sample.dose, self.axis.levels, not self.smooth, self.sample.weight)

    @cached_property
    def regions(self) -> FloatArray:
        """The ends of the regions that have a weight, as an (r, 2) array."""
        if self.cover is None:
            return np.array([[-np.inf, np.inf]])
        return np.array([[region.lower, region.upper] for region in self.cover.regions], float)

    @cached_property
    def _given_weights(self) -> tuple[FloatArray, IntArray] | None:
        """The caller's weights at unit size, and the nearest region to each node."""
        if self.cover is None:
            return None
        columns = np.array([weight_values(r.weighting, self.sample) for r in self.cover.regions])
        columns = standardised(columns.T).T
        nodes = self.axis.nodes[:, None]
        return columns, np.abs(np.clip(nodes, *self.regions.T) - nodes).argmin(axis=1)

    def first_stage(self, predictors: Predictors, fold: Fold) -> Relevance:
        """Train all that does not depend on the outcome."""
        model, given = DoseModel(predictors, fold), self._given_weights
        trained = model.learn_weights() if given is None else model.cover_weights(*given)
        return Relevance(model, trained)

    def share(
        self, batch: Batch, scores: FloatArray, shared: FloatArray, offset: Offset | None = None
    ) -> Share:
        """Weight a batch's scores and shared terms, and add them up by bin and by unit."""
        bins, which = self.binning
        rows = which[batch.rows], batch.placement, batch.weight, batch.ways
        if offset is not None:
            shared = np.vstack([shared, offset.influence])
        values = batch.weighted(scores), batch.weighted(shared), offset.shapes if offset else ()
        return Share.of((len(bins), len(self.axis)), *rows, *values)


def respond(relevance: Relevance, outcome: FloatArray) -> Response:
    """Train η and μ for one outcome."""
    model = relevance.model
    mean = OutcomeMean(model.predictors.on_dose, model.fold.training, outcome)
    return Response(relevance, mean, outcome)


def fit_curves(
    plan: Plan, outcomes: Sequence[FloatArray], quality: QualityTally | None = None
) -> list[list[AdditiveCurve]]:
    """For each outcome, of about unit size, the curve from each split.

    With a `Sample.offset`, the outcomes must be on the scale of `Plan.standard_outcome`.
    """
    bins, which = plan.binning
    curves: list[list[AdditiveCurve]] = [[] for _ in outcomes]
    left, trends = zip(*(detrended(each, plan.sample.dose, bins) for each in outcomes), strict=True)
    for support, moments, confounded, health in _run_splits(plan, left, quality is not None):
        if quality is not None:
            quality.merge(health)
        for j, (outcome, found) in enumerate(zip(outcomes, curves, strict=True)):
            inner = outcome > outcome.min(), outcome < outcome.max()
            off_extremes = np.array([np.bincount(which, flags) for flags in inner], float)
            ratio, naive = (with_trend(each[j], trends[j]) for each in (moments, confounded))
            scores = BinnedScores(bins, ratio, naive.totals[0], off_extremes, naive)
            dose_fit = health.result(1).r_squared["dose_density"]
            found.append(AdditiveCurve.of(scores, support, plan.bandwidth, dose_fit))
    return curves


# The first stage; each outcome's moments and confounded moments; and the first one's health.
_Split: TypeAlias = tuple[Support, list[Moments], list[Moments], QualityTally]


def _run_splits(plan: Plan, outcomes: Sequence[FloatArray], judge: bool) -> list[_Split]:
    """Workers take a split each, through joblib. With one split, threads share its folds."""
    steps = [len(outcomes) * count for count in plan.fold_counts]
    with progress("Fitting", sum(steps)) as advance:
        predictors = plan.predictors()
        if plan.jobs == 1 or len(plan.splits) == 1:
            return [
                _run_split(plan, predictors, splits, outcomes, judge, advance)
                for splits in plan.splits
            ]
        from joblib import Parallel, delayed  # slow to load

        alone, done = replace(plan, jobs=1), []
        tasks = (delayed(_run_split)(alone, predictors, s, outcomes, judge) for s in plan.splits)
        workers = Parallel(plan.jobs, prefer="threads", return_as="generator")
        for count, split in zip(steps, workers(tasks), strict=True):
            done.append(split)
            for _ in range(count):
                advance()
        return done


def _run_split(
    plan: Plan,
    predictors: Predictors,
    splits: Splits,
    outcomes: Sequence[FloatArray],
    judge: bool,
    advance: Callable[[], None] = ignore,
) -> _Split:
    """Batches are added up in one order, so the number of threads changes no digit."""
    sample, folds = plan.sample, folds_of(splits, plan.sample)
    stages, quality = FirstStageTally(sample, plan.axis), QualityTally()
    tallies = [Tally(sample.clusters) for _ in outcomes]
    confounded = [Tally(sample.clusters) for _ in outcomes]

    def train(relevance: Relevance, j: int) -> list[tuple[Response, int, IntArray, bool]]:
        response = respond(relevance, outcomes[j])
        advance()
        batches = batches_of(relevance.model.fold.scored, plan.seed)
        return [(response, j, rows, rows is batches[0]) for rows in batches]

    def score(task: tuple[Response, int, IntArray, bool]) -> _Scored:
        return _score(plan, outcomes, *task)

    with single_blas_thread(), threaded_map(plan.jobs) as run:
        predictors = predictors.for_folds(folds, plan.cover is None)
        relevances = run(partial(plan.first_stage, predictors), folds)
        pairs = ((relevance, j) for relevance in relevances for j in range(len(outcomes)))
        for scored in run(score, chain.from_iterable(run(lambda pair: train(*pair), pairs))):
            tallies[scored.outcome].add(scored.share)
            confounded[scored.outcome].add(scored.confounded)
            if scored.first:
                stages.add(scored.first[0])
                quality.merge(scored.first[1])
        if judge:
            quality.judge(predictors)
        moments = [tally.moments(plan.keep_parts) for tally in tallies]
        naive = [tally.moments() for tally in confounded]
    return stages.result(plan.regions), moments, naive, quality


@dataclass(frozen=True)
class _Scored:
    """One batch of one outcome. Only the first outcome's have a first stage and a health."""

    outcome: int
    share: Share
    confounded: Share
    first: tuple[FirstStage, QualityTally] | None


def _score(
    plan: Plan,
    outcomes: Sequence[FloatArray],
    response: Response,
    j: int,
    rows: IntArray,
    first: bool,
) -> _Scored:
    relevance, outcome, ones = response.relevance, outcomes[j][rows], np.ones(len(rows))
    batch, (nodes, raw) = relevance.model.batch(rows), response.at_nodes(rows)
    ratio = ratio_scores(batch, outcome, nodes, nodes.residual / nodes.relevance)
    offset = plan.standard_offset(rows)
    share = plan.share(batch, np.vstack([ratio.values, ones]), ratio.influence, offset)
    confounded = np.vstack([confounded_scores(batch, outcome, nodes), ones, batch.density_ratio])
    naive = plan.share(batch, confounded, batch.centred(nodes.outcome_mean), offset)
    if j:
        return _Scored(j, share, naive, None)
    stage = FirstStage.of(batch, plan.axis, nodes.residual, relevance.voice(batch, raw))
    health = QualityTally.of(relevance, batch, outcome, nodes, raw, ratio.values[1], first)
    return _Scored(j, share, naive, (stage, health))
