"""The average of the curve over the observed doses: ψ of Equation 3.3 and Theorem 3.2."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.data.doses import Over, dose_weights, has_few_levels
from ivdose.data.sample import Sample
from ivdose.data.settings import check_probability
from ivdose.errors import DataError
from ivdose.paper.identification.cover import Cover, Weighting, as_cover, weight_values
from ivdose.paper.scoring.crossfit import CrossFitting
from ivdose.paper.scoring.nuisances import FoldNuisances
from ivdose.paper.scoring.one_step import (
    Effect,
    corrected,
    irregular,
    mixes_signs,
    warn_if_few_clusters,
)
from ivdose.threads import single_blas_thread

_NODES = 32


def average_of_sample(
    run: CrossFitting, weighting: Weighting | Cover, over: Over, level: float
) -> Effect:
    """`average_effect` on a validated sample."""
    check_probability("level", level)
    sample = run.sample
    cover, q = as_cover(weighting), dose_weights(over, sample.dose)
    region = cover.locate(sample.dose)
    if (stray := sample.dose[(q > 0) & (region < 0)]).size:
        raise DataError(
            f"{stray.size:,} rows, with doses from {stray.min():.4g} to {stray.max():.4g}, lie in "
            "no region of the cover. Narrow `over`, or extend the cover."
        )
    warn_if_few_clusters(sample.cluster)
    used = np.unique(region[q > 0])
    weights = np.array([weight_values(cover.regions[j].weighting, sample) for j in used])
    members = [np.flatnonzero((q > 0) & (region == j)) for j in used]
    with single_blas_thread():
        return average_over_folds(sample, run.folds(weights), q, members, level)


def average_over_folds(
    sample: Sample,
    folds: Iterable[FoldNuisances],
    q: FloatArray,
    members: Sequence[IntArray],
    level: float,
) -> Effect:
    """Assemble the influence function. ``members`` lists the rows that each weight serves."""
    n, q = len(sample), q / q.mean()
    rules = [_DoseRule.of(sample.dose[rows], q[rows] / n) for rows in members]
    plug_in, correction, strength = np.zeros((3, n))
    response_sums, relevance_sums, positive_counts = (
        [np.zeros(len(rule.nodes)) for rule in rules] for _ in range(3)
    )
    for fitted in folds:
        rows, ratio = fitted.fold.scored, fitted.density_ratio()
        for j, (own, rule) in enumerate(zip(fitted.own(), rules, strict=True)):
            multiplier = q[rows] * np.isin(rows, members[j]) * ratio * own.residual / own.relevance
            grid = fitted.crossed(rule.nodes, rows)[j]
            plug_in[rows] += rule.mass @ grid.response
            correction[rows] += multiplier * (sample.outcome[rows] - own.response)
            correction[rows] += rule.mass @ (grid.integrand() - grid.response)
            strength[rows] += multiplier - rule.mass @ (grid.residual / grid.relevance)
            response_sums[j] += grid.response.sum(axis=1)
            relevance_sums[j] += grid.relevance.sum(axis=1)
            positive_counts[j] += np.sum(grid.relevance > 0, axis=1)

    # P_A is estimated too, and so is the mean of q that it is divided by.
    start = plug_in.mean()
    for rows, rule, sums in zip(members, rules, response_sums, strict=True):
        plug_in[rows] += q[rows] * (np.interp(sample.dose[rows], rule.nodes, sums / n) - start)
    for column in correction, strength:
        column -= column.mean() * (q - 1)
    near = np.flatnonzero(q)
    effect = corrected(
        plug_in, correction, strength, near=near, cluster=sample.cluster, level=level
    )
    if not has_few_levels(sample.dose) and any(s.min() < 0 < s.max() for s in relevance_sums):
        return irregular(effect, "these doses")
    for rule, counts in zip(rules, positive_counts, strict=True):
        majority = np.average(np.maximum(counts, n - counts) / n, weights=rule.mass)
        if mixes_signs(float(majority), sample.covariates):
            return irregular(effect, "the covariates' values")
    return effect


@dataclass(frozen=True)
class _DoseRule:
    """∫f(a) q(a) dP_A as ``mass @ f(nodes)``, exact for an f that is linear between nodes."""

    nodes: FloatArray
    mass: FloatArray

    @classmethod
    def of(cls, dose: FloatArray, mass: FloatArray) -> _DoseRule:
        nodes = np.unique(dose)
        if len(nodes) > _NODES:
            nodes = np.unique(np.quantile(dose, np.linspace(0, 1, _NODES)))
        return cls(nodes, np.array([mass @ np.interp(dose, nodes, e) for e in np.eye(len(nodes))]))
