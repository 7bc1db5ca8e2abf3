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
from ivdose.estimators.sieve.noise import DesignEffects, MomentNoise
from ivdose.estimators.sieve.posterior import Posterior, Priors
from ivdose.estimators.sieve.prior import ScaledPriors
from ivdose.estimators.sieve.shrinkage import FirstStageShrinkage
from ivdose.estimators.sieve.system import MomentSystem


@dataclass(frozen=True)
class Solution:
    """The posterior at the last step, and the linear model that it came from.

    Attributes
    ----------
    posterior : Posterior
    noise : MomentNoise
        At the last trial value.
    slope_gain : (1, J) array
        How the relative error of the straight line's first stage moves with its Jacobian.
    first_stage : (J, p) array
        The estimate of Π, for the whitened moments.
    priors : Priors
    step_size : float
        How far the posterior mean lies from the trial value, in standard errors of the moments.
    """

    posterior: Posterior
    noise: MomentNoise
    slope_gain: FloatArray
    first_stage: FloatArray
    priors: Priors
    step_size: float

    @property
    def gain(self) -> FloatArray:
        """How the coefficients move with the system's moments."""
        return self.posterior.gain @ self.noise.whitener


def two_stage_posterior(system: MomentSystem, priors: Priors, residual_sd: float) -> Posterior:
    """Two-stage least squares with these priors. The system's moments are orthonormal already."""
    noise = residual_sd * np.sqrt(system.rows * system.controls.sample.design_effect)
    return Posterior(system.jacobian / noise, system.totals / noise, priors)


def solve(system: MomentSystem, priors: ScaledPriors, residual_sd: float) -> Solution:
    """Start from two-stage least squares, and take damped steps until they settle.

    A step after which the next would be longer has overshot, and is taken again, shorter.
    """
    trial = two_stage_posterior(system, priors.at(residual_sd), residual_sd).mean
    effects = DesignEffects.of(system, trial)
    shrinkage = FirstStageShrinkage(system)

    def solution_at(coefficients: FloatArray) -> Solution:
        noise = MomentNoise(system, coefficients, effects)
        first_stage = shrinkage.first_stage(noise)
        scaled = priors.at(system.residual_sd(coefficients))
        found = Posterior(first_stage, noise.moments + first_stage @ coefficients, scaled)
        step_size = float(np.linalg.norm(first_stage @ (found.mean - coefficients)))
        slope_gain = shrinkage.slope_gain(noise)
        return Solution(found, noise, slope_gain, first_stage, scaled, step_size)

    best, step_length = solution_at(trial), 1.0
    for _ in range(constants.MOST_STEPS):
        if best.step_size < constants.SETTLED:
            break
        proposal = trial + step_length * (best.posterior.mean - trial)
        found = solution_at(proposal)
        # Both steps are measured alike, since the standard errors change with the trial value.
        next_size = float(np.linalg.norm(best.first_stage @ (found.posterior.mean - proposal)))
        if next_size < best.step_size:
            trial, best = proposal, found
        else:
            step_length *= best.step_size / (best.step_size + next_size)
    return best
