"""The falsification test of Section 3.5 and Appendix D.3, with weights chosen for a fit.

The weights are the fit's own π, and π + π⊥ for up to two other functions π⊥ of the instruments,
each made irrelevant by taking out a multiple of π. So all have π's κ, and are relevant wherever
π is. The test is on the ratio form of their scores, which never divides by a small κ.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtrc

from ivdose.arrays import FloatArray
from ivdose.crossfit.progress import progress
from ivdose.crossfit.splits import Splits, folds_of
from ivdose.curves.reasons import REASONS, Reason
from ivdose.data.features import Features
from ivdose.estimators.additive import constants
from ivdose.estimators.additive.batches import Batch, batches_of
from ivdose.estimators.additive.curve import AdditiveCurve
from ivdose.estimators.additive.local import DENOMINATOR, NUMERATOR, LocalRatio
from ivdose.estimators.additive.nuisances import Relevance, train_response
from ivdose.estimators.additive.plan import Plan
from ivdose.estimators.additive.predictors import Predictors, standardised
from ivdose.estimators.additive.scores import ratio_scores
from ivdose.estimators.additive.tally import Tally
from ivdose.linear.design_cautions import distinct_values
from ivdose.numerics.moments import Moments, gmm_criterion
from ivdose.paper.scoring.scores import Nuisances

_NO_SECOND_WEIGHT = "there are no two distinct weights to compare"


@dataclass(frozen=True)
class DoseTest:
    """The test at one dose, from one split. Without a p-value, ``reason`` says why."""

    p_value: float = np.nan
    statistic: float = np.nan
    degrees_of_freedom: int = 0
    weights: int = 0
    reason: str = ""


class WeightComparison:
    """The binned R and D of the fit's weight and then of each candidate, on one split."""

    def __init__(
        self,
        plan: Plan,
        predictors: Predictors,
        splits: Splits,
        candidates: FloatArray,
        advance: Callable[[], None],
    ) -> None:
        outcome = plan.standard_outcome()
        weights = 1 + len(candidates)
        tally = Tally(plan.sample.clusters)
        # At each node, the second moments of the weights' multipliers.
        self._gram = np.zeros((len(plan.axis), weights, weights))
        folds = folds_of(splits, plan.sample)
        predictors = predictors.for_folds(folds, learn_weights=plan.cover is None)
        for fold in folds:
            response = train_response(plan.first_stage(predictors, fold), outcome)
            model = response.relevance.model
            others = [Relevance(model, model.fixed_weight(column)) for column in candidates]
            for rows in batches_of(fold.scored, plan.seed):
                batch = model.batch(rows)
                nodes, _ = response.at_nodes(rows)
                multipliers = _multipliers(batch, nodes, others)
                stacked = np.stack(multipliers, axis=1)
                self._gram += batch.weighted(stacked) @ stacked.mT / len(outcome)
                scores = [ratio_scores(batch, outcome[rows], nodes, each) for each in multipliers]
                values = np.concatenate([each.values for each in scores])
                influence = np.concatenate([each.influence for each in scores])
                tally.add(plan.batch_sums(batch, values, influence))
            advance()
        self._moments = tally.moments()

    def test(self, curve: AdditiveCurve, dose: float) -> DoseTest:
        """Test at one dose, over the part of its window where the instrument is relevant."""
        bins = curve.bins
        at = np.array([dose])
        if reason := Reason(int(curve.values(at, 0.95).reason[0])):
            return DoseTest(reason=f"the dose is not identified: {REASONS[reason]}")
        chosen = self._distinct(curve, at)
        if len(chosen) < 2:
            return DoseTest(weights=1, reason=_NO_SECOND_WEIGHT)
        width = curve.bandwidth if bins.alone.all() else bins.reference_bandwidth()
        local = LocalRatio(curve.scores, at, width)
        kernel = local.kernel[0] * (curve.support.reasons(bins.dose) == Reason.NONE)
        if (kernel > 0) @ bins.count < bins.least_rows:
            return DoseTest(reason="too few rows near the dose have a relevant instrument")
        terms = 1 if np.count_nonzero(kernel) == 1 else 2
        basis = np.array([np.ones(len(bins)), local.offset[0]])[:terms]
        start = np.array([local.pilot.value[0], local.pilot.slope[0]])[:terms]
        statistic = _j_statistic(self._moments, chosen, kernel * basis, basis, start)
        degrees = terms * (len(chosen) - 1)
        return DoseTest(float(chdtrc(degrees, statistic)), statistic, degrees, len(chosen))

    def _distinct(self, curve: AdditiveCurve, at: FloatArray) -> list[int]:
        """Forward selection of the weights that add most variance, which never looks at Y."""
        axis = curve.support.axis
        gram = np.tensordot(axis.place(at).matrix(len(axis))[:, 0], self._gram, 1)
        chosen = [0]
        while len(chosen) <= constants.FALSIFICATION_EXTRA_WEIGHTS:
            # Partial out the weight that was chosen last.
            last = gram[chosen[-1]]
            gram = gram - np.outer(last, last) / last[chosen[-1]]
            best = int(np.diag(gram).argmax())
            if gram[best, best] < constants.FALSIFICATION_NEW_VARIANCE:
                break
            chosen.append(best)
        return chosen


