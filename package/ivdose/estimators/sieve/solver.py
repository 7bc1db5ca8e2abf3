"""Solve the moments, without letting the first stage's noise pass for information.

About a trial value β₀, the moments are m(β₀) = Π·(β − β₀) + noise, where Π is the true first stage.
Its sample version M is a poor stand-in when the instrument is weak, in two ways. Its noise is
correlated with that of the moments, which draws the estimate towards the confounded curve. And its
noise adds to its size, which makes the intervals too narrow. So each step

1. takes the moments' noise out of M, as Kleibergen (2005) does;
2. shrinks what is left towards zero by the share of it that noise explains;
3. finds the posterior of the linear model with that first stage, and moves β₀ to its mean.

With one instrument and a straight line, none of this changes two-stage least squares.
"""

from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.sieve import constants
from ivdose.estimators.sieve.first_stage import FirstStageShrinkage
from ivdose.estimators.sieve.noise import MomentNoise
from ivdose.estimators.sieve.posterior import Posterior, Priors
from ivdose.estimators.sieve.prior import ScaledPriors
from ivdose.estimators.sieve.system import MomentSystem


@dataclass(frozen=True)
class Solution:
    """The posterior at the last step, and the linear model that it came from.

    Attributes
    ----------
    posterior : Posterior
    whitener : (J, J) array
        It gives the system's moments the covariance I, if the rows are independent.
    slope_gain : (1, J) array
        How the relative error of the straight line's first stage moves with its Jacobian.
    first_stage : (J, p) array
        The estimate of Π, for the whitened moments.
    priors : Priors
    """

    posterior: Posterior
    whitener: FloatArray
    slope_gain: FloatArray
    first_stage: FloatArray
    priors: Priors

    @property
    def gain(self) -> FloatArray:
        """How the coefficients move with the system's moments."""
        return self.posterior.gain @ self.whitener


def two_stage_posterior(system: MomentSystem, priors: Priors, residual_sd: float) -> Posterior:
    """Two-stage least squares with these priors. The system's moments are orthonormal already."""
    noise = residual_sd * np.sqrt(system.rows)
    return Posterior(system.jacobian / noise, system.totals / noise, priors)


def solve(system: MomentSystem, priors: ScaledPriors, residual_sd: float) -> Solution:
    """Start from two-stage least squares, and take damped steps until they settle."""
    trial = two_stage_posterior(system, priors.at(residual_sd), residual_sd).mean
    shrinkage = FirstStageShrinkage(system)
    for step_length in constants.STEP_LENGTHS:
        noise = MomentNoise(system, trial)
        first_stage = shrinkage.first_stage(noise)
        scaled = priors.at(system.residual_sd(trial))
        found = Posterior(first_stage, noise.moments + first_stage @ trial, scaled)
        step = found.mean - trial
        trial = trial + step_length * step
        if np.linalg.norm(first_stage @ step) < constants.SETTLED:
            break
    return Solution(found, noise.whitener, shrinkage.slope_gain(noise), first_stage, scaled)
