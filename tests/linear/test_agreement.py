"""Every curve is tested against the moment of two-stage least squares."""

from dataclasses import replace

import numpy as np
import pytest

import ivdose
from ivdose.curves.bins import bin_doses
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.linear.agreement import GivenControls, TwoStageMoment
from ivdose.numerics.controls import Controls


def moment_of(frame, roles):
    sample = prepare(frame, Roles(**roles))
    return TwoStageMoment.of(
        sample, GivenControls.of(Controls(sample)), *bin_doses(sample.dose, np.empty(0), True)
    )


def test_the_weights_average_a_curve_as_two_stage_least_squares_does(linear, roles):
    frame = linear().assign(w=np.random.default_rng(0).uniform(0.2, 2, 3000))
    roles = {**roles, "sample_weight": "w"}
    moment, line = moment_of(frame, roles), ivdose.two_stage(frame, **roles)
    assert [moment.slope, moment.std_error] == pytest.approx([line.estimate, line.std_error], 1e-3)
    exact = ivdose.two_stage(frame.assign(Y=np.tanh(frame.A)), **roles).estimate
    assert moment.weights @ np.tanh(moment.doses) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("route", [{}, {"pooled": True}, {"assume": "separable"}])
def test_only_a_gap_beyond_chance_is_reported(route):
    draw = ivdose.simulate("curved")
    fit, moment = ivdose.fit(draw.frame, **draw.roles, **route), moment_of(draw.frame, draw.roles)
    curve, spread = fit.curves[0], fit.record.spread
    assert not fit.record.alerts
    assert moment.disagreement(curve, spread) == ""
    shifted = replace(moment, slope=moment.slope + 5 * moment.std_error)
    assert "disagrees with two-stage least squares" in shifted.disagreement(curve, spread)