def _multipliers(batch: Batch, nodes: Nuisances, others: list[Relevance]) -> list[FloatArray]:
    """t = (Zπ − ρ)/κ for the fit's weight, then (Z′ − ρ′ − κ′·t)/SD for each other weight Z′.

    Those have the mean zero given A and L: they are the irrelevant parts π⊥.
    """
    main = nodes.residual / nodes.relevance
    irrelevant = [
        (other.weights.at_nodes(batch.rows) - other.raw(batch.rows) * main) / other.scale
        for other in others
    ]
    return [main, *irrelevant]


def weight_comparisons(plan: Plan) -> list[WeightComparison] | str:
    """The scores for each split, or why the instruments offer no second weight."""
    if not plan.sample.instruments.width:
        return f"{_NO_SECOND_WEIGHT}: name the `instruments`, so that others can be formed"
    if distinct_values(plan.sample.instruments, 3) < 3:
        return f"{_NO_SECOND_WEIGHT}: the instrument takes only two values"
    predictors = plan.predictors()
    candidates = _candidates(predictors.instruments, plan.sample.instruments.numeric.shape[1])
    with progress("Comparing weights", sum(plan.fold_counts)) as advance:
        return [
            WeightComparison(plan, predictors, splits, candidates, advance)
            for splits in plan.splits
        ]


def _candidates(instruments: Features, numeric: int) -> FloatArray:
    """Fixed functions of the instruments: each by itself, then powers, then more categories.

    The last ``numeric`` columns are the instruments' own ranks. Any before them combines those.
    """
    most = constants.FALSIFICATION_CANDIDATES
    linear: list[FloatArray] = []
    nonlinear: list[FloatArray] = []
    if numeric:
        linear = list(instruments.numeric.T[-numeric:])
        first = instruments.numeric[:, 0]
        # For standardised ranks, which are uniform, z³ − 1.8·z is uncorrelated with z.
        nonlinear = [first**2, first**3 - 1.8 * first]
    commonest_categories: list[FloatArray] = []
    other_categories: list[FloatArray] = []
    for codes in instruments.factors.T:
        by_size = np.argsort(-np.bincount(codes), kind="stable")[:most]
        commonest, *others = ((codes == code).astype(float) for code in by_size)
        commonest_categories.append(commonest)
        other_categories += others
    in_order = linear + commonest_categories + nonlinear + other_categories
    return standardised(np.array(in_order[:most]).T).T


def _j_statistic(
    moments: Moments,
    chosen: list[int],
    instruments: FloatArray,
    basis: FloatArray,
    start: FloatArray,
) -> float:
    """The continuously updated GMM criterion at its least, over one local line for all weights.

    The moments are Σ K·x·(R − D·x′β) for each chosen weight. ``basis`` holds x at each bin, and
    ``instruments`` K·x.
    """
    terms, bins = basis.shape
    # The moments are linear in (1, β): the first axis runs over those coefficients.
    forms = np.zeros((1 + terms, len(chosen), terms, len(moments.totals), bins))
    for place, weight in enumerate(chosen):
        forms[0, place, :, 2 * weight + NUMERATOR] = instruments
        forms[1:, place, :, 2 * weight + DENOMINATOR] = -basis[:, None] * instruments
    count = len(chosen) * terms
    flat = forms.reshape((1 + terms) * count, -1, bins)
    values = moments.value(flat).reshape(1 + terms, count)
    covariance = moments.between(flat, flat).reshape(1 + terms, count, 1 + terms, count)
    found = minimize(lambda line: gmm_criterion(values, covariance, np.r_[1, line]), start)
    return float(found.fun)
