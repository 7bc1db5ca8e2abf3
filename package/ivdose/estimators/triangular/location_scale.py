"""Fit the first stage under each transform of the dose, and choose among them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ivdose.arrays import FloatArray
from ivdose.data.groups import mid_ranks
from ivdose.estimators.triangular import constants
from ivdose.estimators.triangular.first_stage import FirstStage, Scale, Transform
from ivdose.estimators.triangular.hermite import Intervals, expected_score, score_variance
from ivdose.estimators.triangular.independence import lack_of_fit
from ivdose.estimators.triangular.monotone import mixture_quantile_map, normal_score_map, thinned
from ivdose.estimators.triangular.scale import with_finer_scale, with_fitted_scale
from ivdose.estimators.triangular.selection import InstrumentIndex, Instruments
from ivdose.numerics.controls import Controls


def fit_first_stage(controls: Controls) -> FirstStage:
    """The chosen model, with a finer scale if it needs one."""
    return with_finer_scale(_chosen_model(controls))


def _chosen_model(controls: Controls) -> FirstStage:
    """The model under which V is most nearly independent of the instruments and covariates.

    T is the dose itself, its logarithm, or fitted. Under heavy ties it is fitted, unless there are
    fixed effects.
    """
    sample = controls.sample
    values, position = np.unique(sample.dose, return_inverse=True)
    shares = np.bincount(position, controls.weight) / len(sample)
    instruments = Instruments(controls)
    # A unit's own fixed effect cannot be learned from a few intervals.
    if shares.max() >= constants.HEAVY_TIES and not sample.effects:
        return _with_fitted_transform(instruments, _rank_scores(values, shares, heavy_ties=True))
    linear = _with_known_transform(instruments, "the dose", lambda dose: dose)
    linear_criterion = _criterion(linear)
    if linear_criterion < 2 * constants.MODEL_PENALTY and not linear.added_terms:
        return linear
    others = [_with_fitted_transform(instruments, _rank_scores(values, shares, heavy_ties=False))]
    if values[0] > 0:
        others.append(_with_known_transform(instruments, "the dose's logarithm", np.log))
    criteria = [_criterion(stage) for stage in others]
    best = int(np.argmin(criteria))
    if linear_criterion <= criteria[best]:
        return linear
    is_clear = linear_criterion > constants.CLEAR_CHOICE * criteria[best]
    return others[best] if is_clear else replace(others[best], alternative=linear)


def _criterion(stage: FirstStage) -> float:
    """The χ² of lack of fit, plus a penalty for each added term and for a fitted transform."""
    additions = stage.added_terms + int(stage.transform.fitted)
    return lack_of_fit(stage) + constants.MODEL_PENALTY * additions


def _least_squares(
    controls: Controls, index: InstrumentIndex, response: FloatArray
) -> tuple[float, FloatArray]:
    """The slope α = mean(z · response), and the residuals from z and the controls."""
    residual = controls.residual(response[None])[0]
    slope = float(controls.mean(index.values * residual))
    return slope, residual - slope * index.values


def _with_known_transform(
    instruments: Instruments, name: str, function: Callable[[FloatArray], FloatArray]
) -> FirstStage:
    """Least squares of T(A), standardised, on the index and the controls. Then the scale."""
    controls = instruments.controls
    raw = function(controls.sample.dose)
    centre, spread = raw.mean(), raw.std()

    def transform(dose: FloatArray) -> Intervals:
        return Intervals.exact((function(dose) - centre) / spread)

    response = (raw - centre) / spread
    index = instruments.index(response)
    slope, residual = _least_squares(controls, index, response)
    stage = FirstStage(
        controls=controls,
        transform=Transform(name, transform, fitted=False),
        transformed=Intervals.exact(response),
        index=index,
        slope=slope,
        covariate_part=response - residual - slope * index.values,
        scale=Scale.constant(float(np.sqrt(controls.mean(residual**2))) + 1e-9, len(response)),
    )
    return with_fitted_scale(stage)


def _rank_scores(
    values: FloatArray, shares: FloatArray, heavy_ties: bool
) -> Callable[[FloatArray], Intervals]:
    """a ↦ Φ⁻¹(F(a)). A tied dose gets the interval from Φ⁻¹(F(a−)) to Φ⁻¹(F(a))."""
    is_tied = heavy_ties & (
        (shares >= constants.TIED_SHARE) | (len(values) <= constants.FEW_VALUES)
    )
    if (~is_tied).sum() < 3:  # too few points to draw a smooth map through
        is_tied[:] = True
    ranks = np.clip(np.cumsum(shares), 0, 1)
    limits = ndtri(np.clip([ranks - shares, ranks], 0, 1)[:, is_tied])
    lower, upper = np.clip(limits, -constants.INFINITE_SCORE, constants.INFINITE_SCORE)
    levels = values[is_tied]
    if is_tied.all():
        return lambda dose: Intervals(
            np.interp(dose, levels, lower), np.interp(dose, levels, upper)
        )
    smooth = normal_score_map(values[~is_tied], mid_ranks(shares)[~is_tied])

    def scores(dose: FloatArray) -> Intervals:
        points = smooth(dose)
        on_level = np.isin(dose, levels)
        if not on_level.any():
            return Intervals.exact(points)
        level = np.searchsorted(levels, dose[on_level])
        intervals = Intervals(points, points.copy())
        intervals.lower[on_level] = lower[level]
        intervals.upper[on_level] = upper[level]
        return intervals

    return scores


def _with_fitted_transform(
    instruments: Instruments, rank_scores: Callable[[FloatArray], Intervals]
) -> FirstStage:
    """A transformation model with a normal disturbance, fitted by an EM iteration.

    Each round regresses the expected T(A) on the index and the controls, and then sets
    T = K⁻¹ ∘ F, where F is the doses' distribution function and K is that which the regression
    implies for T(A). The scale of T is arbitrary, and is held at a variance of one.
    """
    controls = instruments.controls
    scores = rank_scores(controls.sample.dose)
    rows = thinned(len(controls.sample))
    # The mean and the variance of T(A) given each row's interval.
    response, variance = expected_score(scores), score_variance(scores)
    index = instruments.index(response)
    for _ in range(constants.TRANSFORM_STEPS):
        residual = _least_squares(controls, index, response)[1]
        total_sd = np.sqrt(controls.mean((response - controls.mean(response)) ** 2 + variance))
        location = (response - residual) / total_sd
        sd = float(np.sqrt(controls.mean(residual**2 + variance)) / total_sd + 1e-6)
        quantile = mixture_quantile_map(location[rows], controls.weight[rows], sd)
        transformed = scores.map(quantile)
        disturbance = transformed.standardised(location, sd)
        previous = response / total_sd
        response = location + sd * expected_score(disturbance)
        variance = sd**2 * score_variance(disturbance)
        if np.std(response - previous) < constants.TRANSFORM_TOLERANCE * sd:
            break
    if index.selected:  # the starting T may have been what called for nonlinear terms
        index = instruments.index(response)
    slope, residual = _least_squares(controls, index, response)
    censored = scores.censored.any()
    name = "a latent normal dose" if censored else "a fitted transform of the dose"
    stage = FirstStage(
        controls=controls,
        transform=Transform(name, lambda dose: rank_scores(dose).map(quantile), fitted=True),
        transformed=transformed,
        index=index,
        slope=slope,
        covariate_part=response - residual - slope * index.values,
        scale=Scale.constant(sd, len(response)),
    )
    return stage if censored else with_fitted_scale(stage)
