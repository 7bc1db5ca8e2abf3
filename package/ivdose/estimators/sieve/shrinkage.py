"""The part of the moments' Jacobian that is signal, by James-Stein shrinkage."""

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.sieve import constants
from ivdose.estimators.sieve.noise import MomentNoise
from ivdose.estimators.sieve.system import MomentSystem
from ivdose.numerics.gram_schmidt import gram_schmidt


def signal_share(observed: FloatArray, noise: FloatArray) -> FloatArray:
    """1 − E|noise|²/|d|², which estimates the share of |d|² that is signal. It is kept positive."""
    return np.maximum(1 - noise / np.maximum(observed, 1e-300), constants.LEAST_JACOBIAN_SHARE)


def stein_correction(shares: FloatArray, entry_noise: FloatArray) -> FloatArray:
    """2·(1 − s)·v for a block that keeps a share s of itself, and nothing for one that is dropped.

    With a = s·d learned from d = π + noise, s²·|d|² less this is unbiased for a′π (Stein 1981).
    """
    return np.where(shares > 0, 2 * (1 - shares) * entry_noise, 0.0)


class FirstStageShrinkage:
    """Estimates of the true Jacobian Π, for whitened moments.

    The regressors are first made orthonormal, in order of smoothness. A *cell* is the entries of
    one block of moments in one such column.
    """

    def __init__(self, system: MomentSystem) -> None:
        self._system = system
        at = system.working_values
        # Only the rows that enter a moment count. Otherwise shrinking some cells and not others
        # would make up a first stage for shapes that lie wholly among the other rows.
        in_moments = True if at.raw_moments is None else at.raw_moments.any(axis=0)
        gram = at.regressors * (at.weight * in_moments) @ at.regressors.T
        self._to_orthonormal, _ = gram_schmidt(gram)
        self._from_orthonormal = self._to_orthonormal @ gram
        self._regressors = self._to_orthonormal @ at.regressors
        self._members = 1.0 * (np.unique(system.block_of)[:, None] == system.block_of)
        self._one_instrument = self._members[0].sum() == 1

    def first_stage(self, noise: MomentNoise) -> FloatArray:
        """Kleibergen's Jacobian, with each cell multiplied by its share of signal."""
        jacobian = noise.cleared_jacobian() @ self._to_orthonormal.T
        lengths = self._lengths(noise)
        cell_noise = lengths @ (self._regressors**2).T - self._cleared(lengths, noise) ** 2
        shares = signal_share(self._members @ jacobian**2, cell_noise)
        if self._one_instrument:
            shares[0, 0] = 1  # Fieller's interval allows for the noise of a single coefficient
        return (self._members.T @ shares * jacobian) @ self._from_orthonormal

    def slope_gain(self, noise: MomentNoise) -> FloatArray:
        """a′/a′π, for the straight line's first stage π and its shrunken estimate a.

        Times the noise of the line's Jacobian d, this is the relative error of the first stage,
        whose variance is 1/t². It uses d as it stands, because the trial β that clears the
        Jacobian is the one that makes the instrument look strongest.

        Since a was learned from d, a′d overstates a′π, so `stein_correction` is taken off. A block
        of k moments, each with the noise v, whose share s is positive, also adds
        v²·[(k − 1)·s² + (2 − s)²] to that estimate's variance, beyond the usual s²·|d|²·v.
        """
        system = self._system
        line = noise.whitener @ system.jacobian[:, 0]
        observed = self._members @ line**2
        counts = self._members.sum(axis=1)
        entry_noise = self._lengths(noise) @ system.working_values.regressors[0] ** 2 / counts
        learned = observed > counts * entry_noise
        shares = np.where(learned, signal_share(observed, counts * entry_noise), 0.0)
        if self._one_instrument:
            shares[0], learned[0] = 1, False
        size = shares**2 @ observed - stein_correction(shares, entry_noise).sum()
        if size <= 0:  # no sign of a first stage, and so a t statistic near zero
            return (line @ noise.whitener)[None] / (constants.LEAST_JACOBIAN_SHARE * line @ line)
        usual_variance = shares**2 * observed @ entry_noise
        added_variance = learned @ (entry_noise**2 * ((counts - 1) * shares**2 + (2 - shares) ** 2))
        widening = np.sqrt(1 + added_variance / max(usual_variance, 1e-300))
        return widening * (shares @ self._members * line @ noise.whitener)[None] / size

    def _lengths(self, noise: MomentNoise) -> FloatArray:
        """h: each row's squared length in each block. The noise of a cell is Σh·x²."""
        at = self._system.working_values
        return (
            noise.to_all_rows
            * noise.effects.jacobian
            * self._members
            @ (noise.whitener @ at.moments * at.weight) ** 2
        )

    def _cleared(self, lengths: FloatArray, noise: MomentNoise) -> FloatArray:
        """Σh·x·e/√(Σh·e²), whose square is the noise that Kleibergen's correction takes out."""
        scale = np.sqrt(np.maximum(lengths @ noise.residual**2, 1e-300))
        return lengths * noise.residual @ self._regressors.T / scale[:, None]
