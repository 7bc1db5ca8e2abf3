"""One run of the default estimator over the folds of each split."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.sample import Sample
from ivdose.estimators.bins import Bins, bin_doses
from ivdose.estimators.dose_axis import DoseAxis
from ivdose.estimators.ratio.curve import RatioCurve
from ivdose.estimators.ratio.local import BinnedScores
from ivdose.estimators.ratio.nuisances import DoseModel, Relevance, Response
from ivdose.estimators.ratio.predictors import Predictors, standardised
from ivdose.estimators.ratio.quality import QualityTally
from ivdose.estimators.ratio.scores import confounded_scores, first_stage, ratio_scores
from ivdose.estimators.ratio.support import Support
from ivdose.estimators.ratio.tally import Tally
from ivdose.learners.protocol import Backend
from ivdose.paper.identification.cover import Cover, weight_values
from ivdose.paper.scoring.nuisances import OutcomeMean
from ivdose.paper.scoring.scores import Nuisances
from ivdose.shared.recipe import Recipe
from ivdose.shared.splits import Splits, folds_of


@dataclass(frozen=True)
class Plan:
    """The rows and every setting of a fit: enough to train the same nuisances again.

    A fit keeps its plan but not its nuisances, which are many times the size of the data.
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

    def predictors(self) -> Predictors:
        """Build the learners that all folds share."""
        return Predictors(self.sample, self.axis, self.recipe, self.backend, self.seed)

    def standard_outcome(self) -> FloatArray:
        """The outcome at mean 0 and SD 1, which keeps R and D of the same size."""
        return standardised(self.sample.outcome)

    @cached_property
    def binning(self) -> tuple[Bins, IntArray]:
        """The bins, and the bin of each row."""
        return bin_doses(self.sample.dose, self.axis.levels, alone=not self.smooth)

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

    def first_stages(self, predictors: Predictors, splits: Splits) -> Iterator[Relevance]:
        """Train, fold by fold, all that does not depend on the outcome."""
        return (self._first_stage(DoseModel(predictors, f)) for f in folds_of(splits, self.sample))

    def _first_stage(self, model: DoseModel) -> Relevance:
        given = self._given_weights
        return Relevance(
            model, model.learn_weights() if given is None else model.cover_weights(*given)
        )


def respond(relevance: Relevance, outcome: FloatArray) -> Response:
    """Train η and μ for one outcome."""
    model = relevance.model
    mean = OutcomeMean(model.predictors.on_dose, model.fold.training, outcome)
    return Response(relevance, mean, outcome)


def fit_curves(
    plan: Plan, outcomes: Sequence[FloatArray], quality: QualityTally | None = None
) -> list[list[RatioCurve]]:
    """For each outcome, of about unit size, the curve from each split."""
    predictors, (bins, which) = plan.predictors(), plan.binning
    curves: list[list[RatioCurve]] = [[] for _ in outcomes]
    for splits in plan.splits:
        support, tallies = _SupportTally(plan), [_ScoreTally(plan) for _ in outcomes]
        for relevance in plan.first_stages(predictors, splits):
            for j, (outcome, tally) in enumerate(zip(outcomes, tallies, strict=True)):
                nodes, raw = respond(relevance, outcome).at_nodes(relevance.model.fold.scored)
                denominator = tally.add(relevance.model, outcome, nodes)
                if j == 0:
                    support.add(relevance.model, nodes.residual, relevance.voice(raw))
                if quality is not None:
                    quality.add(relevance, outcome, nodes, raw, denominator)
            del relevance, nodes, raw  # or two folds' arrays would be held at once
        for outcome, tally, found in zip(outcomes, tallies, curves, strict=True):
            inner = outcome > outcome.min(), outcome < outcome.max()
            off_extremes = np.array([np.bincount(which, flags) for flags in inner], float)
            scores = BinnedScores(bins, tally.tally.moments(), tally.confounded, off_extremes)
            dose_fit = quality.result(1).r_squared["dose_density"] if quality else 0.0
            found.append(RatioCurve.of(scores, support.result(), plan.bandwidth, dose_fit))
    return curves


class _ScoreTally:
    def __init__(self, plan: Plan) -> None:
        bins, self._bin = plan.binning
        self.tally = Tally(3, 2, len(bins), len(plan.axis))
        self.confounded = np.zeros(len(bins))

    def add(self, model: DoseModel, outcome: FloatArray, nodes: Nuisances) -> FloatArray:
        """Add a fold, and return its D."""
        bins, outcome = self._bin[model.fold.scored], outcome[model.fold.scored]
        ratio = ratio_scores(model, outcome, nodes, nodes.residual / nodes.relevance)
        scores = np.vstack([ratio.values, np.ones(len(bins))])
        self.tally.add(bins, model.placement, model.units, scores, ratio.influence)
        confounded = confounded_scores(model, outcome, nodes)
        self.confounded += np.bincount(bins, confounded, len(self.confounded))
        return ratio.values[1]


class _SupportTally:
    def __init__(self, plan: Plan) -> None:
        self._plan, nodes = plan, len(plan.axis)
        self._covariance = np.zeros((nodes, nodes))
        self._variance, self._unreached = np.zeros((2, nodes))
        self._by_cluster: FloatArray = np.zeros((nodes, 1))

    def add(self, model: DoseModel, residual: FloatArray, voice: FloatArray) -> None:
        covariance, terms = first_stage(model, residual)
        self._covariance += covariance
        if model.units.members is None:
            self._variance += np.einsum("gu,gu->g", terms, terms)
        else:
            self._by_cluster = self._by_cluster + terms
        # Kish's count of rows lost. A floor that binds everyone alike loses none.
        total, squares = voice.sum(axis=1), np.einsum("gm,gm->g", voice, voice)
        self._unreached += np.where(total > 0, voice.shape[1] - total**2 / (squares + 1e-300), 0)

    def result(self) -> Support:
        plan, error = self._plan, np.sqrt(self._variance + (self._by_cluster**2).sum(axis=1))
        unreached = np.maximum(self._unreached, 0) / len(plan.sample)
        return Support(plan.axis, self._covariance, error, unreached, plan.regions)
