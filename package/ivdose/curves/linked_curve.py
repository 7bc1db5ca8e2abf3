"""A smooth curve that is held, and whose intervals are taken, on the scale of a link."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.curves.bins import Bins
from ivdose.curves.curve import Read
from ivdose.curves.estimates import Estimates, partials
from ivdose.curves.smooth_curve import SmoothCurve
from ivdose.numerics.fieller import Ratio
from ivdose.numerics.links import LOG, LOGIT, Link

_STORED_LINKS = (LOGIT, LOG)  # a saved fit holds the position of its link here


@dataclass(frozen=True, kw_only=True)
class LinkedCurve(SmoothCurve):
    """``moments`` and ``least_squares`` are of ζ(a) = g(θ(a)), and the answers are of θ(a).

    ζ̂ is nearly linear in the coefficients, so it is far closer to normal than a small risk is. An
    interval for θ is the image of Fieller's for ζ. One for a function of two values is the range
    of that function over their joint region.

    Attributes
    ----------
    link : Link
    origin, unit : float
        The standardised outcome's mean is origin + unit · g⁻¹(ζ).
    """

    link: Link
    origin: float
    unit: float

    @classmethod
    def of(cls, curve: SmoothCurve, link: Link, origin: float, unit: float) -> LinkedCurve:
        """From the curve of ζ."""
        return cls(**_shared_fields(curve), link=link, origin=origin, unit=unit)

    def unlinked(self) -> SmoothCurve:
        """The curve of ζ."""
        return SmoothCurve(**_shared_fields(self))

    def inverse_link(self, values: FloatArray) -> FloatArray:
        """See `Curve`."""
        return self.origin + self.unit * self.link.mean(values)

    def ratio(self, doses: FloatArray) -> Ratio:
        """See `Curve`. It is the tangent θ̂ + θ′(ζ̂) (ζ − ζ̂)."""
        linked = self.link_ratio(doses)
        values = self.moments.value(linked.top) / self.moments.value(linked.bottom)
        top = self._slope(values)[:, None, None] * linked.residual(values)
        top += self.inverse_link(values)[:, None, None] * linked.bottom
        return Ratio(self.moments, top, linked.bottom)

    def values(self, doses: FloatArray, level: float) -> Estimates:
        """θ at each dose."""
        evaluation, reason = self._evaluation(doses, 0), self.reasons(doses)
        return self._image(
            self._estimates(evaluation, level, reason, self._value_path)
        ).informative()

    def slopes(self, doses: FloatArray, level: float) -> Estimates:
        """θ′ = ζ′ · dθ/dζ at each dose, or the step from each level to the next."""
        linked = super().slopes(doses, level)
        if self.bins.alone.all():  # steps are contrasts, and so already of θ
            return linked
        pairs = np.stack([self._evaluation(doses, 1), self._evaluation(doses, 0)], axis=1)
        return Estimates.of_pairs(
            [self._ratio(pair) for pair in pairs],
            lambda rise, at: rise * self._slope(at),
            level,
            linked.reason,
            self._slope_path,
        )

    def contrast(self, first: float, second: float, level: float) -> Estimates:
        """θ(first) − θ(second)."""
        if first == second:
            return super().contrast(first, second, level)
        doses = np.array([first, second])
        pair, reason = self.link_ratio(doses), self.reasons(doses).max(keepdims=True)

        def difference(one: FloatArray, other: FloatArray) -> FloatArray:
            return self.inverse_link(one) - self.inverse_link(other)

        return Estimates.of_pairs([pair], difference, level, reason)

    def average(self, dose_weights: FloatArray, level: float) -> Estimates:
        """The mean of θ over the rows' doses, with the interval of its link.

        That link is, to first order, the mean of ζ̄ + (μ − μ̄) / μ′(ζ̄) over the bins.
        """
        link, sign = self.link, self.moments.totals[0, -1]
        values = sign * self.moments.totals[0, :-1]
        means = link.mean(values)
        mean = np.average(means, weights=dose_weights * self.bins.mass, keepdims=True)
        tangent = link.of_mean(mean) + (means - mean) / link.slope(mean)
        slopes = link.slope(means) / link.slope(mean)
        jacobian = np.diag(np.r_[slopes, 1])
        jacobian[:-1, -1] = tangent - slopes * values
        linearised = replace(self, moments=self.moments.mapped(jacobian))
        return self._image(SmoothCurve.average(linearised, dose_weights, level))

    def confounded(self, doses: FloatArray, derivative: int = 0) -> tuple[FloatArray, FloatArray]:
        """See `Curve`. The standard error is by the delta method."""
        values, errors = super().confounded(doses)
        if not derivative:
            return self.inverse_link(values), self._slope(values) * errors
        rises = super().confounded(doses, derivative)[0]
        on_rise, on_value = partials(lambda rise, at: rise * self._slope(at), rises, values)
        form = on_rise[:, None] * self._evaluation(doses, 1)
        form += on_value[:, None] * self._evaluation(doses, 0)
        variance = np.einsum("pb,pb->p", form @ self.least_squares.covariance, form)
        return rises * self._slope(values), np.sqrt(np.maximum(variance, 0))

    def arrays(self) -> dict[str, Any]:
        """See `Curve`."""
        position = [link.name for link in _STORED_LINKS].index(self.link.name)
        return super().arrays() | {"link": np.array([position, self.origin, self.unit])}

    def _slope(self, values: FloatArray) -> FloatArray:
        """dθ/dζ."""
        return self.unit * self.link.slope(self.link.mean(values))

    def _image(self, linked: Estimates) -> Estimates:
        """From estimates of ζ to those of θ."""
        limits = list(zip(*map(self.inverse_link, (linked.lower, linked.upper)), strict=True))
        error = self._slope(linked.value) * linked.std_error
        value = self.inverse_link(linked.value)
        return Estimates.of(value, error, limits, linked.reason, prior_share=linked.prior_share)


def _shared_fields(curve: SmoothCurve) -> dict[str, Any]:
    return {field.name: getattr(curve, field.name) for field in fields(SmoothCurve)}


def restore_curve(bins: Bins, read: Read) -> SmoothCurve:
    """A saved triangular curve. One that holds no link has the identity."""
    curve = SmoothCurve.restore(bins, read)
    try:
        position, origin, unit = read("link", 3)
    except KeyError:
        return curve
    return LinkedCurve.of(curve, dict(enumerate(_STORED_LINKS))[position], origin, unit)
