"""Local polynomial estimates of θ from the binned moment E[R − D·θ(A) | A] = 0."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ivdose.arrays import BoolArray, FloatArray
from ivdose.curves.asinh_transform import AsinhTransform
from ivdose.curves.bins import Bins
from ivdose.estimators.additive import constants
from ivdose.numerics.fieller import Ratio
from ivdose.numerics.moments import Moments

# The rows of R and of D in `BinnedScores.moments`.
NUMERATOR = 0
DENOMINATOR = 1


def score_form(on_numerator: FloatArray | float, on_denominator: FloatArray | float) -> FloatArray:
    """The (p, 2, b) form Σ on_numerator·R + on_denominator·D, from (p, b) weights or a zero."""
    return np.stack(np.broadcast_arrays(on_numerator, on_denominator), axis=1)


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
    polynomial_in_transform : bool
        Whether the local polynomials are in the transformed dose too, and not in the dose itself.
    """

    bins: Bins
    moments: Moments
    confounded: FloatArray
    off_extremes: FloatArray
    confounded_moments: Moments | None = None
    transform: AsinhTransform = field(default_factory=AsinhTransform)
    polynomial_in_transform: bool = False

    @cached_property
    def transformed(self) -> Bins:
        """The bins on the scale of the windows."""
        return self.bins.along(self.transform)

    @property
    def numerator(self) -> FloatArray:
        """The total of R in each bin."""
        return np.asarray(self.moments.totals[NUMERATOR])

    @property
    def denominator(self) -> FloatArray:
        """The total of D in each bin."""
        return np.asarray(self.moments.totals[DENOMINATOR])

    @property
    def denominator_covariance(self) -> FloatArray:
        """The (b, b) second moments of those totals of D."""
        size = len(self.bins)
        block = slice(DENOMINATOR * size, (DENOMINATOR + 1) * size)
        return self.moments.covariance[block, block]


