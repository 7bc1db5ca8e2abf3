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
    """R and D from the rows' outcomes, their nuisances and the multiplier t, all at every node."""
    at_own_dose = batch.placement.read
    centred_response = batch.centred(nodes.response)  # ν
    correction = multiplier * (nodes.outcome_mean - centred_response)  # t·(η − ν)
    inverse_weight = batch.density_ratio * at_own_dose(multiplier)  # δ·t
    residual = outcome - at_own_dose(centred_response)
    numerator = inverse_weight * residual - batch.integrate(correction)
    denominator = inverse_weight - batch.integrate(multiplier)
    influence = _influence(batch, denominator, centred_response, correction, multiplier)
    return RatioScores(np.array([numerator, denominator]), influence)


def _influence(
    batch: Batch,
    denominator: FloatArray,
    centred_response: FloatArray,
    correction: FloatArray,
    multiplier: FloatArray,
) -> FloatArray:
    """The derivatives of R and D in a row's mass in P: E[D | a]·ν − t·(η − ν), and −t, centred.

    The first term is there because ν is μ less its integral over P.
    """
    nodes = len(multiplier)
    mass = np.maximum(batch.placement.totals(batch.weight, nodes), 1e-12)
    mean_denominator = batch.placement.totals(batch.weighted(denominator), nodes) / mass
    # In place, because these are the largest arrays of a fit.
    influence = np.empty((2 * nodes, len(denominator)))
    on_numerator, on_denominator = influence[:nodes], influence[nodes:]
    np.multiply(centred_response, mean_denominator[:, None], out=on_numerator)
    on_numerator -= correction
    np.negative(multiplier, out=on_denominator)
    return batch.centred(influence)


def confounded_scores(batch: Batch, outcome: FloatArray, nodes: Nuisances) -> FloatArray:
    """δ·(Y − η) + ∫η dP: the AIPW score under no unmeasured confounding (Appendix E.1)."""
    residual = outcome - batch.placement.read(nodes.outcome_mean)
    return batch.density_ratio * residual + batch.integrate(nodes.outcome_mean)
