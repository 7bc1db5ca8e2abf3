"""Influence functions against numerical derivatives.

A row's influence on an estimate is the estimate's derivative in that row's sampling weight.
"""

from dataclasses import replace

import numpy as np
import pytest

from ivdose.estimators.triangular import first_stage_errors as errors
from ivdose.estimators.triangular import second_stage
from ivdose.estimators.triangular.design import Block
from ivdose.estimators.triangular.first_stage import ControlTerms
from ivdose.estimators.triangular.variance import curve_errors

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


def test_how_the_parameters_shift_the_disturbance(linear, first_stage_of):
    first = first_stage_of(heteroscedastic(linear()))
    steeper = replace(first, slope=first.slope * (1 + 1e-7))
    scale = replace(first.scale, values=first.scale.values * np.exp(1e-7 * first.scale.terms[0]))
    moved = [stage.disturbance.lower for stage in (steeper, replace(first, scale=scale))]
    shifts = (moved - first.disturbance.lower) / 1e-7
    assert errors.first_stage_errors(first).shifts[:2] == pytest.approx(shifts, abs=1e-5)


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


def test_how_the_fitted_outcome_moves_with_the_disturbance(linear, stages_of):
    frame = linear()
    design = stages_of(frame.assign(A=frame.A + frame.L / 2), DOSES).design
    coefficients = np.random.default_rng(0).normal(size=len(design))
    before, expected = design.columns(slice(None)), design.disturbance_slope(coefficients)

    first, step = design.first, 1e-6
    terms, derivatives = first.terms, first.derivatives
    vars(first)["terms"] = ControlTerms(
        terms.disturbance + step, terms.hermite + step * derivatives.hermite
    )
    design.products[Block.DOSE_BY_RANK].modifiers[:] += step * derivatives.hermite[:2]
    found = coefficients @ (design.columns(slice(None)) - before) / step
    assert found == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("noise", [0.0, 1.0], ids=["first stage", "second stage"])
def test_the_curve(linear, stages_of, noise, monkeypatch):
    """Without noise, the outcome is a function of A, e and L, so the second stage has no error.

    The influence takes the priors' variances as given, so they are held where they start.
    """
    monkeypatch.setattr(second_stage, "REML_STEPS", 0)
    frame = weighted(linear(6000, push=0.8)).assign(site=np.arange(6000) % 50)
    disturbance = frame.A - 0.8 * frame.Z
    own = noise * np.random.default_rng(2).normal(size=len(frame)) * 3
    frame["Y"] = frame.A * (1 + frame.L) + disturbance * (1 - noise) + frame.L + own
    roles = {"sample_weight": "w", "cluster": "site"}
    fit = stages_of(frame, DOSES, **roles)
    parts = np.asarray(curve_errors(fit.second, fit.mean, keep_parts=True).parts[0])
    found = [
        weight_derivative(
            lambda data: stages_of(data, DOSES, **roles).mean.values, frame, frame.site == site
        )
        for site in range(8)
    ]
    assert np.linalg.norm(found - parts[:8, :-1]) < 0.1 * np.linalg.norm(found)
