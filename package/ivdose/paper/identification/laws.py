"""The simulated designs as densities and quadrature rules, in place of random draws."""

from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, roots_hermitenorm, roots_legendre

from ivdose.arrays import FloatArray
from ivdose.errors import DataError
from ivdose.simulation import Simulation, simulate

Rule: TypeAlias = tuple[FloatArray, FloatArray]
"""Nodes and their probabilities, along the last axis."""

_NODES = 48
_EVEN = roots_legendre(_NODES)[0], roots_legendre(_NODES)[1] / 2
_NORMAL = roots_hermitenorm(_NODES)[0], roots_hermitenorm(_NODES)[1] / np.sqrt(2 * np.pi)
_HALF_STEP = 0.125  # between the levels of the discrete design


@dataclass(frozen=True)
class UniformLaw:
    """Section 6's design and its variants with one covariate. Arguments broadcast."""

    design: str
    share: float | None

    def covariate(self) -> Rule:
        return 0.5 * _EVEN[0], _EVEN[1]

    def instrument(self, covariate: FloatArray) -> Rule:
        if self.design == "binary_instrument":
            one = 0.5 - covariate / 6
            return np.array([0.0, 1.0]), np.hstack([1 - one, one])
        return 1.5 * _EVEN[0] - (0 if self.design == "clustered" else 0.5) * covariate, _EVEN[1]

    def confounder(self, covariate: FloatArray) -> Rule:
        return 1.5 * _EVEN[0], _EVEN[1]

    def dose_density(
        self, dose: FloatArray, z: FloatArray, u: FloatArray, covariate: FloatArray
    ) -> FloatArray:
        """p(a | z, u, l), or the probability of a level."""
        push = 1.5 * z - 0.75 if self.design == "binary_instrument" else z
        if self.design == "non_additive":
            return self._given_index(dose, 1.5 * push - u, 0.5)
        usual = 0.1 if self.design == "weak" else 0.7
        share: FloatArray | float = usual if self.share is None else self.share
        if self.design == "weak_additive":
            share = 0.6 + 0.2 * u
        moved, others = self._given_index(dose, 2 * push, 1), self._given_index(dose, -2 * u, 1)
        return share * moved + (1 - share) * others

    def _given_index(self, dose: FloatArray, mean: FloatArray, spread: float) -> FloatArray:
        """The law of 2·expit(x) − 1 = tanh(x/2) for a normal x."""
        if self.design != "discrete":
            return _normal((2 * np.arctanh(dose) - mean) / spread) * 2 / (spread * (1 - dose**2))
        with np.errstate(divide="ignore"):
            low, high = (2 * np.arctanh(dose + step) for step in (-_HALF_STEP, _HALF_STEP))
        return ndtr((high - mean) / spread) - ndtr((low - mean) / spread)

    def outcome_mean(self, dose: FloatArray, u: FloatArray, covariate: FloatArray) -> FloatArray:
        """E[Y(a) | u, l]."""
        shape = np.sin(3 * dose) + dose**2 if self.design == "curved" else dose
        linear = shape + u - 0.5 * covariate
        return expit(linear) if self.design == "binary_outcome" else linear

    def check(self, dose: FloatArray, covariate: FloatArray) -> None:
        """Refuse points outside the design's support."""
        if (np.abs(dose) >= 1).any() or (np.abs(covariate) > 0.5).any():
            raise DataError("In this design doses lie inside (−1, 1), and L from −0.5 to 0.5.")
        if self.design == "discrete" and (dose / _HALF_STEP % 2 != 1).any():
            raise DataError("The discrete design has only the doses ±0.125, ±0.375, …, ±0.875.")

    def simulate(self, n: int, seed: int) -> Simulation:
        return simulate(self.design, n, seed=seed, share=self.share)


@dataclass(frozen=True)
class GaussianLaw:
    """Appendix D.1's design. The paper gives it no outcome, so it takes that of Section 6."""

    share: float = 0.5

    def covariate(self) -> Rule:
        return _NORMAL

    def instrument(self, covariate: FloatArray) -> Rule:
        return 2 * _NORMAL[0] - 0.5 * covariate, _NORMAL[1]

    confounder = instrument

    def dose_density(
        self, dose: FloatArray, z: FloatArray, u: FloatArray, covariate: FloatArray
    ) -> FloatArray:
        shifted = dose + 0.5 * covariate
        return self.share * _normal(shifted - z) + (1 - self.share) * _normal(shifted - u)

    def outcome_mean(self, dose: FloatArray, u: FloatArray, covariate: FloatArray) -> FloatArray:
        return dose + u - 0.5 * covariate

    def check(self, dose: FloatArray, covariate: FloatArray) -> None:
        if (np.abs(dose) > 12).any() or (np.abs(covariate) > 13).any():
            raise DataError("The quadrature holds for doses within ±12 and L within ±13.")

    def simulate(self, n: int, seed: int) -> Simulation:
        rng = np.random.default_rng(seed)
        covariate, noise = rng.normal(size=(2, n))
        u, z = -0.5 * covariate + 2 * rng.normal(size=(2, n))
        dose = -0.5 * covariate + np.where(rng.random(n) <= self.share, z, u) + noise
        outcome = self.outcome_mean(dose, u, covariate)
        frame = pd.DataFrame({"L": covariate, "Z": z, "A": dose, "Y": outcome})
        roles = {"outcome": "Y", "treatment": "A", "instruments": ["Z"], "covariates": ["L"]}
        return Simulation(frame, roles, u, partial(np.array, dtype=float))


def _normal(value: FloatArray) -> FloatArray:
    return np.exp(-0.5 * value * value) / np.sqrt(2 * np.pi)
