"""How well the nuisances fit out of fold, and how often the floor and the cap acted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.additive.backend_check import HeldOut, shortfall_caution, shortfalls
from ivdose.estimators.additive.batches import Batch
from ivdose.estimators.additive.nuisances import Relevance
from ivdose.estimators.additive.predictors import Predictors
from ivdose.estimators.diagnostics import Diagnostics
from ivdose.learners.spline import SplineBackend
from ivdose.paper.scoring.scores import Nuisances

_REGRESSIONS = ("outcome_mean", "relevance", "response", "weight_mean", "dose_density")


@dataclass(frozen=True)
class _Fraction:
    """Two sums over rows, which are divided once every batch is in."""

    numerator: float = 0.0
    denominator: float = 0.0

    def __add__(self, other: _Fraction) -> _Fraction:
        return _Fraction(self.numerator + other.numerator, self.denominator + other.denominator)

    @property
    def value(self) -> float:
        return float(self.numerator / self.denominator) if self.denominator else 1.0


def _sum_of_squares(batch: Batch, values: FloatArray) -> float:
    return float(np.vdot(batch.weighted(values), values))


def _unexplained(batch: Batch, errors: FloatArray, baseline_errors: FloatArray) -> _Fraction:
    """1 − R²: a regression's squared error over that of a constant."""
    return _Fraction(_sum_of_squares(batch, errors), _sum_of_squares(batch, baseline_errors))


class QualityTally:
    """Adds up `Diagnostics` batch by batch."""

    def __init__(self) -> None:
        self._fractions: dict[str, _Fraction] = {}
        self._held_out: list[HeldOut] = []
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
    ) -> QualityTally:
        """One batch, from its outcomes, its nuisances at the nodes and its D."""
        at_own_dose = batch.placement.read
        weight = batch.weight
        weight_residual = at_own_dose(nodes.residual)
        raw = at_own_dose(raw_relevance)
        floored = relevance.floored(raw)
        mean = at_own_dose(nodes.outcome_mean)
        # E[(Y − η)(Zπ − ρ) | A, L] = (μ − η)·κ is the regression behind μ.
        product = (outcome - mean) * weight_residual
        fitted_product = (at_own_dose(nodes.response) - mean) * floored
        capped = batch.density_ratio >= batch.cap * (1 - 1e-12)

        tally = cls()
        tally._fractions = {
            "floored": _Fraction(weight[floored != raw].sum(), weight.sum()),
            "capped": _Fraction(weight[capped].sum(), weight.sum()),
            "denominator": _Fraction(
                float(weight @ denominator), _sum_of_squares(batch, denominator * np.sqrt(weight))
            ),
            "outcome_mean": _unexplained(batch, outcome - mean, batch.centred(outcome[None])),
            "relevance": _unexplained(batch, weight_residual - raw, weight_residual),
            "response": _unexplained(batch, product - fitted_product, product),
        }
        return tally

    def add_covariate_regressions(
        self, relevance: Relevance, batch: Batch, outcome: FloatArray, nodes: Nuisances
    ) -> None:
        """Add the fit of ρ and of δ's regressions, and hold the errors for `check_backend`.

        That is costly, so the first batch of each fold stands for the rest.
        """
        predictors = relevance.model.predictors
        weights = relevance.weights.columns(batch.rows)
        weight_errors = weights - relevance.weights.mean.at_rows(batch.rows).T
        bumps = predictors.axis.bumps() @ predictors.bumps(batch.rows)
        bump_errors = bumps - batch.conditional
        self._fractions |= {
            "weight_mean": _unexplained(batch, weight_errors, batch.centred(weights)),
            "dose_density": _unexplained(batch, bump_errors, bumps - batch.marginal[:, None]),
        }
        if not isinstance(predictors.backend, SplineBackend):
            outcome_errors = outcome - batch.placement.read(nodes.outcome_mean)
            fits = {
                "outcome_mean": (outcome[None], outcome_errors[None]),
                "weight_mean": (weights, weight_errors),
                "dose_density": (bumps, bump_errors),
            }
            self._held_out.append(HeldOut(batch.rows, fits))

    def merge(self, other: QualityTally) -> None:
        """Add other batches to these."""
        for name, fraction in other._fractions.items():
            self._fractions[name] = self._fractions.get(name, _Fraction()) + fraction
        self._held_out += other._held_out
        self._shortfalls |= other._shortfalls
        self._backend = other._backend or self._backend

    def check_backend(self, predictors: Predictors) -> None:
        """Compare the errors held from one split's folds with a spline's, and let them go."""
        if self._held_out:
            self._shortfalls = shortfalls(predictors, self._held_out)
            self._backend = predictors.backend.name
            self._held_out = []

    def cautions(self) -> list[str]:
        """A sentence if the backend fitted some nuisances clearly worse than a spline."""
        return shortfall_caution(self._backend, self._shortfalls)

    def result(self, repeats: int) -> Diagnostics:
        """The diagnostics, after this many passes over the rows."""
        fractions = self._fractions
        of_denominator = fractions["denominator"]  # Σ w·D over Σ (w·D)²
        kish_count = max(of_denominator.numerator, 0.0) * abs(of_denominator.value)
        return Diagnostics(
            effective_rows=kish_count / repeats,
            floored_share=fractions["floored"].value,
            capped_share=fractions["capped"].value,
            r_squared={name: 1 - fractions[name].value for name in _REGRESSIONS},
        )
