"""How well the nuisances fit out of fold, and how often their guards acted."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.ratio.nuisances import Relevance
from ivdose.paper.scoring.scores import Nuisances


@dataclass(frozen=True)
class Diagnostics:
    """The health of a fit's nuisances, over all folds and repeats.

    Attributes
    ----------
    effective_rows : float
        (ΣD)²/ΣD²: about how many rows with randomised doses would be as informative.
    floored_share : float
        The share of rows whose κ was raised to the floor.
    capped_share : float
        The share of rows whose δ was lowered to the cap.
    r_squared : dict
        Each nuisance's out-of-fold R², against a constant: ``outcome_mean`` (η),
        ``relevance`` (κ, against zero), ``response`` (the regression behind μ − η, against
        zero), ``weight_mean`` (ρ) and ``dose_density`` (the regressions behind δ). A value near
        zero means that there was little to find; one well below zero, that the fit is noise.
    """

    effective_rows: float
    floored_share: float
    capped_share: float
    r_squared: dict[str, float]


class QualityTally:
    """Adds up `Diagnostics` fold by fold."""

    def __init__(self) -> None:
        self._pairs: dict[str, FloatArray] = defaultdict(lambda: np.zeros(2))

    def add(
        self,
        relevance: Relevance,
        outcome: FloatArray,
        nodes: Nuisances,
        raw_relevance: FloatArray,
        denominator: FloatArray,
    ) -> None:
        """Add one fold, from its nuisances at the nodes and its D."""
        model, pairs = relevance.model, self._pairs
        read, rows = model.placement.read, model.fold.scored
        residual, raw = read(nodes.residual), read(raw_relevance)
        mean = read(nodes.outcome_mean)
        surprise = outcome[rows] - mean
        product = surprise * residual
        explained = (read(nodes.response) - mean) * relevance.floored(raw)
        cap = model.predictors.recipe.density_ratio_cap
        pairs["floored"] += (relevance.floored(raw) != raw).sum(), len(rows)
        pairs["capped"] += (model.density_ratio >= cap * (1 - 1e-12)).sum(), len(rows)
        pairs["denominator"] += denominator.sum(), _squares(denominator)
        pairs["outcome_mean"] += _squares(surprise), _squares(outcome[rows] - outcome.mean())
        pairs["relevance"] += _squares(residual - raw), _squares(residual)
        pairs["response"] += _squares(product - explained), _squares(product)
        pairs["weight_mean"] += relevance.weights.mean_fit(rows)
        pairs["dose_density"] += model.dose_fit()

    def result(self, repeats: int) -> Diagnostics:
        """The diagnostics, after this many passes over the rows."""
        ratio = {name: float(a / b) if b else 1.0 for name, (a, b) in self._pairs.items()}
        total = max(float(self._pairs["denominator"][0]), 0.0)
        fits = ("outcome_mean", "relevance", "response", "weight_mean", "dose_density")
        return Diagnostics(
            effective_rows=total * abs(ratio["denominator"]) / repeats,
            floored_share=ratio["floored"],
            capped_share=ratio["capped"],
            r_squared={name: 1 - ratio[name] for name in fits},
        )


def _squares(values: FloatArray) -> float:
    return float(values @ values)
