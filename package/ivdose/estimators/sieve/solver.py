"""Solve the moments, without letting the first stage's noise pass for information.

About a trial value β₀, the moments are m(β₀) = Π·(β − β₀) + noise, where Π is the true first stage.
Its sample version M is a poor stand-in when the instrument is weak, in two ways. Its noise is
correlated with that of the moments, which draws the estimate towards the confounded curve. And its
noise adds to its size, which makes the intervals too narrow. So with two-stage least squares as β₀,
one step

1. takes the moments' noise out of M, as Kleibergen (2005) does;
2. shrinks what is left towards zero by the share of it that noise explains;
3. finds the posterior of the linear model with that first stage.

With one instrument and a straight line, none of this changes two-stage least squares.
"""

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.sieve.noise import DesignEffects, MomentNoise
from ivdose.estimators.sieve.posterior import Posterior, Priors
from ivdose.estimators.sieve.prior import ScaledPriors
from ivdose.estimators.sieve.shrinkage import FirstStageShrinkage
from ivdose.estimators.sieve.system import MomentSystem


@dataclass(frozen=True)
class Solution:
    """The posterior, and the linear model that it came from.

    Attributes
    ----------
    posterior : Posterior
    whitener : (J, J) array
        It gives the system's moments about the covariance I.
    effects : DesignEffects
    slope_gain : (1, J) array
        How the relative error of the straight line's first stage moves with its Jacobian.
    first_stage : (J, p) array
        The estimate of Π, for the whitened moments.
    priors : Priors
    """

    posterior: Posterior
    whitener: FloatArray
    effects: DesignEffects
    slope_gain: FloatArray
    first_stage: FloatArray
    priors: Priors

    @property
    def gain(self) -> FloatArray:
        """How the coefficients move with the system's moments."""
        return self.posterior.gain @ self.whitener


def two_stage_posterior(system: MomentSystem, priors: Priors, residual_sd: float) -> Posterior:
    """Two-stage least squares with these priors. The system's moments are orthonormal already."""
    noise = residual_sd * np.sqrt(system.rows * system.controls.sample.design_effect)
    return Posterior(system.jacobian / noise, system.totals / noise, priors)


def solve(system: MomentSystem, priors: ScaledPriors, residual_sd: float) -> Solution:
    """One step from two-stage least squares. Further steps would only add noise."""
    trial = two_stage_posterior(system, priors.at(residual_sd), residual_sd).mean
    noise = MomentNoise(system, trial, DesignEffects.of(system, trial))
    shrinkage = FirstStageShrinkage(system)
    first_stage = shrinkage.first_stage(noise)
    scaled = priors.at(system.residual_sd(trial))
    posterior = Posterior(first_stage, noise.moments + first_stage @ trial, scaled)
    slope_gain = shrinkage.slope_gain(noise)
    return Solution(posterior, noise.whitener, noise.effects, slope_gain, first_stage, scaled)
