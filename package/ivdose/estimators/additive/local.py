"""Local polynomial estimates of θ from the binned moment E[R − D·θ(A) | A] = 0."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ivdose.arrays import BoolArray, FloatArray
from ivdose.estimators.asinh_transform import AsinhTransform
from ivdose.estimators.bins import Bins
from ivdose.numerics.fieller import Ratio
from ivdose.numerics.moments import Moments

_LEAST_DENOMINATOR = 3.0  # in standard errors
_BIWEIGHT_WIDTH = 1.185  # the ratio of canonical bandwidths, biweight to Epanechnikov


@dataclass(frozen=True)
class BinnedScores:
    """All that the last stage knows of the rows.

    Attributes
    ----------
    moments : Moments
        Of R, D and the constant 1.
    confounded : (b,) array
        The totals of the confounded score.
    off_extremes : (2, b) array
        How many outcomes lie above the sample's least, and how many below its greatest.
    confounded_moments : Moments or None
        Of the confounded score, the constant 1 and δ. A saved fit of version 1 has none.
    transform : AsinhTransform
        The scale along which windows have one width.
    bent : bool
        Whether the local polynomials are in the warped dose too, and not in the dose itself.
    """

    bins: Bins
    moments: Moments
    confounded: FloatArray
    off_extremes: FloatArray
    confounded_moments: Moments | None = None
    transform: AsinhTransform = field(default_factory=AsinhTransform)
    bent: bool = False

    @cached_property
    def transformed(self) -> Bins:
        """The bins on the scale of the windows."""
        return self.bins.along(self.transform)


@dataclass(frozen=True)
class Pilot:
    """A first local line that is finite everywhere.

    Attributes
    ----------
    value, slope : (p,) arrays
        The slope is per bandwidth.
    denominator : (p,) array
        The local mean of D, kept from zero.
    slope_weights : (p, b) array
        How the slope moves with each bin's R − D·θ.
    """

    value: FloatArray
    slope: FloatArray
    denominator: FloatArray
    slope_weights: FloatArray


class LocalRatio:
    """Epanechnikov windows about p doses. At a level that stands alone, the window is the level.

    ``gentle`` takes biweight windows that smooth as much. Their edges leave no kinks in a curve.

    Attributes
    ----------
    width : (p,) array
        The bandwidth in the units of the dose, at each dose.
    offset : (p, b) array
        From each dose to each bin in the window, in those widths.
    kernel : (p, b) array
    on_level : (p,) bool array
    """

    def __init__(
        self, scores: BinnedScores, doses: FloatArray, bandwidth: float, gentle: bool = False
    ) -> None:
        bandwidth *= _BIWEIGHT_WIDTH if gentle else 1
        self.scores, bins, transform = scores, scores.bins, scores.transform
        self.width = bandwidth * transform.stretch(doses)
        offset = np.clip((scores.transformed.dose - transform(doses)[:, None]) / bandwidth, -1, 1)
        same = (bins.dose == doses[:, None]) & bins.alone
        self.on_level: BoolArray = same.any(axis=1)
        self.kernel = np.where(self.on_level[:, None], same, (1 - offset**2) * ~bins.alone)
        self.kernel **= 2 if gentle else 1
        if transform and not scores.bent:
            offset = (bins.dose - doses[:, None]) / self.width[:, None]
        self.offset = offset * (self.kernel > 0)

    def weights(self, degree: int, derivative: int = 0) -> FloatArray:
        """The weight of a row of each bin in one coefficient of the local polynomial."""
        gram = self._gram(self.scores.bins.mass, degree)
        solved = np.linalg.solve(gram, np.eye(degree + 1)[:, [derivative]])[:, :, 0]
        polynomial = solved[:, [degree]]
        for power in range(degree - 1, -1, -1):
            polynomial = polynomial * self.offset + solved[:, [power]]
        return self.kernel * polynomial

    @cached_property
    def pilot(self) -> Pilot:
        """The local linear IV fit, drawn towards the confounded curve where D is weak.

        The Jacobian's eigenvalues are kept above three standard errors of D's local mean.
        """
        moments, mass = self.scores.moments, self.scores.bins.mass
        design, jacobian = self._gram(mass, 1), self._gram(moments.totals[1], 1)
        basis = np.stack([self.kernel, self.kernel * self.offset], axis=1)
        confounded = np.linalg.solve(design, (basis @ self.scores.confounded)[..., None])
        left = (basis @ moments.totals[0])[..., None] - jacobian @ confounded

        block = moments.covariance[len(mass) : 2 * len(mass), len(mass) : 2 * len(mass)]
        variance = np.einsum("pb,pb->p", self.kernel @ block, self.kernel)
        least = _LEAST_DENOMINATOR * np.sqrt(np.maximum(variance, 0)) / design[:, 0, 0] + 1e-9
        whiten = np.linalg.inv(np.linalg.cholesky(design))
        values, vectors = np.linalg.eigh(whiten @ jacobian @ whiten.mT)
        vectors = whiten.mT @ vectors
        inverse = vectors / np.maximum(values, least[:, None])[:, None] @ vectors.mT
        line = (confounded + inverse @ left)[:, :, 0]
        denominator = np.maximum(jacobian[:, 0, 0] / design[:, 0, 0], least)
        return Pilot(line[:, 0], line[:, 1], denominator, (inverse[:, 1:] @ basis)[:, 0])

    def value(self, degree: int) -> Ratio:
        """θ(a) as smooth(R − D·slope·offset)/smooth(D).

        Taking out the pilot's slope leaves the mean alone, but stops the noise in D from being
        multiplied by the curve's rise across the window. Where D is lopsided, as at the edge of
        an instrument's reach, the slope's own error matters, so the weights take that in.
        """
        weights = self.weights(degree)
        lopsided = (weights * self.offset) @ self.scores.moments.totals[1]
        weights = weights - lopsided[:, None] * self.pilot.slope_weights
        trend = weights * self.offset * self.pilot.slope[:, None]
        top, bottom = np.stack([weights, -trend], axis=1), np.stack([0 * weights, weights], axis=1)
        return Ratio(self.scores.moments, top, bottom)

    def slope(self, degree: int) -> Ratio:
        """θ′(a). The weights are orthogonal to D, so θ(a) drops out."""
        weights, totals = self.weights(degree, 1), self.scores.moments.totals[1]
        mean = self.kernel / np.maximum(self.kernel @ self.scores.bins.mass, 1e-300)[:, None]
        weights = weights - mean * (weights @ totals / self.pilot.denominator)[:, None]
        top = np.stack([weights, -weights * self.pilot.value[:, None]], axis=1)
        bottom = np.stack([0 * weights, weights * self.offset * self.width[:, None]], axis=1)
        return Ratio(self.scores.moments, top, bottom)

    @cached_property
    def _powers(self) -> list[FloatArray]:
        return [self.kernel]

    def _gram(self, totals: FloatArray, degree: int) -> FloatArray:
        """Σ kernel · offset^(i+j) · totals, with a ridge so that an empty window can be solved."""
        while len(self._powers) <= 2 * degree:
            self._powers.append(self._powers[-1] * self.offset)
        sums = np.stack([power @ totals for power in self._powers[: 2 * degree + 1]], axis=1)
        orders = np.arange(degree + 1)
        ridge = 1e-13 * (1 + self.kernel @ self.scores.bins.mass)
        return sums[:, orders[:, None] + orders] + ridge[:, None, None] * np.eye(degree + 1)
