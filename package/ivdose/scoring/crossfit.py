"""Cross-fitted scores (Algorithms 3.1 and E.1)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray
from ivdose.data.prepare import prepare
from ivdose.data.sample import Sample
from ivdose.errors import DataError
from ivdose.identification.cover import Cover, Weighting, as_cover, weight_values
from ivdose.learners.protocol import Backend
from ivdose.learners.registry import resolve_backend
from ivdose.scoring.additive_nuisances import AdditiveModel
from ivdose.scoring.dose_axis import DoseAxis
from ivdose.scoring.joint_nuisances import JointModel
from ivdose.scoring.nuisances import FoldNuisances
from ivdose.scoring.predictors import Predictors
from ivdose.scoring.recipe import Recipe
from ivdose.scoring.scores import SCORE_NAMES, six_scores
from ivdose.scoring.splits import Splits, fold_units, folds_of
from ivdose.threads import single_blas_thread

_NUISANCE_NAMES = ("weight_mean", "relevance", "outcome_mean", "response", "density_ratio")
_NEED_A_WEIGHT = ["iv_aipw", "iv_ipw", "iv_or", "weight_mean", "relevance", "response"]


def cross_fit(
    frame: Any,
    *,
    outcome: str,
    treatment: str,
    weighting: Weighting | Cover | None = None,
    instruments: Sequence[str] = (),
    covariates: Sequence[str] = (),
    cluster: str | None = None,
    categorical: Sequence[str] = (),
    missing: Literal["raise", "drop"] = "raise",
    splits: Splits | None = None,
    recipe: Recipe | None = None,
    backend: object = "spline",
    seed: int = 0,
    nuisances: bool = False,
) -> pd.DataFrame:
    """Compute the six scores for every row, each from nuisances that never saw that row.

    Where the weight is relevant, the mean of ``iv_aipw`` among rows with dose a estimates
    E[Y(a)] (Equation 3.4). Where it is not, the scores blow up or lean towards the confounded
    curve, and nothing here says so: `ivdose.fit` does.

    Parameters
    ----------
    frame, outcome, treatment, instruments, covariates, cluster, categorical, missing
        As in `ivdose.fit`.
    weighting : column name, function of the frame, or Cover, optional
        π(Z, L). Over a cover, each row takes the score of its region's weight, and a row in no
        region has NaN for the three instrumental scores. Without it, the default recipe learns
        weights from ``instruments``.
    splits : Splits, optional
        Drawn from ``seed`` and the recipe unless given.
    recipe : Recipe, optional
        ``Recipe()`` unless given; ``Recipe.paper()`` for the paper's procedure.
    backend, seed
        As in `ivdose.fit`.
    nuisances : bool
        Add the columns ``fold``, ``weight_mean`` (ρ), ``relevance`` (κ), ``outcome_mean`` (η),
        ``response`` (μ) and ``density_ratio`` (δ). A learned weight has ρ = 0.

    Returns
    -------
    DataFrame
        In the frame's order and with its index: ``iv_aipw``, ``iv_ipw``, ``iv_or``,
        ``nuc_aipw``, ``nuc_ipw`` and ``nuc_or`` (Appendix E.1). ``attrs["engines"]`` says what
        fitted the nuisances, and ``attrs["dropped"]`` how many incomplete rows were left out.
    """
    sample = prepare(
        frame,
        outcome=outcome,
        treatment=treatment,
        instruments=instruments,
        covariates=covariates,
        cluster=cluster,
        categorical=categorical,
        missing=missing,
    )
    cover = None if weighting is None else as_cover(weighting)
    return merged_scores(sample, cover, splits, recipe, backend, seed, nuisances)


def merged_scores(
    sample: Sample,
    cover: Cover | None,
    splits: Splits | None,
    recipe: Recipe | None,
    backend: object,
    seed: int,
    nuisances: bool,
) -> pd.DataFrame:
    """`cross_fit` on a validated sample."""
    if cover is None:
        return score_tables(sample, None, splits, recipe, backend, seed, nuisances)[0]
    weights = np.array([weight_values(region.weighting, sample) for region in cover.regions])
    tables = score_tables(sample, weights, splits, recipe, backend, seed, nuisances)
    merged, region = tables[0], cover.locate(sample.dose)
    if region.any():
        for name in merged.columns.intersection(_NEED_A_WEIGHT):
            choices = np.array([table[name] for table in tables])
            merged[name] = np.where(region < 0, np.nan, choices[region, np.arange(len(sample))])
    return merged


def cross_fit_each(
    frame: Any,
    *,
    outcome: str,
    treatment: str,
    weightings: Sequence[Weighting],
    covariates: Sequence[str] = (),
    cluster: str | None = None,
    categorical: Sequence[str] = (),
    missing: Literal["raise", "drop"] = "raise",
    splits: Splits | None = None,
    recipe: Recipe | None = None,
    backend: object = "spline",
    seed: int = 0,
    nuisances: bool = False,
) -> list[pd.DataFrame]:
    """`cross_fit` for each of several weights, sharing the splits, the bases, η and δ."""
    sample = prepare(
        frame,
        outcome=outcome,
        treatment=treatment,
        covariates=covariates,
        cluster=cluster,
        categorical=categorical,
        missing=missing,
    )
    if isinstance(weightings, str) or callable(weightings) or not len(weightings):
        raise DataError("`weightings` must be a list of one or more columns or functions.")
    weights = np.array([weight_values(weighting, sample) for weighting in weightings])
    return score_tables(sample, weights, splits, recipe, backend, seed, nuisances)


def train_folds(
    sample: Sample,
    weights: FloatArray | None,
    splits: Splits | None,
    recipe: Recipe,
    backend: Backend,
    seed: int,
) -> Iterator[FoldNuisances]:
    """Train the nuisances of each fold in turn, for a (j, n) array of weights or learned ones."""
    if weights is None and not (sample.instruments.width and recipe.model == "additive"):
        raise DataError(
            "Give a `weighting`, or give `instruments` with the default recipe so that weights "
            "can be learned. For the paper's recipe, ivdose.learn_weight makes one."
        )
    model: JointModel | AdditiveModel
    if weights is not None and recipe.model == "joint":
        model, strata = JointModel(sample, weights, recipe, backend, seed), None
    else:
        predictors = Predictors(
            sample, DoseAxis.of(sample.dose, recipe.centres), recipe, backend, seed
        )
        model, strata = AdditiveModel(predictors, weights), predictors.axis.strata(sample.dose)
    if splits is None:
        splits = Splits.draw(
            len(sample), recipe, seed=seed, cluster=fold_units(sample), strata=strata
        )
    for fold in folds_of(splits, sample):
        yield model.fit(fold)


def score_tables(
    sample: Sample,
    weights: FloatArray | None,
    splits: Splits | None,
    recipe: Recipe | None,
    backend: object,
    seed: int,
    nuisances: bool,
) -> list[pd.DataFrame]:
    """One table of scores for each weight."""
    engine, names = resolve_backend(backend), SCORE_NAMES + _NUISANCE_NAMES
    values = np.empty((1 if weights is None else len(weights), len(names), len(sample)))
    fold = np.empty(len(sample), dtype=int)
    with single_blas_thread():
        for k, fitted in enumerate(
            train_folds(sample, weights, splits, recipe or Recipe(), engine, seed)
        ):
            rows, ratio = fitted.fold.scored, fitted.density_ratio()
            fold[rows] = k
            for j, (own, integrals) in enumerate(
                zip(fitted.own(), fitted.integrals(), strict=True)
            ):
                scores = six_scores(sample.outcome[rows], own, ratio, integrals)
                mean = np.zeros(len(rows)) if weights is None else weights[j, rows] - own.residual
                extras = (mean, own.relevance, own.outcome_mean, own.response, ratio)
                values[j][:, rows] = [*scores.values(), *extras]
    tables = []
    for columns in values:
        table = pd.DataFrame(columns.T, index=sample.frame.index, columns=list(names))
        table.insert(len(SCORE_NAMES), "fold", fold if splits is None else splits.fold)
        table = table if nuisances else table[list(SCORE_NAMES)].copy()
        table.attrs = {"engines": dict(engine.engines), "dropped": sample.dropped}
        tables.append(table)
    return tables
