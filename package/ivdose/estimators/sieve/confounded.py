"""The curve under no unmeasured confounding: the same terms, fitted by penalised least squares."""

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.sieve.posterior import Posterior
from ivdose.estimators.sieve.prior import confounded_priors
from ivdose.estimators.sieve.system import MomentSystem, RowValues
from ivdose.numerics.gram_schmidt import gram_schmidt


@dataclass(frozen=True)
class LeastSquares:
    """The coefficients, how they move with the normal equations X̃′e, and the prior's variance."""

    coefficients: FloatArray
    gain: FloatArray
    prior_part: FloatArray

    def equations(self, at: RowValues) -> FloatArray:
        """Each row's part in the normal equations, w·X̃·e."""
        residual = at.outcome - self.coefficients @ at.regressors
        return at.regressors[: self.gain.shape[1]] * (residual * at.weight)


def least_squares(system: MomentSystem) -> LeastSquares:
    """The posterior when the regressors are their own instruments."""
    gram = system.least_squares_gram
    whitener, _ = gram_schmidt(gram[1:, 1:])
    data = whitener @ gram[1:, 0]
    design = np.zeros((len(data), system.size))
    design[:, system.projected] = whitener @ gram[1:, 1:]
    controls, sample = system.controls, system.controls.sample
    variance = (gram[0, 0] - data @ data) / max(sample.independent_rows - len(data), 1)
    noise = np.sqrt(max(variance, 1e-12) * controls.mean(controls.weight))  # with Kish's factor
    spread = noise / np.sqrt(sample.design_effect)
    found = Posterior(design / noise, data / noise, confounded_priors(system).at(spread))
    return LeastSquares(found.mean, found.gain @ whitener / noise, found.prior_part)
