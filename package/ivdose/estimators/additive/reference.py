"""Whether another backend fits the nuisances clearly worse than the built-in spline would."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.estimators.additive.batches import weight_at
from ivdose.estimators.additive.predictors import Predictors
from ivdose.learners.additive import AdditiveLearner

# The regressions that are compared: the words for each, and the learner that fits it. An error
# in κ is not among them, since D makes up for most of it.
_NUISANCES = {
    "outcome_mean": ("the outcome's mean (η)", "on_dose"),
    "weight_mean": ("the instrument's mean given the covariates (ρ)", "on_covariates"),
    "dose_density": ("the dose's density given the covariates (δ)", "on_covariates"),
}
# Errors that follow the predictors bias the curve. Sound forests and boosting leave up to about
# half this share of their loss in such errors.
_MOST_SYSTEMATIC = 0.05
# Mere noise only widens the intervals. A fully grown forest adds up to half, and a single tree
# doubles the loss.
_MOST_LOSS = 1.7
_EVIDENCE = 3.0  # a t statistic


@dataclass(frozen=True)
class HeldOut:
    """For m rows, each nuisance's responses and its out-of-fold errors, as (r, m) arrays."""

    rows: IntArray
    fits: Mapping[str, tuple[FloatArray, FloatArray]]


def shortfalls(predictors: Predictors, batches: Sequence[HeldOut]) -> dict[str, float]:
    """For each nuisance that is clearly fitted worse, its loss over the reference's.

    The references are a spline of the responses, and the backend's own fit plus a spline of its
    errors. Each batch, one from each fold, is predicted from the others.
    """
    rows = np.concatenate([batch.rows for batch in batches])
    fold = np.repeat(np.arange(len(batches)), [len(batch.rows) for batch in batches])
    weight = weight_at(predictors.sample, rows)
    found = {}
    for name in batches[0].fits:
        lead, covariates = predictors.features(_NUISANCES[name][1])
        learner = AdditiveLearner(
            lead.take(rows), covariates.take(rows), predictors.recipe.terms, weight
        )
        responses, errors = np.concatenate([batch.fits[name] for batch in batches], axis=2)
        own = weight * (errors**2).sum(axis=0)
        for target, most in (errors, 1 + _MOST_SYSTEMATIC), (responses, _MOST_LOSS):
            other = weight * (_left_over(learner, fold, target.T) ** 2).sum(axis=1)
            gain = own - other
            plain = gain.sum() > _EVIDENCE * np.sqrt(len(gain)) * gain.std()
            if plain and own.sum() > most * other.sum():
                found[name] = float(own.sum() / max(other.sum(), 1e-300))
    return found


def shortfall_caution(backend: str, found: dict[str, float]) -> list[str]:
    """One sentence that names the backend and those nuisances, or none."""
    if not found:
        return []
    losses = "; ".join(
        f"{_NUISANCES[name][0]}, by a factor of {ratio:.3g}" for name, ratio in found.items()
    )
    return [
        f"The backend {backend} fits poorly. Out of fold, a spline lowers its squared error for "
        f"{losses}. The intervals do not allow for that, and the curve may be biased. Tune the "
        'backend by cross-validation, or use backend="spline".'
    ]


def _left_over(learner: AdditiveLearner, fold: IntArray, responses: FloatArray) -> FloatArray:
    left = responses.copy()
    for k in range(fold.max() + 1):
        training, held = np.flatnonzero(fold != k), np.flatnonzero(fold == k)
        left[held] -= learner.fit(training, responses[training]).at_rows(held)
    return left
