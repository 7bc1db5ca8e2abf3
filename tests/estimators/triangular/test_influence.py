"""Influence functions against numerical derivatives.

A row's influence on an estimate is the estimate's derivative in that row's sampling weight.
"""

from dataclasses import replace

import numpy as np
import pytest

from ivdose.curves.bins import bin_doses
from ivdose.estimators.triangular import first_stage_errors as errors
from ivdose.estimators.triangular import second_stage
from ivdose.estimators.triangular.design import Design
from ivdose.estimators.triangular.partial_mean import linear_partial_mean
from ivdose.estimators.triangular.variance import curve_errors
from ivdose.numerics.links import LOG, LOGIT

DOSES = np.array([-1.0, 0.0, 1.0])
STEP = 0.02


def weight_derivative(estimate, frame, direction):
    """The derivative of estimate(frame) as the weights w become w (1 + step · direction)."""
    up, down = (frame.assign(w=frame.w * (1 + step * direction)) for step in (STEP, -STEP))
    return (estimate(up) - estimate(down)) / (2 * STEP)


def weighted(frame):
    return frame.assign(w=np.random.default_rng(1).uniform(0.5, 1.5, len(frame)))


def heteroscedastic(frame):
    return frame.assign(A=frame.Z / 2 + (frame.A - frame.Z / 2) * np.exp(frame.Z / 4))


@pytest.mark.parametrize(("dose", "tolerance"), [(lambda a: a, 1e-3), (np.sign, 0.1)])
def test_the_slope(linear, first_stage_of, dose, tolerance):
    """With two doses it is a probit's, whose information is an expectation and not exact."""
    frame = weighted(linear(4000, push=0.25))
    frame["A"] = dose(frame.A)
    first = first_stage_of(frame, sample_weight="w")
    influence = errors.slope_error(first).influence[0]

    def log_slope(data):
        stage = first_stage_of(data, sample_weight="w")
        scale = stage.scale.values[0] if stage.transform.fitted else 1
        on_instrument = np.linalg.lstsq(
            np.c_[data.Z, data.L, np.ones(len(data))], stage.location / scale
        )[0][0]
        return np.log(on_instrument)

    direction = np.sign(influence)
    expected = first.controls.mean(influence * direction)
    assert weight_derivative(log_slope, frame, direction) == pytest.approx(expected, rel=tolerance)


def test_the_scale(linear, first_stage_of):
    frame = weighted(heteroscedastic(linear(4000)))
    first = first_stage_of(frame, sample_weight="w")
    (term,) = first.scale.terms
    (influence,) = errors.scale_errors(first).influence

    def slope(data):
        return np.polyfit(term, np.log(first_stage_of(data, sample_weight="w").scale.values), 1)[0]

    direction = np.sign(influence)
    expected = first.controls.mean(influence * direction)
    assert weight_derivative(slope, frame, direction) == pytest.approx(expected, rel=0.05)


def test_the_transform(linear, first_stage_of):
    """More weight on skewed rows bends T, by the first of the polynomials."""
    frame = weighted(linear(20_000, push=0.8))
    frame["A"] = np.tanh(frame.A / 2)
    first = first_stage_of(frame, sample_weight="w")
    found = errors.transform_errors(first)
    columns = np.c_[found.shifts.T, first.transformed.lower, np.ones(len(frame))]

    def bend(data):
        transformed = first_stage_of(data, sample_weight="w").transformed.lower
        return np.linalg.lstsq(columns, transformed / first.scale.values)[0][0]

    direction = np.clip(found.influence[0], -1, 1)
    expected = first.controls.mean(found.influence[0] * direction) * first.transformed.lower.std()
    assert weight_derivative(bend, frame, direction) == pytest.approx(expected, rel=0.25)


def test_the_direction_of_the_index(linear, first_stage_of):
    frame = weighted(linear()).assign(Z2=np.random.default_rng(5).normal(size=3000))
    roles = {"instruments": ["Z", "Z2"], "sample_weight": "w"}
    first = first_stage_of(frame, **roles)
    other = first.index.other_directions()
    (influence,) = errors.location_errors(first, other).influence

    def slope(data):
        stage = first_stage_of(data, **roles)
        return first.controls.mean(other[0] * stage.location)

    direction = np.sign(influence)
    expected = first.controls.mean(influence * direction)
    assert weight_derivative(slope, frame, direction) == pytest.approx(expected, rel=0.02)


