"""Two-stage least squares with linear controls."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import brentq
from scipy.special import fdtri

from ivdose.arrays import FloatArray
from ivdose.errors import DataError
from ivdose.numerics.controls import Controls
from ivdose.numerics.fieller import Fieller
from ivdose.numerics.instruments import excluded_instruments
from ivdose.numerics.sandwich import independent_units, row_chunks, sandwich, small_sample_factor

_ANGLES = 120
_WEAK_F = 10


@dataclass(frozen=True)
class TwoStage:
    """The slope of classical two-stage least squares.

    It is the curve's slope only if the curve is a line. Otherwise it is an average of slopes, over
    the doses and the people that the instrument moves.

    Attributes
    ----------
    estimate : float
    std_error : float
        Robust or clustered. The variance is multiplied by n/(n − k) for k parameters, or with G
        clusters by G/(G − 1) · (n − 1)/(n − k). k leaves out effects nested in the clusters.
    lower, upper : float
        The Anderson-Rubin interval, which stays valid under weak instruments and is then
        unbounded. Instruments that disagree shrink that set, to nothing at worst, so with several
        it is widened to hold the usual interval, the estimate ± t standard errors.
    first_stage_f : float
        The Wald statistic of the instruments over their number, with the same kind of variance.
    level : float
    rows, instruments : int
        A categorical instrument counts once for each category but the first.
    centre : pair of floats
        The mean dose and the mean outcome, through which the line passes.
    note : str
        What to keep in mind, or empty.
    """

    estimate: float
    std_error: float
    lower: float
    upper: float
    first_stage_f: float
    level: float
    rows: int
    instruments: int
    centre: tuple[float, float]
    note: str

    def __str__(self) -> str:
        limits = f"{self.lower:.4g} to {self.upper:.4g}" if self.upper < np.inf else "unbounded"
        return (
            f"Two-stage least squares: slope {self.estimate:.4g} (standard error "
            f"{self.std_error:.3g}; {100 * self.level:g}% Anderson-Rubin interval {limits}); "
            f"first-stage F {self.first_stage_f:,.1f}. {self.note}"
        ).strip()


def fit_line(controls: Controls, level: float) -> TwoStage:
    """Two-stage least squares, given controls that have not been bent."""
    sample, rows = controls.sample, len(controls.sample)
    instruments, pair = excluded_instruments(controls), np.array([sample.outcome, sample.dose])
    centre, spread = controls.mean(pair), pair.std(axis=1)
    pair = controls.residual((pair - centre[:, None]) / spread[:, None])
    count, parameters = len(instruments), controls.parameters()
    if not pair[1].any():
        raise DataError(
            f"Nothing is left of the treatment {sample.roles.treatment!r} once the fixed effects "
            "and covariates are adjusted for. Leave out those that determine it."
        )
    if rows <= parameters + count + 1:
        raise DataError(
            f"Too few rows: {rows} for {parameters + count} instruments and controls. Use fewer."
        )
    slopes = controls.weighted(pair) @ instruments.T / rows
    estimate = slopes[0] @ slopes[1] / (slopes[1] @ slopes[1])

    def influence(span: slice) -> FloatArray:
        """On the slope, then on the reduced form's slopes and the first stage's."""
        z, (y, a) = instruments[:, span], pair[:, span]
        own = slopes[1] @ z * (y - estimate * a) / (slopes[1] @ slopes[1])
        left = pair[:, span] - slopes @ z
        return np.vstack([own, z * left[0], z * left[1]]) * (controls.weight[span] / rows)

    covariance = sandwich(sample, map(influence, row_chunks(rows)))
    error = np.sqrt(covariance[0, 0] * small_sample_factor(sample, parameters + 1))
    blocks = covariance[1:, 1:].reshape(2, count, 2, count)
    blocks = blocks * small_sample_factor(sample, parameters + count)
    freedom = independent_units(sample) - 1 if sample.clusters else rows - parameters - count
    usual = estimate + np.array([-1, 1]) * error * np.sqrt(fdtri(1, freedom, level))
    if count < freedom:
        strength = _wald(slopes, blocks, np.pi / 2) / count
        # Hotelling's factor, since the covariance comes from only this many units.
        left = freedom - count + 1
        limits = _anderson_rubin(slopes, blocks, count * freedom / left * fdtri(count, left, level))
    else:
        strength, limits = np.nan, [-np.inf, np.inf]
    note = _note(strength, limits)
    if sample.effects and not sample.clusters:
        note += " These errors are not clustered: name a `cluster` if rows share shocks."
    limits = [*limits, *usual] if count > 1 else limits
    estimate, error, lower, upper = (
        float(x * spread[0] / spread[1]) for x in (estimate, error, min(limits), max(limits))
    )
    through = float(centre[1]), float(centre[0])
    return TwoStage(
        estimate, error, lower, upper, strength, level, rows, count, through, note.strip()
    )


def _wald(slopes: FloatArray, blocks: FloatArray, angle: float) -> float:
    """The Anderson-Rubin statistic for the slope tan(angle)."""
    mix = np.array([np.cos(angle), -np.sin(angle)])
    # An outcome without noise would leave nothing but rounding error to divide by.
    variance = np.einsum("i,iajb,j->ab", mix, blocks, mix) + 1e-24 * np.eye(slopes.shape[1])
    values, vectors = eigh(variance, check_finite=False)
    return float(((mix @ slopes @ vectors) ** 2 / np.maximum(values, 1e-24)).sum())


def _anderson_rubin(slopes: FloatArray, blocks: FloatArray, critical: float) -> list[float]:
    """The ends of the set of slopes that are not rejected, or no ends if it is empty."""
    if slopes.shape[1] == 1:
        ratio = Fieller(*slopes[:, 0] * np.sign(slopes[1, 0]), *blocks.ravel()[[0, 1, 3]])
        return [float(end) for end in ratio.limits(np.sqrt(critical))]

    def excess(angle: float) -> float:
        return _wald(slopes, blocks, angle) - critical

    if excess(np.pi / 2) <= 0:
        return [-np.inf, np.inf]
    # The angles crowd about the estimate, since a strong instrument's set is narrow.
    middle = np.arctan(slopes[0] @ slopes[1] / (slopes[1] @ slopes[1]))
    steps = np.linspace(-1, 1, _ANGLES + 1) ** 3
    angles = middle + steps * (np.pi / 2 - np.sign(steps) * middle)
    inside = np.flatnonzero([excess(angle) <= 0 for angle in angles])
    if not len(inside):
        return []
    brackets = angles[[inside[0] - 1, inside[0]]], angles[[inside[-1], inside[-1] + 1]]
    return [float(np.tan(brentq(excess, *bracket))) for bracket in brackets]


def _note(strength: float, limits: list[float]) -> str:
    if np.isnan(strength):
        return "There are too few clusters to test this many instruments: use fewer instruments."
    if not limits:
        return (
            "No one slope fits all the instruments, so the interval is the usual one: an "
            "instrument is invalid, or they average a varying effect differently."
        )
    if strength < _WEAK_F:
        return "The instruments are weak: quote the interval, not the standard error."
    return ""
