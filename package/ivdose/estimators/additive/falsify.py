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
from ivdose.data.features import Features
from ivdose.estimators.additive.batches import batches_of
from ivdose.estimators.additive.curve import AdditiveCurve
from ivdose.estimators.additive.local import LocalRatio
from ivdose.estimators.additive.nuisances import Relevance
from ivdose.estimators.additive.plan import Plan, respond
from ivdose.estimators.additive.predictors import Predictors, standardised
from ivdose.estimators.additive.scores import ratio_scores
from ivdose.estimators.additive.tally import Tally
from ivdose.estimators.cautions import distinct_values
from ivdose.estimators.reasons import MIN_ROWS, REASONS, Reason
from ivdose.numerics.moments import Moments, gmm_criterion
from ivdose.shared.progress import progress
from ivdose.shared.splits import Splits, folds_of

_CANDIDATES = 4
_EXTRA_WEIGHTS = 2
_DISTINCT = 0.15  # the share of a candidate's variance that must be new
_NO_SECOND_WEIGHT = "there are no two distinct weights to compare"


@dataclass(frozen=True)
class DoseTest:
    """The test at one dose, from one split. Without a p-value, ``reason`` says why."""

    p_value: float = np.nan
    statistic: float = np.nan
    degrees_of_freedom: int = 0
    weights: int = 0
    reason: str = ""


class Rivals:
    """The binned scores of the fit's weight and of its rivals, on one split."""

    def __init__(
        self,
        plan: Plan,
        predictors: Predictors,
        splits: Splits,
        candidates: FloatArray,
        advance: Callable[[], None],
    ) -> None:
        outcome, count = plan.standard_outcome(), 1 + len(candidates)
        tally = Tally(plan.sample.clusters)
        self._gram = np.zeros((len(plan.axis), count, count))
        folds = folds_of(splits, plan.sample)
        predictors = predictors.for_folds(folds, plan.cover is None)
        for fold in folds:
            response = respond(plan.first_stage(predictors, fold), outcome)
            model = response.relevance.model
            rivals = [Relevance(model, model.fixed_weight(column)) for column in candidates]
            for rows in batches_of(fold.scored, plan.seed):
                batch, (nodes, _) = model.batch(rows), response.at_nodes(rows)
                main = nodes.residual / nodes.relevance
                multipliers = [main] + [
                    (rival.weights.at_nodes(rows) - rival.raw(rows) * main) / rival.scale
                    for rival in rivals
                ]
                stacked = np.stack(multipliers, axis=1)
                self._gram += batch.weighted(stacked) @ stacked.mT / len(outcome)
                scores = [ratio_scores(batch, outcome[rows], nodes, each) for each in multipliers]
                values = np.concatenate([each.values for each in scores])
                influence = np.concatenate([each.influence for each in scores])
                tally.add(plan.share(batch, values, influence))
            advance()
        self._moments = tally.moments()

    def test(self, curve: AdditiveCurve, dose: float) -> DoseTest:
        """Test at one dose, over the part of its window where the instrument is relevant."""
        bins, at = curve.scores.bins, np.array([dose])
        if reason := Reason(int(curve.values(at, 0.95).reason[0])):
            return DoseTest(reason=f"the dose is not identified: {REASONS[reason]}")
        chosen = self._distinct(curve, at)
        if len(chosen) < 2:
            return DoseTest(weights=1, reason=_NO_SECOND_WEIGHT)
        width = curve.bandwidth if bins.alone.all() else bins.reference_bandwidth()
        local = LocalRatio(curve.scores, at, width)
        kernel = local.kernel[0] * (curve.support.reasons(bins.dose) == Reason.NONE)
        if (kernel > 0) @ bins.count < MIN_ROWS:
            return DoseTest(reason="too few rows near the dose have a relevant instrument")
        terms = 1 if np.count_nonzero(kernel) == 1 else 2
        basis = np.array([np.ones(len(bins)), local.offset[0]])[:terms]
        start = np.array([local.pilot.value[0], local.pilot.slope[0]])[:terms]
        statistic = _j_statistic(self._moments, chosen, kernel * basis, basis, start)
        degrees = terms * (len(chosen) - 1)
        return DoseTest(float(chdtrc(degrees, statistic)), statistic, degrees, len(chosen))

    def _distinct(self, curve: AdditiveCurve, at: FloatArray) -> list[int]:
        """Take in turn the candidate that adds most, by the instruments alone, never by Y."""
        axis = curve.support.axis
        gram = np.tensordot(axis.place(at).matrix(len(axis))[:, 0], self._gram, 1)
        chosen = [0]
        while len(chosen) <= _EXTRA_WEIGHTS:
            last = gram[chosen[-1]]
            gram = gram - np.outer(last, last) / last[chosen[-1]]
            best = int(np.diag(gram).argmax())
            if gram[best, best] < _DISTINCT:
                break
            chosen.append(best)
        return chosen


def rivals_of(plan: Plan) -> list[Rivals] | str:
    """The scores for each split, or why the instruments offer no second weight."""
    if not plan.sample.instruments.width:
        return f"{_NO_SECOND_WEIGHT}: name the `instruments`, so that others can be formed"
    if distinct_values(plan.sample.instruments, 3) < 3:
        return f"{_NO_SECOND_WEIGHT}: the instrument takes only two values"
    predictors = plan.predictors()
    candidates = _candidates(predictors.instruments, plan.sample.instruments.numeric.shape[1])
    with progress("Comparing weights", sum(plan.fold_counts)) as advance:
        return [Rivals(plan, predictors, splits, candidates, advance) for splits in plan.splits]


def _candidates(instruments: Features, numeric: int) -> FloatArray:
    """Fixed functions of the instruments: each by itself, then bends, then more categories."""
    lines = list(instruments.numeric.T[-numeric:]) if numeric else []
    bends = [instruments.numeric[:, 0] ** 2] if numeric else []
    bends += [z**3 - 1.8 * z for z in instruments.numeric.T[:1]]
    by_factor = [
        [
            (codes == code).astype(float)
            for code in np.argsort(-np.bincount(codes), kind="stable")[:_CANDIDATES]
        ]
        for codes in instruments.factors.T
    ]
    firsts = [indicators[0] for indicators in by_factor]
    others = [column for indicators in by_factor for column in indicators[1:]]
    return standardised(np.array((lines + firsts + bends + others)[:_CANDIDATES]).T).T


def _j_statistic(
    moments: Moments, chosen: list[int], weights: FloatArray, basis: FloatArray, start: FloatArray
) -> float:
    """The continuously updated GMM criterion at its least, over one local line for all weights."""
    terms, size = basis.shape
    forms = np.zeros((1 + terms, len(chosen), terms, len(moments.totals), size))
    for place, weight in enumerate(chosen):
        forms[0, place, :, 2 * weight] = weights
        forms[1:, place, :, 2 * weight + 1] = -basis[:, None] * weights
    count = len(chosen) * terms
    flat = forms.reshape((1 + terms) * count, -1, size)
    values = moments.value(flat).reshape(1 + terms, count)
    covariance = moments.between(flat, flat).reshape(1 + terms, count, 1 + terms, count)
    found = minimize(lambda line: gmm_criterion(values, covariance, np.r_[1, line]), start)
    return float(found.fun)
