"""One run of the control-function estimator."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from ivdose.arrays import FloatArray, IntArray
from ivdose.estimators.bins import Bins
from ivdose.estimators.smooth_curve import SmoothCurve
from ivdose.estimators.specification import AssumptionTest, tested, untested
from ivdose.estimators.triangular.dose_terms import DoseTerms
from ivdose.estimators.triangular.first_stage import HEAVY_TIES, FirstStage, fit_first_stage
from ivdose.estimators.triangular.second_stage import SecondStage
from ivdose.numerics.controls import Controls, pseudo_inverse, standardise
from ivdose.numerics.fieller import normal_critical
from ivdose.numerics.instruments import is_binary
from ivdose.numerics.moments import Moments
from ivdose.numerics.sandwich import independent_units, sandwich
from ivdose.paper.scoring.nuisances import is_two_valued

_LEVELS_TO_SMOOTH = 4
_UNITS_PER_MOMENT = 2
_NEIGHBOURHOOD = 0.05  # the share of rows on either side of a dose whose ranks count as near it


@dataclass(frozen=True)
class ControlFit:
    """The curve, the test of its model, that model in words, and what more it assumes."""

    curve: SmoothCurve
    test: AssumptionTest
    model: str
    notes: list[str]


def fit_control(
    controls: Controls,
    bins: Bins,
    which: IntArray,
    levels: FloatArray,
    stepwise: bool,
    keep_parts: bool,
) -> ControlFit:
    """Fit both stages, given bent controls, each row's bin, and the dose's levels."""
    sample, first = controls.sample, fit_first_stage(controls)
    stepwise = stepwise or len(bins) < _LEVELS_TO_SMOOTH
    second = SecondStage(
        first, standardise(sample.outcome), bins, DoseTerms(bins, levels, stepwise)
    )
    found, plain = second.curve(keep_parts), second.confounded()
    # From the errors of θ and of the relative slope, to those of their product and that slope.
    product = np.eye(len(bins) + 1)
    product[-1, :-1] = found.values
    covariance = product.T @ found.covariance @ product * _caution(first, found.covariance[-1, -1])
    totals = np.r_[found.values, 1][None] * (1 if first.slope > 0 else -1)
    inner = sample.outcome > sample.outcome.min(), sample.outcome < sample.outcome.max()
    curve = SmoothCurve(
        bins,
        Moments(totals, covariance, tuple(part @ product for part in found.parts)),
        Moments(plain.values[None], plain.covariance[:-1, :-1]),
        _unreached(first, bins, which),
        np.array([np.bincount(which, flags) for flags in inner], float),
        _design_effect(controls, which),
        stepwise,
    )
    spread = " and spread" if len(first.spread_terms) else ""
    model = f"control function, from the location{spread} of {first.name}"
    return ControlFit(curve, _model_test(first, second), model, _notes(first, bins))


def _caution(first: FirstStage, slope_variance: float) -> float:
    """What the variances are multiplied by, for few clusters and for a learned index.

    Rows learn their index from one another, which doubles the variance of a useless one and
    matters less as its t statistic grows (Chao et al. 2012).
    """
    few = (
        stdtrit(independent_units(first.controls.sample) - 1, 0.975) / normal_critical(0.95)
    ) ** 2
    share = first.learned * slope_variance
    return float(few * (1 + min(share, 1) * (first.learned > 1)))


def _design_effect(controls: Controls, which: IntArray) -> float:
    parts = controls.weighted(which - controls.mean(which.astype(float)))
    return max(float(sandwich(controls.sample, [parts[None]])[0, 0] / (parts @ parts)), 1.0)


def _model_test(first: FirstStage, second: SecondStage) -> AssumptionTest:
    """That V is independent of the instruments, and that they have no other part in Y."""
    sample, parts = first.controls.sample, first.misfit(first.index)
    statistic, freedom = second.misfit()
    if independent_units(sample) < _UNITS_PER_MOMENT * (freedom + len(parts)):
        return untested("triangular", "there are too few clusters for its moments")
    covariance, totals = sandwich(sample, [parts]), parts.sum(axis=1)
    solver = pseudo_inverse(covariance)
    freedom += round(float(np.vdot(solver, covariance)))
    return tested("triangular", statistic + float(totals @ solver @ totals), freedom)


def _unreached(first: FirstStage, bins: Bins, which: IntArray) -> FloatArray:
    least, most = np.full(len(bins), np.inf), np.full(len(bins), -np.inf)
    np.minimum.at(least, which, first.terms[1])
    np.maximum.at(most, which, first.terms[1])
    rank = (np.cumsum(bins.count) - bins.count / 2) / len(which)
    near = np.abs(rank[:, None] - rank) <= _NEIGHBOURHOOD
    ends = np.where(near, least, np.inf).min(axis=1), np.where(near, most, -np.inf).max(axis=1)
    return 1 - (ndtr(ends[1]) - ndtr(ends[0]))


def _notes(first: FirstStage, bins: Bins) -> list[str]:
    sample, notes = first.controls.sample, []
    if is_binary(sample):
        notes.append(
            "A binary instrument cannot tell a bend in the curve from an effect that varies with "
            "the confounder. The fit assumes that it does not vary so."
        )
    if (first.ends[0] < first.ends[1]).any():
        notes.append(
            "Many rows share a dose, so their ranks are known only within limits. The fit assumes "
            "that such a dose is an interval of a latent normal one, which the instrument shifts "
            "alike everywhere, as in an ordered probit."
        )
    elif (bins.mass * (bins.low == bins.high)).max() >= HEAVY_TIES * len(sample):
        notes.append(
            "Many rows share a dose. With fixed effects their ranks cannot be modelled as "
            "intervals, so the fit takes the dose as continuous, which is rough if it has few "
            "values."
        )
    if is_two_valued(sample.outcome):
        notes.append(
            "The outcome takes two values. The fit assumes that their chance is smooth in the dose "
            "and the rank, with no link function, so an estimate near either value can pass it."
        )
    return notes