@dataclass(frozen=True)
class PilotLine:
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

    ``biweight`` takes biweight windows that smooth as much. Their edges leave no kinks in a curve.

    Attributes
    ----------
    width : (p,) array
        The bandwidth h in the units of the dose, at each dose.
    offset : (p, b) array
        u = (bin − dose)/h, for each bin in the window.
    kernel : (p, b) array
        K(u).
    on_level : (p,) bool array
    """

    def __init__(
        self, scores: BinnedScores, doses: FloatArray, bandwidth: float, biweight: bool = False
    ) -> None:
        self.scores = scores
        bins = scores.bins
        transform = scores.transform
        if biweight:
            bandwidth *= constants.BIWEIGHT_WIDTH
        self.width = bandwidth * transform.stretch(doses)

        offset = np.clip((scores.transformed.dose - transform(doses)[:, None]) / bandwidth, -1, 1)
        epanechnikov = (1 - offset**2) * ~bins.alone
        same_level = (bins.dose == doses[:, None]) & bins.alone
        self.on_level: BoolArray = same_level.any(axis=1)
        self.kernel = np.where(self.on_level[:, None], same_level, epanechnikov)
        if biweight:
            self.kernel **= 2

        if transform and not scores.polynomial_in_transform:
            offset = (bins.dose - doses[:, None]) / self.width[:, None]
        self.offset = offset * (self.kernel > 0)
        self._kernel_times_powers = [self.kernel]  # K·u^j for j = 0, 1, …, as far as needed

    def weights(self, degree: int, derivative: int = 0) -> FloatArray:
        """The equivalent kernel e′S⁻¹x(u)·K(u): a row's weight in one local coefficient.

        Here x(u) = (1, u, …, u^degree), S = Σ K·x·x′ over the rows, and e picks the coefficient.
        """
        design = self._gram(self.scores.bins.mass, degree)
        coefficients = np.linalg.solve(design, np.eye(degree + 1)[:, [derivative]])[:, :, 0]
        polynomial = coefficients[:, [degree]]
        for power in reversed(range(degree)):  # Horner's rule
            polynomial = polynomial * self.offset + coefficients[:, [power]]
        return self.kernel * polynomial

    @cached_property
    def pilot(self) -> PilotLine:
        """The local linear IV fit, drawn towards the confounded curve where D is weak.

        With x = (1, u), the line β solves Σ K·x·(R − D·x′β) = 0, whose Jacobian is J = Σ K·D·x·x′.
        It is taken as one Newton step from the confounded line β₀, that is β₀ + J⁻¹(Σ K·x·R − Jβ₀),
        with the eigenvalues of J kept above three standard errors of D's local mean.
        """
        scores = self.scores
        design = self._gram(scores.bins.mass, degree=1)
        jacobian = self._gram(scores.denominator, degree=1)
        window_mass = design[:, 0, 0]
        instruments = np.stack([self.kernel, self.kernel * self.offset], axis=1)  # K·x
        confounded_line = np.linalg.solve(design, (instruments @ scores.confounded)[..., None])
        moment = (instruments @ scores.numerator)[..., None] - jacobian @ confounded_line

        variance = np.einsum("pb,pb->p", self.kernel @ scores.denominator_covariance, self.kernel)
        error = np.sqrt(np.maximum(variance, 0))
        floor = constants.MIN_PILOT_DENOMINATOR * error / window_mass + 1e-9
        inverse = _floored_inverse(jacobian, design, floor)
        value, slope = (confounded_line + inverse @ moment)[:, :, 0].T
        return PilotLine(
            value=value,
            slope=slope,
            denominator=np.maximum(jacobian[:, 0, 0] / window_mass, floor),
            slope_weights=(inverse[:, 1:] @ instruments)[:, 0],
        )

    def value(self, degree: int) -> Ratio:
        """θ(a) = Σ w·(R − D·slope·u) / Σ w·D, with the equivalent kernel w and the pilot's slope.

        Taking out the pilot's slope leaves the mean alone, but stops the noise in D from being
        multiplied by the curve's rise across the window. Where Σ w·u·D is not zero, as at the edge
        of an instrument's reach, the slope's own error matters, so the weights take that in.
        """
        weights = self.weights(degree)
        imbalance = (weights * self.offset) @ self.scores.denominator
        weights = weights - imbalance[:, None] * self.pilot.slope_weights
        trend = weights * self.offset * self.pilot.slope[:, None]
        return Ratio(self.scores.moments, score_form(weights, -trend), score_form(0, weights))

    def slope(self, degree: int) -> Ratio:
        """θ′(a) = Σ w·(R − D·θ̃(a)) / Σ w·D·u·h, with the pilot's value θ̃.

        The weights w are made orthogonal to D, so that the error in θ̃(a) drops out.
        """
        weights = self.weights(degree, derivative=1)
        window_mass = np.maximum(self.kernel @ self.scores.bins.mass, 1e-300)
        local_mean = self.kernel / window_mass[:, None]
        along_denominator = weights @ self.scores.denominator / self.pilot.denominator
        weights = weights - local_mean * along_denominator[:, None]
        return Ratio(
            self.scores.moments,
            score_form(weights, -weights * self.pilot.value[:, None]),
            score_form(0, weights * self.offset * self.width[:, None]),
        )

    def _gram(self, totals: FloatArray, degree: int) -> FloatArray:
        """Σ K·u^(i+j)·totals, with a tiny ridge so that an empty window can be solved."""
        powers = self._kernel_times_powers
        while len(powers) <= 2 * degree:
            powers.append(powers[-1] * self.offset)
        sums = np.stack([power @ totals for power in powers[: 2 * degree + 1]], axis=1)
        orders = np.arange(degree + 1)
        ridge = 1e-13 * (1 + self.kernel @ self.scores.bins.mass)
        return sums[:, orders[:, None] + orders] + ridge[:, None, None] * np.eye(degree + 1)


def _floored_inverse(jacobian: FloatArray, design: FloatArray, floor: FloatArray) -> FloatArray:
    """V·max(Λ, floor)⁻¹·V′ for each dose, where J·V = S·V·Λ and V′·S·V = I.

    The eigenvalues Λ of J relative to the design S are local means of D.
    """
    whiten = np.linalg.inv(np.linalg.cholesky(design))
    values, vectors = np.linalg.eigh(whiten @ jacobian @ whiten.mT)
    vectors = whiten.mT @ vectors
    return vectors / np.maximum(values, floor[:, None])[:, None] @ vectors.mT
