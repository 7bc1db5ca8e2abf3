"""The kernel-localized score of Appendix E.4, which estimates θ(a) as a plain mean."""

import warnings
from collections.abc import Iterable
from dataclasses import asdict

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray, IntArray
from ivdose.crossfit.recipe import Recipe
from ivdose.data.doses import has_few_levels
from ivdose.data.features import Features
from ivdose.data.sample import Sample
from ivdose.data.settings import check_positive, check_probability
from ivdose.errors import IvdoseWarning
from ivdose.learners.protocol import Learner, Terms
from ivdose.paper.identification.bumps import bumps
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

_NOTABLE_SHARE = 0.01


def localized_of_sample(
    run: CrossFitting,
    weighting: Weighting | Cover,
    doses: FloatArray,
    bandwidth: float | None,
    level: float,
) -> pd.DataFrame:
    """`kernel_localized` on a validated sample."""
    check_positive(bandwidth=bandwidth)
    check_probability("level", level)
    sample = run.sample
    warn_if_few_clusters(sample.cluster)
    if bandwidth is None and not has_few_levels(sample.dose):
        bandwidth = float(len(sample) ** -0.25 * sample.dose.std(ddof=1))
    cover, kernel = as_cover(weighting), bumps(sample.dose, doses, bandwidth)
    region = cover.locate(doses)
    inside = (doses >= sample.dose.min()) & (doses <= sample.dose.max()) & kernel.any(axis=0)
    effects = [
        Effect(reason="the cover leaves it out" if seen else "no rows lie at or around this dose")
        for seen in inside
    ]
    wanted = np.flatnonzero(inside & (region >= 0))
    if len(wanted):
        used, which = np.unique(region[wanted], return_inverse=True)
        weights = np.array([weight_values(cover.regions[j].weighting, sample) for j in used])
        with single_blas_thread():
            folds = run.folds(weights)
            nothing = Features.empty(len(sample))
            learner = run.backend.learner_for(
                nothing, sample.covariates, Terms(), run.seed, groups=sample.cluster
            )
            terms, positive = _score_terms(
                sample, folds, learner, doses[wanted], which, kernel[:, wanted], run.recipe
            )
        for j, parts, share in zip(wanted, terms.swapaxes(0, 1), positive, strict=True):
            near = np.flatnonzero(kernel[:, j])
            effects[j] = corrected(*parts, near=near, cluster=sample.cluster, level=level)
            if mixes_signs(share, sample.covariates):
                effects[j] = irregular(effects[j], "the covariates' values")
    table = pd.DataFrame(map(asdict, effects))
    table.insert(0, "dose", doses)
    return table.assign(bandwidth=np.nan if bandwidth is None else bandwidth)


def _score_terms(
    sample: Sample,
    folds: Iterable[FoldNuisances],
    on_covariates: Learner,
    doses: FloatArray,
    which: IntArray,
    kernel: FloatArray,
    recipe: Recipe,
) -> tuple[FloatArray, FloatArray]:
    """μ(a, L), the rest of the score and its slope in −μ, as a (3, doses, n) array.

    Then, for each dose, the share of rows with κ > 0.

    p(a | L) is the regression of the kernel on L, so that their ratio has mean one given L.
    """
    terms, positive = np.empty((3, len(doses), len(sample))), np.zeros(len(doses))
    least, floored = kernel.mean(axis=0) / recipe.density_ratio_cap, np.zeros(len(doses))
    for fitted in folds:
        rows, training = fitted.fold.scored, fitted.fold.training
        density = on_covariates.fit(training, kernel[training]).at_rows(rows)
        floored += np.sum(density < least, axis=0) / len(sample)
        inverse = (kernel[rows] / np.maximum(density, least)).T
        for j, grid in enumerate(fitted.crossed(doses, rows)):
            leverage = grid.residual / grid.relevance
            weighted_residual = inverse * leverage * (sample.outcome[rows] - grid.response)
            correction = weighted_residual + grid.integrand() - grid.response
            values = np.array([grid.response, correction, (inverse - 1) * leverage])
            terms[np.ix_(np.arange(3), which == j, rows)] = values[:, which == j]
            positive += (which == j) * np.sum(grid.relevance > 0, axis=1) / len(sample)
    if floored.max() > _NOTABLE_SHARE:
        warnings.warn(
            f"At the dose {doses[floored.argmax()]:.4g}, {floored.max():.0%} of rows have "
            "covariates with which it hardly occurs. Their p(a | L) is held at p(a) over the "
            "recipe's `density_ratio_cap`, so the estimate leans on the fitted μ.",
            IvdoseWarning,
            stacklevel=4,
        )
    return terms, positive
