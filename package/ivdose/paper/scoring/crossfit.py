"""Cross-fitted scores (Algorithms 3.1 and E.1)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ivdose.arrays import FloatArray
from ivdose.crossfit.recipe import Recipe
from ivdose.crossfit.splits import Splits, draw_splits, folds_of
from ivdose.data.sample import Sample
from ivdose.learners.protocol import Backend
from ivdose.paper.identification.cover import Cover, weight_values
from ivdose.paper.scoring.nuisances import FoldNuisances, NuisanceModel
from ivdose.paper.scoring.scores import SCORE_NAMES, six_scores
from ivdose.threads import single_blas_thread

NO_DENSITY = "none: δ is 1 without covariates"
_NUISANCE_NAMES = ("weight_mean", "relevance", "outcome_mean", "response", "density_ratio")
_NEED_A_WEIGHT = ["iv_aipw", "iv_ipw", "iv_or", "weight_mean", "relevance", "response"]


@dataclass(frozen=True)
class CrossFitting:
    """A sample, the model of its nuisances, and the settings. Splits are drawn unless given."""

    model: Callable[[Sample, FloatArray | None, Recipe, Backend, int], NuisanceModel]
    sample: Sample
    splits: Splits | None
    recipe: Recipe
    backend: Backend
    seed: int
    notes: tuple[str, ...] = ()

    def folds(self, weights: FloatArray | None) -> Iterator[FoldNuisances]:
        """Train the nuisances of each fold in turn, for a (j, n) array of π or learned ones."""
        model = self.model(self.sample, weights, self.recipe, self.backend, self.seed)
        splits = self.splits
        if splits is None:
            splits = draw_splits(self.sample, self.recipe, self.seed, model.strata)
        return map(model.fit, folds_of(splits, self.sample))

    @property
    def engines(self) -> dict[str, str]:
        """What fits the regressions, and what fits δ: only the paper's recipe uses kernels."""
        engines = dict(self.backend.engines)
        if self.recipe.model != "joint":
            engines["density"] = engines["regression"]
        elif not self.sample.covariates.width:
            engines["density"] = NO_DENSITY
        return engines

    def score_tables(self, weights: FloatArray | None, nuisances: bool) -> list[pd.DataFrame]:
        """Algorithm 3.1: one table of scores for each weighting function."""
        sample, names = self.sample, SCORE_NAMES + _NUISANCE_NAMES
        values = np.empty((1 if weights is None else len(weights), len(names), len(sample)))
        fold = np.empty(len(sample), dtype=int)
        with single_blas_thread():
            for k, fitted in enumerate(self.folds(weights)):
                rows, ratio = fitted.fold.scored, fitted.density_ratio()
                fold[rows] = k
                for j, (own, means) in enumerate(
                    zip(fitted.own(), fitted.integrals(), strict=True)
                ):
                    scores = six_scores(sample.outcome[rows], own, ratio, means)
                    mean = (
                        np.zeros(len(rows)) if weights is None else weights[j, rows] - own.residual
                    )
                    extras = (mean, own.relevance, own.outcome_mean, own.response, ratio)
                    values[j][:, rows] = [*scores.values(), *extras]
        tables = []
        for columns in values:
            table = pd.DataFrame(columns.T, index=sample.frame.index, columns=list(names))
            table.insert(len(SCORE_NAMES), "fold", self.splits.fold if self.splits else fold)
            table = table if nuisances else table[list(SCORE_NAMES)].copy()
            table.attrs = {"engines": self.engines, "dropped": sample.dropped}
            tables.append(table)
        return tables

    def merged_scores(self, cover: Cover | None, nuisances: bool) -> pd.DataFrame:
        """Give each row the scores of its region's weighting function (Section 4)."""
        if cover is None:
            return self.score_tables(None, nuisances)[0]
        weights = np.array([weight_values(each.weighting, self.sample) for each in cover.regions])
        tables = self.score_tables(weights, nuisances)
        merged, region = tables[0], cover.locate(self.sample.dose)
        if region.any():
            for name in merged.columns.intersection(_NEED_A_WEIGHT):
                choices = np.array([table[name] for table in tables])
                merged[name] = np.where(region < 0, np.nan, choices[region, np.arange(len(region))])
        return merged