def test_how_the_first_stage_moves_the_fit(linear, stages_of):
    """The slope, the scale and an alternative's slope, against the design after a small step."""
    frame = heteroscedastic(linear())
    fit = stages_of(frame.assign(A=frame.A + frame.L / 2), DOSES)
    first, step = replace(fit.first, alternative=fit.first), 1e-6

    def design_of(stage):
        vars(stage)["_normal_score"] = fit.first._normal_score  # V's own error is not counted
        bins = bin_doses(stage.controls.sample.dose, np.empty(0), True)[0]
        return Design(stage, bins, fit.design.basis, fit.design.tested, varying_effect=True)

    design = design_of(first)
    coefficients = np.random.default_rng(0).normal(size=len(design))
    steeper = replace(first, slope=first.slope * (1 + step))
    scale = replace(first.scale, values=first.scale.values * np.exp(step * first.scale.terms[0]))
    stages = steeper, replace(first, scale=scale), replace(first, alternative=steeper)
    expected = errors.first_stage_effects(design, coefficients).on_fit
    for stage, on_fit in zip(stages, expected, strict=True):
        moved = design_of(stage).columns(slice(None)) - design.columns(slice(None))
        assert np.median(np.abs(coefficients @ moved / step - on_fit)) < 0.02 * on_fit.std()


OUTCOMES = {
    "first stage": lambda f, e, noise: f.A * (1 + f.L) + e + f.L,
    "second stage": lambda f, e, noise: f.A * (1 + f.L) + f.L + 3 * noise,
}


@pytest.mark.parametrize("source", OUTCOMES)
def test_the_curve(linear, stages_of, source, monkeypatch):
    """Without noise, the outcome is a function of A, e and L, so the second stage has no error.

    The influence takes the priors' variances as given, so they are held where they start.
    """
    monkeypatch.setattr(second_stage, "REML_STEPS", 0)
    frame = weighted(linear(6000, push=0.8)).assign(site=np.arange(6000) % 50)
    noise = np.random.default_rng(2).normal(size=len(frame))
    frame["Y"] = OUTCOMES[source](frame, frame.A - 0.8 * frame.Z, noise)
    roles = {"sample_weight": "w", "cluster": "site"}
    fit = stages_of(frame, DOSES, **roles)
    parts = np.asarray(curve_errors(fit.second, fit.mean, fit.effects, keep_parts=True).parts[0])
    found = [
        weight_derivative(
            lambda data: stages_of(data, DOSES, **roles).mean.values, frame, frame.site == site
        )
        for site in range(8)
    ]
    assert np.linalg.norm(found - parts[:8, :-1]) < 0.1 * np.linalg.norm(found)


@pytest.mark.parametrize("link", [LOGIT, LOG], ids=lambda link: link.name)
def test_the_curve_under_a_link(linear, stages_of, link, monkeypatch):
    """The outcome is its own mean, so all error is the first stage's and the average's."""
    monkeypatch.setattr(second_stage, "REML_STEPS", 0)
    frame = weighted(linear(4000, push=0.8)).assign(site=np.arange(4000) % 50)
    frame["Y"] = link.mean(frame.A / 2 + (frame.A - 0.8 * frame.Z) / 2 + frame.L / 2 - 2)
    roles = {"link": link, "sample_weight": "w", "cluster": "site"}
    fit = stages_of(frame, DOSES, **roles)
    parts = np.asarray(curve_errors(fit.second, fit.mean, fit.effects, keep_parts=True).parts[0])
    found = [
        weight_derivative(
            lambda data: stages_of(data, DOSES, **roles).mean.values, frame, frame.site == site
        )
        for site in range(6)
    ]
    assert np.linalg.norm(found - parts[:6, :-1]) < 0.1 * np.linalg.norm(found)


def test_the_first_stage_moves_the_average_of_a_varying_effect(linear, stages_of, monkeypatch):
    """Y = A e exactly, so the error in V's own map, which is not counted, shows as well."""
    monkeypatch.setattr(second_stage, "REML_STEPS", 0)
    frame = weighted(linear(6000, push=0.8)).assign(site=np.arange(6000) % 50)
    frame["Y"] = frame.A * (frame.A - 0.8 * frame.Z)
    roles = {"sample_weight": "w", "cluster": "site", "covariates": []}
    fit = stages_of(frame, DOSES, **roles)
    found = [
        weight_derivative(
            lambda data: stages_of(data, DOSES, **roles).mean.values, frame, frame.site == site
        )
        for site in range(8)
    ]

    def miss(mean):
        parts = curve_errors(fit.second, mean, fit.effects, keep_parts=True).parts[0]
        return np.linalg.norm(found - np.asarray(parts)[:8, :-1])

    assert miss(fit.mean) < miss(linear_partial_mean(fit.second, DOSES, effects=None)) / 2
