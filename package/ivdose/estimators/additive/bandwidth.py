"""The default's bandwidth: Mallows's Cp on the binned scores (Section 3.4)."""

from dataclasses import replace
from itertools import product

import numpy as np

from ivdose.estimators.additive.local import BinnedScores, LocalRatio

_CANDIDATES = 14
_NARROWEST, _WIDEST = 0.3, 3.0  # in reference bandwidths
_PENALTY = 2 * 1.4  # Cp charges the optimism twice; see `choose_bandwidth` for the 1.4
# On a lattice, an interval's window of 0.8 bandwidths then reaches two neighbours on either side,
# which a parabola needs at an edge. The odd 0.05 keeps a neighbour off the window's very end.
_LEAST_SPACINGS = 3.05


def choose_bandwidth(scores: BinnedScores) -> tuple[BinnedScores, float]:
    """Minimise the estimated risk of the local linear fit over the middle 95% of the doses.

    The ratio is linearised about a pilot, which gives each bin a pseudo-outcome, and the
    optimism comes from their full covariance, so clusters count. It is charged 1.4 times, the
    usual guard against an occasional far too small choice. The upper limit shrinks with n: a
    straight line may well have the least risk, but its interval would rest on being right.

    Windows follow the warp of the bins. The same risk then decides between lines in the dose and
    lines in the warped dose, so the scores come back with both choices made.
    """
    scores = replace(scores, transform=scores.bins.transform, bent=bool(scores.bins.transform))
    bins, moments = scores.transformed, scores.moments
    doses = scores.bins.dose
    smooth = ~bins.alone
    if not smooth.any():
        return scores, float(np.ptp(doses))
    reference = bins.reference_bandwidth()
    local = LocalRatio(scores, doses, 1.25 * reference)
    pilot, size = local.pilot, len(bins)
    mix = np.array([np.ones(size), -pilot.value]) / pilot.denominator
    totals = bins.mass * pilot.value + (mix * moments.totals[:2]).sum(axis=0)
    blocks = moments.covariance[: 2 * size, : 2 * size].reshape(2, size, 2, size)
    covariance = np.einsum("ia,iajb,jb->ab", mix, blocks, mix)

    noise = local.kernel @ np.diag(covariance) / (local.kernel @ bins.mass)
    low, high = bins.quantile([0.025, 0.975], smooth)
    importance = smooth * (bins.high >= low) * (bins.low <= high) / np.maximum(noise, 1e-300)
    # A warp spreads a lattice unevenly, and its wider gaps must be spanned too.
    spacing = bins.spacing(0.9 if scores.transform else 0.5)
    narrowest = max(_NARROWEST * reference, _LEAST_SPACINGS * spacing)
    candidates = np.geomspace(narrowest, max(_WIDEST * reference, narrowest), _CANDIDATES)

    def risk(choice: tuple[BinnedScores, float]) -> float:
        weights = LocalRatio(choice[0], doses, choice[1]).weights(1)
        misfit = (totals - bins.mass * (weights @ totals)) ** 2 / bins.mass
        return float(importance @ (misfit + _PENALTY * np.einsum("ab,ab->a", weights, covariance)))

    lines = [scores, replace(scores, bent=False)] if scores.transform else [scores]
    return min(product(lines, candidates.tolist()), key=risk)
