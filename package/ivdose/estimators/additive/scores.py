"""The AIPW score split into a numerator R and a denominator D.

With t = (Zπ − ρ)/κ and ν = μ − ∫μ dP,

    R = δ·t·(Y − ν) − ∫ t·(η − ν) dP,        D = δ·t − ∫ t dP.

Out of fold, E[D | A = a] is 1 for a well-fitted instrument and 0 for a useless one, and
E[R − D·θ(a) | A = a] is about 0 in both cases. Equation 3.4's score is R + (1 − D)·∫μ dP.
With sampling weights, P and every expectation are those of the weighted population.
"""

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.additive.batches import Batch
from ivdose.paper.scoring.scores import Nuisances


@dataclass(frozen=True)
class RatioScores:
    """R and D for the m rows of one batch, before their sampling weights.

    Attributes
    ----------
    values : (2, m) array
    influence : (2·g, m) array
        How much each row, as part of P_O, moves R and then D of the rows at each node, times m.
    """

    values: FloatArray
    influence: FloatArray


def ratio_scores(
    batch: Batch, outcome: FloatArray, nodes: Nuisances, multiplier: FloatArray
) -> RatioScores:
    """R and D from the rows' outcomes, their nuisances and t, all at every node."""
    place, count = batch.placement, len(nodes.response)
    effect = batch.centred(nodes.response)
    correction = multiplier * (nodes.outcome_mean - effect)
    own = batch.density_ratio * place.read(multiplier)
    numerator = own * (outcome - place.read(effect)) - batch.integrate(correction)
    denominator = own - batch.integrate(multiplier)

    mass = np.maximum(place.totals(batch.weight, count), 1e-12)
    effect *= (place.totals(batch.weighted(denominator), count) / mass)[:, None]
    influence = np.empty((2 * count, len(own)))
    np.subtract(effect, correction, out=influence[:count])
    np.negative(multiplier, out=influence[count:])
    return RatioScores(np.array([numerator, denominator]), batch.centred(influence))


def confounded_scores(batch: Batch, outcome: FloatArray, nodes: Nuisances) -> FloatArray:
    """The AIPW score under no unmeasured confounding (Appendix E.1)."""
    residual = outcome - batch.placement.read(nodes.outcome_mean)
    return batch.density_ratio * residual + batch.integrate(nodes.outcome_mean)
