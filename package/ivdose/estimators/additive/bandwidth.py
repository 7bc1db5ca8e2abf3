"""The bandwidth: Mallows's Cp on the binned scores (Section 3.4)."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ivdose.arrays import FloatArray
from ivdose.estimators.additive import constants
from ivdose.estimators.additive.local import DENOMINATOR, NUMERATOR, BinnedScores, LocalRatio


@dataclass(frozen=True)
class _PseudoOutcomes:
    """The ratio linearised about a pilot curve θ̃, so that it can be smoothed like an outcome.

    A row's pseudo-outcome is θ̃(A) + (R − D·θ̃(A))/E[D | A].

    Attributes
    ----------
    totals : (b,) array
    covariance : (b, b) array
        Of the totals. It is clustered if the rows are.
    importance : (b,) array
        Each bin's weight in the risk: the inverse of the local noise, and zero in the tails.
    """

    totals: FloatArray
    covariance: FloatArray
    importance: FloatArray


def choose_bandwidth(scores: BinnedScores) -> tuple[BinnedScores, float]:
    """Minimise the estimated risk of the local linear fit over the middle 95% of the doses.

    If the doses are skewed, windows have one width along their asinh transform. The same risk then
    decides between lines in the dose and lines in the transformed dose, so the scores come back
    with both choices made.
    """
    transform = scores.bins.transform
    scores = replace(scores, transform=transform, polynomial_in_transform=bool(transform))
    if scores.bins.alone.all():
        return scores, float(np.ptp(scores.bins.dose))
    outcomes = _pseudo_outcomes(scores)
    polynomials = [scores]
    if transform:
        polynomials.append(replace(scores, polynomial_in_transform=False))
    choices = product(polynomials, _candidates(scores).tolist())
    return min(choices, key=lambda choice: _mallows_cp(outcomes, *choice))


def _candidates(scores: BinnedScores) -> FloatArray:
    """Bandwidths about the reference, none of them too narrow for a lattice of doses."""
    bins = scores.transformed
    narrowest, widest = np.multiply(constants.BANDWIDTH_RANGE, bins.reference_bandwidth())
    # A transform spreads a lattice unevenly, and its wider gaps must be spanned too.
    spacing = bins.spacing(0.9 if scores.transform else 0.5)
    narrowest = max(narrowest, constants.MIN_BANDWIDTH_SPACINGS * spacing)
    return np.geomspace(narrowest, max(widest, narrowest), constants.BANDWIDTH_CANDIDATES)


def _pseudo_outcomes(scores: BinnedScores) -> _PseudoOutcomes:
    bins = scores.transformed
    size = len(bins)
    pilot_width = constants.CP_PILOT_WIDTH * bins.reference_bandwidth()
    local = LocalRatio(scores, scores.bins.dose, pilot_width)
    pilot = local.pilot

    # The coefficients on R and on D in each bin's (R − D·θ̃)/E[D | A].
    coefficients = np.array([np.ones(size), -pilot.value]) / pilot.denominator
    correction = (coefficients * scores.moments.totals[[NUMERATOR, DENOMINATOR]]).sum(axis=0)
    blocks = scores.moments.covariance[: 2 * size, : 2 * size].reshape(2, size, 2, size)
    covariance = np.einsum("ia,iajb,jb->ab", coefficients, blocks, coefficients)

    smooth = ~bins.alone
    noise = local.kernel @ np.diag(covariance) / (local.kernel @ bins.mass)
    low, high = bins.quantile(list(constants.CP_QUANTILES), smooth)
    central = smooth & (bins.high >= low) & (bins.low <= high)
    return _PseudoOutcomes(
        totals=bins.mass * pilot.value + correction,
        covariance=covariance,
        importance=central / np.maximum(noise, 1e-300),
    )


def _mallows_cp(outcomes: _PseudoOutcomes, scores: BinnedScores, bandwidth: float) -> float:
    """Σ importance · [(T − mass·fit)²/mass + 1.4 · 2·Cov(fit, T)], over the bins' totals T."""
    mass = scores.bins.mass
    smoother = LocalRatio(scores, scores.bins.dose, bandwidth).weights(degree=1)
    squared_error = (outcomes.totals - mass * (smoother @ outcomes.totals)) ** 2 / mass
    optimism = 2 * np.einsum("ab,ab->a", smoother, outcomes.covariance)
    return float(outcomes.importance @ (squared_error + constants.CP_INFLATION * optimism))
