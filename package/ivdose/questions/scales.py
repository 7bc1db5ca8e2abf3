"""The scales on which two doses are compared: a difference, a ratio or an odds ratio."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.curves import risks
from ivdose.curves.curve import Curve
from ivdose.curves.estimates import Estimates
from ivdose.curves.reasons import Reason
from ivdose.errors import DataError
from ivdose.estimators.record import Record
from ivdose.numerics.fieller import joint_region, normal_critical

ScaleName: TypeAlias = Literal["difference", "ratio", "odds"]


@dataclass(frozen=True)
class Difference:
    """θ(a) − θ(a₀). It is computed in the outcome's units."""

    record: Record
    null: float = 0.0

    @property
    def bounds(self) -> risks.Bounds:
        """What a reported value is cut to."""
        return self.record.difference_bounds

    def label(self, dose: str, reference: str) -> str:
        """What is estimated."""
        return f"E[Y({dose})] - E[Y({reference})]"

    def compare(self, curve: Curve, dose: float, reference: float, level: float) -> Estimates:
        """One repeat's estimate."""
        return curve.contrast(dose, reference, level).rescaled(self.record.spread)

    def gradient(self, values: FloatArray) -> FloatArray:
        """How the comparison moves with each of some standardised values of θ."""
        return np.ones(len(values))

    def reported(self, found: Estimates) -> Estimates:
        """From the median of `compare` to what users read."""
        return risks.possible(found.informative(self.record.spread), self.bounds)

    def of_means(self, means: FloatArray, reference: FloatArray) -> FloatArray:
        """The reported comparison of means in the outcome's units."""
        return means - reference


@dataclass(frozen=True)
class Relative:
    """r = h(θ(a)) / h(θ(a₀)), where h is the mean itself, the risk or its odds.

    It is computed as the share r/(1 + r), which stays finite when a limit of r is infinite.

    Attributes
    ----------
    values : pair of floats, or None
        Those of a two-valued outcome. The risk is that of the greater.
    """

    record: Record
    values: risks.Bounds
    odds: bool
    null: float = 0.5
    bounds: risks.Bounds = None

    def label(self, dose: str, reference: str) -> str:
        """What is estimated."""
        if self.values is None:
            return f"E[Y({dose})] / E[Y({reference})]"
        kind = "Odds ratio" if self.odds else "Risk ratio"
        return f"{kind} of Y = {self.values[1]:g}, dose {dose} against {reference}"

    def compare(self, curve: Curve, dose: float, reference: float, level: float) -> Estimates:
        """One repeat's estimate, with the subset Anderson-Rubin set.

        The set holds the ratio of every pair of means that the joint moments do not reject.
        """
        doses = np.array([dose, reference])
        means = curve.values(doses, level)
        share = self._share(means.value[:1], means.value[1:])
        if dose == reference:
            lower, upper = share, share
        else:
            region = joint_region(curve.link_ratio(doses), normal_critical(level))
            lower, upper = self._limits(*map(curve.inverse_link, region))

        # By the delta method, from the variance of log r.
        ratio = curve.ratio(doses)
        slopes = self.gradient(means.value) * [1, -1]
        form = np.tensordot(slopes, ratio.linearised(), axes=1)[None]
        variance = np.maximum(ratio.moments.between(form, form)[0], 0)
        error = share * (1 - share) * np.sqrt(variance)

        informative = (share > 0) & (share < 1) & ((lower > 0) | (upper < 1))
        reason = means.reason.max(keepdims=True)
        if not reason.any():
            reason = Reason.NOT_POSITIVE * ~informative
        limits, prior_share = [(lower, upper)] * 2, ratio.moments.prior_share(form)
        return Estimates.of(share, error, limits, reason, Reason.NOT_POSITIVE, prior_share)

    def gradient(self, values: FloatArray) -> FloatArray:
        """The slope of log h at some standardised values of θ. It is NaN where h is 0 or ∞."""
        mean = self._mean(values)
        divisor = mean * (1 - mean) if self.odds else mean
        return (self.record.spread / self._unit) / np.where(divisor > 0, divisor, np.nan)

    def reported(self, found: Estimates) -> Estimates:
        """From the median of `compare` to r. Without an answer its limits are 0 and ∞."""
        shares = found.value, found.lower.clip(0, 1), found.upper.clip(0, 1)
        with np.errstate(divide="ignore"):
            value, lower, upper = (share / (1 - share) for share in shares)
        error = found.std_error * (1 + value) ** 2
        return replace(found, value=value, std_error=error, lower=lower, upper=upper)

    def of_means(self, means: FloatArray, reference: FloatArray) -> FloatArray:
        """r for means in the outcome's units, or NaN where it is not positive and finite."""
        centre, spread = self.record.centre, self.record.spread
        share = self._share((means - centre) / spread, (reference - centre) / spread)
        share = np.where((share > 0) & (share < 1), share, np.nan)
        return share / (1 - share)

    @property
    def _unit(self) -> float:
        return 1.0 if self.values is None else self.values[1] - self.values[0]

    def _mean(self, standardised: FloatArray) -> FloatArray:
        """A risk cut to 0 and 1; or any other mean, which is NaN unless it is positive."""
        mean = self.record.centre + self.record.spread * standardised
        if self.values is None:
            return np.where((mean > 0) & (mean < np.inf), mean, np.nan)
        return np.clip((mean - self.values[0]) / self._unit, 0, 1)

    def _share(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """r/(1 + r) for standardised values of θ. It is NaN where r is undefined."""
        top, bottom = self._mean(first), self._mean(second)
        if self.odds:
            top, bottom = top * (1 - bottom), bottom * (1 - top)
        with np.errstate(invalid="ignore"):
            return top / (top + bottom)

    def _limits(
        self, low: FloatArray, high: FloatArray, second: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The least and greatest share in a joint region, or 0 and 1 if it is undefined there."""
        lower = self._share(low, second).min(keepdims=True)
        upper = self._share(high, second).max(keepdims=True)
        if self.values is None and np.isnan(lower + upper).any():
            return np.zeros(1), np.ones(1)
        return np.nan_to_num(lower, nan=0.0), np.nan_to_num(upper, nan=1.0)


Scale: TypeAlias = Difference | Relative


def check_scale(name: object) -> None:
    """Refuse what is not the name of a scale."""
    if not isinstance(name, str) or name not in ("difference", "ratio", "odds"):
        raise DataError(f'`scale` must be "difference", "ratio" or "odds", not {name!r}.')


def scale_named(name: object, record: Record) -> Scale:
    """The scale that the argument ``scale`` asks for."""
    check_scale(name)
    if name == "difference":
        return Difference(record)
    values = record.outcome_values or _zero_and_one(record)
    if name == "odds" and values is None:
        raise DataError(
            f"An odds ratio needs an outcome with two values, and {record.roles.outcome!r} is not "
            'known to be one. For a ratio of means, use scale="ratio" (--scale ratio).'
        )
    return Relative(record, values, odds=name == "odds")


def _zero_and_one(record: Record) -> risks.Bounds:
    """Early saved fits do not record the outcome's values, but 0 and 1 show in its variance."""
    binomial = record.centre * (1 - record.centre)
    return (0.0, 1.0) if np.isclose(record.spread**2, binomial, rtol=1e-10, atol=0) else None
