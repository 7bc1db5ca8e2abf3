"""The normal linear model y = D·β + ε with ε ~ N(0, I), averaged over candidate priors for β."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ivdose.arrays import BoolArray, FloatArray


@dataclass(frozen=True)
class Priors:
    """h equally likely normal priors for p coefficients.

    Attributes
    ----------
    free : (p,) bool array
        The coefficients that have a flat prior.
    means : (h, p) array
    covariances : (h, p, p) array
        The rows and columns of free coefficients are zero.
    """

    free: BoolArray
    means: FloatArray
    covariances: FloatArray

    @classmethod
    def flat(cls, size: int) -> "Priors":
        """No prior on any coefficient, which gives generalised least squares."""
        return cls(np.ones(size, dtype=bool), np.zeros((1, size)), np.zeros((1, size, size)))


class Posterior:
    """The candidates' posteriors, each weighted by its restricted marginal likelihood.

    Let F be the design's free columns, and let Q span what is orthogonal to them. Under a prior
    with the mean μ and the covariance P, the contrasts Q′(y − D·μ) have the covariance
    V = I + Q′D·P·D′Q. The posterior mean is μ + K·(y − D·μ), with the gain

        K = F⁺ + (I − F⁺D)·P·D′Q·V⁻¹·Q′.

    The posterior covariance is gain·gain′ + prior_part.

    Attributes
    ----------
    mean : (p,) array
    probabilities : (h,) array
        Of each candidate.
    """

    def __init__(self, design: FloatArray, data: FloatArray, priors: Priors) -> None:
        self._design = design
        self._priors = priors
        self._free_gain = np.zeros(design.T.shape)
        self._free_gain[priors.free] = np.linalg.pinv(design[:, priors.free], rcond=1e-10)
        self._unexplained = np.eye(design.shape[1]) - self._free_gain @ design
        self._complement = _orthogonal_complement(design[:, priors.free])

        reduced = self._complement.T @ design
        self._with_contrasts = priors.covariances @ reduced.T
        self._variances = np.eye(len(reduced)) + reduced @ self._with_contrasts
        surpluses = data - priors.means @ design.T
        contrasts = surpluses @ self._complement
        solved = np.linalg.solve(self._variances, contrasts[:, :, None])
        deviances = np.einsum("hj,hj->h", contrasts, solved[:, :, 0])
        deviances += np.linalg.slogdet(self._variances)[1]
        likelihoods = np.exp((deviances.min() - deviances) / 2)
        self.probabilities = likelihoods / likelihoods.sum()

        shrunken = (self._with_contrasts @ solved)[:, :, 0] @ self._unexplained.T
        self._means = priors.means + surpluses @ self._free_gain.T + shrunken
        self.mean = self.probabilities @ self._means

    @cached_property
    def gain(self) -> FloatArray:
        """The (p, J) mean of K: how the estimate moves with the data."""
        return np.tensordot(self.probabilities, self._gains, axes=1)

    @cached_property
    def prior_part(self) -> FloatArray:
        """The variance that is not sampling error.

        It is the mean square (I − K·D)·P·(I − K·D)′ of the smoothing bias (Wahba 1983), and the
        candidates' disagreement about the gain and about the mean.
        """
        biases = np.eye(len(self.mean)) - self._gains @ self._design
        gaps = self._gains - self.gain
        shifts = (self._means - self.mean)[:, :, None]
        parts = biases @ self._priors.covariances @ biases.mT + gaps @ gaps.mT + shifts @ shifts.mT
        return np.tensordot(self.probabilities, parts, axes=1)

    @cached_property
    def _gains(self) -> FloatArray:
        weights = np.linalg.solve(self._variances, self._with_contrasts.mT).mT
        return self._free_gain + self._unexplained @ weights @ self._complement.T


def _orthogonal_complement(columns: FloatArray) -> FloatArray:
    axes, sizes, _ = np.linalg.svd(columns)
    return axes[:, np.count_nonzero(sizes > 1e-10 * sizes.max(initial=0)) :]
