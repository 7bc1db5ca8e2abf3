"""The noise in the moments, and the part of the Jacobian that shares it."""

import numpy as np
from scipy.special import chdtri

from ivdose.arrays import FloatArray
from ivdose.estimators.sieve import constants
from ivdose.estimators.sieve.system import MomentSystem


class MomentNoise:
    """The moments' covariance Ω at a trial β, and their covariance with the Jacobian.

    Both mix the robust estimate with the homoskedastic one, which steadies them in small samples.
    Clusters enter the final variance and not these weights, since there may be few of them.

    Attributes
    ----------
    whitener : (J, J) array
        The lower-triangular root of Ω⁻¹, which keeps the order of the moments.
    moments : (J,) array
        m(β), whitened.
    residual : (m,) array
        e at the working rows.
    """

    def __init__(self, system: MomentSystem, trial: FloatArray) -> None:
        self._system = system
        at = system.working_values
        self.residual = at.outcome - trial @ at.regressors
        self._parts = system.influence(at, 1.0, trial)
        effective_rows = at.weight.sum() ** 2 / (at.weight @ at.weight)
        borrowed_rows = constants.HOMOSKEDASTIC_ROWS * len(system)
        self._robust_share = effective_rows / (effective_rows + borrowed_rows)
        self.to_all_rows = system.rows / len(at.weight)

        weighted = at.moments * at.weight
        self._gram = weighted @ weighted.T
        variance = max(np.average(self.residual**2, weights=at.weight), 1e-12)
        covariance = self._mix(self._parts @ self._parts.T, variance * self._gram)
        covariance += 1e-8 * np.trace(covariance) / len(system) * np.eye(len(system))
        self.whitener = np.linalg.inv(np.linalg.cholesky(covariance))
        self.moments = self.whitener @ (system.totals - system.jacobian @ trial)

    def cleared_jacobian(self) -> FloatArray:
        """Kleibergen's D = M − Cov(M, m)·Ω⁻¹·m, whitened.

        Moments far beyond chance show a wrong model and not noise, so the correction is held to
        what chance can ask for.
        """
        system, at = self._system, self._system.working_values
        statistic = self.moments @ self.moments
        held = min(1.0, chdtri(len(system), 0.05) / max(statistic, 1e-300))
        solved = held * self.whitener.T @ self.moments
        row_share = solved @ self._parts * at.weight
        robust = at.moments * row_share @ at.regressors.T
        if at.raw_moments is not None:
            robust[:, system.offsets] = at.raw_moments * row_share @ at.regressors[system.offsets].T
            robust -= np.einsum("jgp,g->jp", system.centring[:, :, 1:], at.instruments @ row_share)
        with_residual = np.average(at.regressors * self.residual, axis=1, weights=at.weight)
        homoskedastic = np.outer(self._gram @ solved, with_residual)
        return self.whitener @ (system.jacobian - self._mix(robust, homoskedastic))

    def _mix(self, robust: FloatArray, homoskedastic: FloatArray) -> FloatArray:
        mixed = self._robust_share * robust + (1 - self._robust_share) * homoskedastic
        return self.to_all_rows * mixed
