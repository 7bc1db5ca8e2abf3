"""The noise in the moments, and the part of the Jacobian that shares it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.sieve import constants
from ivdose.estimators.sieve.system import MomentSystem
from ivdose.numerics.linear_algebra import sums_of_squares
from ivdose.numerics.sandwich import row_chunks, sandwich


@dataclass(frozen=True)
class DesignEffects:
    """How much clusters multiply the noise of the moments, and that of their Jacobian.

    Few clusters cannot give a whole covariance matrix, but they can give these two factors.
    Without them, a shock that a cluster shares would pass for a first stage.
    """

    moments: float
    jacobian: float

    @classmethod
    def of(cls, system: MomentSystem, trial: FloatArray) -> "DesignEffects":
        """The clustered variance over the robust one, in the block where that is greatest.

        Each block's own ratio would not do: it would shift the weight to fine functions of the
        dose, in which a cluster's shock is no less confounded. The straight line's column stands
        for the whole Jacobian.
        """
        sample = system.controls.sample
        if not sample.clusters:
            return cls(1.0, 1.0)
        robust = np.zeros(2 * len(system))

        def parts() -> Iterator[FloatArray]:
            for rows in row_chunks(system.rows):
                at = system.values(rows)
                both = np.vstack([system.influence(at, 1.0, trial), system.line_influence(at)])
                robust[:] += sums_of_squares(both)
                yield both

        clustered = np.diag(sandwich(sample, parts()))
        same_block = system.block_of[:, None] == system.block_of
        totals = [each.reshape(2, -1) @ same_block for each in (clustered, robust)]
        of_moments, of_line = (totals[0] / np.maximum(totals[1], 1e-300)).max(axis=1)
        return cls(max(of_moments, 1.0), max(of_line, of_moments, 1.0))


class MomentNoise:
    """The moments' covariance Ω at a trial β, and their covariance with the Jacobian.

    Both mix the robust estimate with the homoskedastic one, which steadies them in small samples.
    Clusters enter through their `DesignEffects`.

    Attributes
    ----------
    whitener : (J, J) array
        The lower-triangular root of Ω⁻¹, which keeps the order of the moments.
    homoskedastic : (J, J) array
        That estimate alone, for independent rows.
    moments : (J,) array
        m(β), whitened.
    residual : (m,) array
        e at the working rows.
    """

    def __init__(self, system: MomentSystem, trial: FloatArray, effects: DesignEffects) -> None:
        self.effects = effects
        self._system = system
        at = system.working_values
        self.residual = at.outcome - trial @ at.regressors
        self._parts = system.influence(at, 1.0, trial)
        effective_rows = at.weight.sum() ** 2 / (at.weight @ at.weight)
        effective_rows = min(effective_rows, system.controls.sample.independent_rows)
        borrowed_rows = constants.HOMOSKEDASTIC_ROWS * len(system)
        self._robust_share = effective_rows / (effective_rows + borrowed_rows)
        self.to_all_rows = system.rows / len(at.weight)

        weighted = at.moments * at.weight
        self._gram = weighted @ weighted.T
        variance = max(np.average(self.residual**2, weights=at.weight), 1e-12)
        self.homoskedastic = self.to_all_rows * variance * self._gram
        covariance = self._mix(self._parts @ self._parts.T, variance * self._gram)
        covariance += 1e-8 * np.trace(covariance) / len(system) * np.eye(len(system))
        self.whitener = np.linalg.inv(np.linalg.cholesky(effects.moments * covariance))
        self.moments = self.whitener @ (system.totals - system.jacobian @ trial)

    def cleared_jacobian(self) -> FloatArray:
        """Kleibergen's D = M − Cov(M, m)·Ω⁻¹·m, whitened."""
        system, at = self._system, self._system.working_values
        # Clusters are taken to multiply Cov(M, m) as they do Ω.
        solved = self.effects.moments * self.whitener.T @ self.moments
        row_share = solved @ self._parts * at.weight
        robust = at.moments * row_share @ at.regressors.T
        if at.raw_moments is not None and at.centring is not None:
            robust[:, system.offsets] = at.raw_moments * row_share @ at.regressors[system.offsets].T
            robust -= np.einsum("jgp,g->jp", at.centring[:, :, 1:], at.instruments @ row_share)
        with_residual = np.average(at.regressors * self.residual, axis=1, weights=at.weight)
        homoskedastic = np.outer(self._gram @ solved, with_residual)
        return self.whitener @ (system.jacobian - self._mix(robust, homoskedastic))

    def _mix(self, robust: FloatArray, homoskedastic: FloatArray) -> FloatArray:
        mixed = self._robust_share * robust + (1 - self._robust_share) * homoskedastic
        return self.to_all_rows * mixed
