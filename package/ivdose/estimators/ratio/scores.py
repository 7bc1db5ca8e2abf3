"""The AIPW score split into a numerator R and a denominator D.

With t = (Zπ − ρ)/κ and ν = μ − ∫μ dP,

    R = δ·t·(Y − ν) − ∫ t·(η − ν) dP,        D = δ·t − ∫ t dP.

Out of fold, E[D | A = a] is 1 for a well-fitted instrument and 0 for a useless one, and
E[R − D·θ(a) | A = a] is about 0 in both cases. Equation 3.4's score is R + (1 − D)·∫μ dP.
"""

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.ratio.nuisances import DoseModel
from ivdose.paper.scoring.scores import Nuisances


@dataclass(frozen=True)
class RatioScores:
    """R and D for the m rows of one fold.

    Attributes
    ----------
    values : (2, m) array
    influence : (2, g, m) array
        How much each row, as part of P_O, moves the scores of the rows at each node, times m.
    """

    values: FloatArray
    influence: FloatArray


def ratio_scores(
    model: DoseModel, outcome: FloatArray, nodes: Nuisances, multiplier: FloatArray
) -> RatioScores:
    """R and D from the scored rows' outcomes, their nuisances and t, all at every node."""
    place, count = model.placement, len(nodes.response)
    effect = nodes.response - nodes.response.mean(axis=1, keepdims=True)
    correction = multiplier * (nodes.outcome_mean - effect)
    own = model.density_ratio * place.read(multiplier)
    numerator = own * (outcome - place.read(effect)) - model.integrate(correction)
    denominator = own - model.integrate(multiplier)

    mass = np.maximum(place.totals(np.ones(len(own)), count), 1e-12)
    effect *= (place.totals(denominator, count) / mass)[:, None]
    influence = np.empty((2, *effect.shape))
    np.subtract(effect, correction, out=influence[0])
    np.negative(multiplier, out=influence[1])
    influence -= influence.mean(axis=2, keepdims=True)
    return RatioScores(np.array([numerator, denominator]), influence)


def confounded_scores(model: DoseModel, outcome: FloatArray, nodes: Nuisances) -> FloatArray:
    """The AIPW score under no unmeasured confounding (Appendix E.1)."""
    residual = outcome - model.placement.read(nodes.outcome_mean)
    return model.density_ratio * residual + model.integrate(nodes.outcome_mean)


def first_stage(model: DoseModel, residual: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The covariance of each node's weight with lying near each node, summed over the fold.

    Returns the (g, g) sums, weights by windows, and each unit's part of the diagonal.
    Unlike D, one weight serves a whole window, so a κ that changes sign there cancels.
    """
    axis = model.predictors.axis
    near = axis.windows() @ model.placement.matrix(len(axis))
    near *= model.density_ratio
    near -= near.mean(axis=1, keepdims=True)
    centred = residual - residual.mean(axis=1, keepdims=True)
    return centred @ near.T, model.units.totals(near * centred)
