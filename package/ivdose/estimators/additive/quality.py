"""How well the nuisances fit out of fold, and how often their guards acted."""

from __future__ import annotations

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.additive.batches import Batch
from ivdose.estimators.additive.nuisances import Relevance
from ivdose.estimators.additive.predictors import Predictors
from ivdose.estimators.additive.reference import HeldOut, shortfall_caution, shortfalls
from ivdose.estimators.diagnostics import Diagnostics
from ivdose.learners.spline import SplineBackend
from ivdose.paper.scoring.scores import Nuisances


class QualityTally:
    """Adds up `Diagnostics` batch by batch."""

    def __init__(self) -> None:
        self._pairs: dict[str, tuple[float, float]] = {}
        self._held: list[HeldOut] = []
        self._shortfalls: dict[str, float] = {}
        self._backend = ""

    @classmethod
    def of(
        cls,
        relevance: Relevance,
        batch: Batch,
        outcome: FloatArray,
        nodes: Nuisances,
        raw_relevance: FloatArray,
        denominator: FloatArray,
        first: bool,
    ) -> QualityTally:
        """One batch, from its outcomes, its nuisances at the nodes and its D.

        The ``first`` of each fold stands for the rest in ρ's and δ's fit, and in `judge`.
        """
        read, weight, predictors = batch.placement.read, batch.weight, relevance.model.predictors

        def loss(errors: FloatArray) -> float:
            return float(np.vdot(batch.weighted(errors), errors))

        residual, raw = read(nodes.residual), read(raw_relevance)
        mean = read(nodes.outcome_mean)
        product = (outcome - mean) * residual
        explained = (read(nodes.response) - mean) * relevance.floored(raw)
        capped = batch.density_ratio >= batch.cap * (1 - 1e-12)
        tally = cls()
        tally._pairs = {
            "floored": (weight[relevance.floored(raw) != raw].sum(), weight.sum()),
            "capped": (weight[capped].sum(), weight.sum()),
            "denominator": (float(weight @ denominator), loss(denominator * np.sqrt(weight))),
            "outcome_mean": (loss(outcome - mean), loss(batch.centred(outcome[None]))),
            "relevance": (loss(residual - raw), loss(residual)),
            "response": (loss(product - explained), loss(product)),
        }
        if not first:
            return tally
        columns = relevance.weights.columns(batch.rows)
        left = columns - relevance.weights.mean.at_rows(batch.rows).T
        bumps = predictors.axis.bumps() @ predictors.bumps(batch.rows)
        tally._pairs["weight_mean"] = loss(left), loss(batch.centred(columns))
        errors = bumps - batch.conditional, bumps - batch.marginal[:, None]
        tally._pairs["dose_density"] = loss(errors[0]), loss(errors[1])
        if not isinstance(predictors.backend, SplineBackend):
            fits = {
                "outcome_mean": (outcome[None], (outcome - mean)[None]),
                "weight_mean": (columns, left),
                "dose_density": (bumps, errors[0]),
            }
            tally._held.append(HeldOut(batch.rows, fits))
        return tally

    def merge(self, other: QualityTally) -> None:
        """Add other batches to these."""
        for name, (top, bottom) in other._pairs.items():
            earlier = self._pairs.get(name, (0.0, 0.0))
            self._pairs[name] = earlier[0] + top, earlier[1] + bottom
        self._held += other._held
        self._shortfalls |= other._shortfalls
        self._backend = other._backend or self._backend

    def judge(self, predictors: Predictors) -> None:
        """Compare the errors held from one split's folds with a spline's, and let them go."""
        if self._held:
            self._shortfalls, self._held = shortfalls(predictors, self._held), []
            self._backend = predictors.backend.name

    def cautions(self) -> list[str]:
        """A sentence if the backend fitted some nuisances clearly worse than a spline."""
        return shortfall_caution(self._backend, self._shortfalls)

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
