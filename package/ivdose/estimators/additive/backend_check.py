"""Whether another backend fits the nuisances clearly worse than the built-in spline would."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray, IntArray
from ivdose.estimators.additive import constants
from ivdose.estimators.additive.batches import weight_at
from ivdose.estimators.additive.predictors import Predictors
from ivdose.learners.additive import AdditiveLearner

# The regressions that are compared. An error in κ is not among them, since D makes up for most.
_DESCRIPTIONS = {
    "outcome_mean": "the outcome's mean (η)",
    "weight_mean": "the instrument's mean given the covariates (ρ)",
    "dose_density": "the dose's density given the covariates (δ)",
}
_LEARNERS = {
    "outcome_mean": "on_dose",
    "weight_mean": "on_covariates",
    "dose_density": "on_covariates",
}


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
        lead, covariates = predictors.features(_LEARNERS[name])
        learner = AdditiveLearner(
            lead.take(rows), covariates.take(rows), predictors.recipe.terms, weight
        )
        responses, errors = np.concatenate([batch.fits[name] for batch in batches], axis=2)
        loss = weight * (errors**2).sum(axis=0)
        references = [
            (errors, 1 + constants.BACKEND_MAX_SYSTEMATIC),
            (responses, constants.BACKEND_MAX_LOSS),
        ]
        for target, greatest_ratio in references:
            residuals = _out_of_fold_residuals(learner, fold, target.T)
            reference_loss = weight * (residuals**2).sum(axis=1)
            large = loss.sum() > greatest_ratio * reference_loss.sum()
            if large and _significantly_positive(loss - reference_loss):
                found[name] = float(loss.sum() / max(reference_loss.sum(), 1e-300))
    return found


def _significantly_positive(differences: FloatArray) -> bool:
    """A paired t test, with the statistic Σd/(√n·SD(d))."""
    error = np.sqrt(len(differences)) * differences.std()
    return bool(differences.sum() > constants.BACKEND_T_STATISTIC * error)


def shortfall_caution(backend: str, found: dict[str, float]) -> list[str]:
    """One sentence that names the backend and those nuisances, or none."""
    if not found:
        return []
    losses = "; ".join(
        f"{_DESCRIPTIONS[name]}, by a factor of {ratio:.3g}" for name, ratio in found.items()
    )
    return [
        f"The backend {backend} fits poorly. Out of fold, a spline lowers its squared error for "
        f"{losses}. The intervals do not allow for that, and the curve may be biased. Tune the "
        'backend by cross-validation, or use backend="spline".'
    ]


def _out_of_fold_residuals(
    learner: AdditiveLearner, fold: IntArray, responses: FloatArray
) -> FloatArray:
    residuals = responses.copy()
    for k in range(fold.max() + 1):
        training, held = np.flatnonzero(fold != k), np.flatnonzero(fold == k)
        residuals[held] -= learner.fit(training, responses[training]).at_rows(held)
    return residuals
