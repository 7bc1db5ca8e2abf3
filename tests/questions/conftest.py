from dataclasses import replace

import numpy as np
import pytest

import ivdose
from ivdose.numerics.moments import Moments


@pytest.fixture(scope="package")
def additive():
    draw = ivdose.simulate("curved", 2000)
    return ivdose.fit(draw.frame, **draw.roles)


@pytest.fixture(scope="package")
def repeated():
    draw = ivdose.simulate("curved", 1000)
    return ivdose.fit(draw.frame, **draw.roles, repeats=3)


@pytest.fixture(scope="package")
def triangular(linear, roles):
    return ivdose.fit(linear(2000), **roles, assume="triangular")


@pytest.fixture(scope="package", params=["additive", "repeated", "triangular"])
def any_fit(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="package")
def made_up(linear, roles):
    """A fit to the doses 0 to 4, with any numerators, their covariance, and a denominator of 1.

    The denominator's variance is the last row of the covariance, if that has six.
    """
    frame = linear(1000)
    frame["A"] = (frame.A.rank() - 1) // 200
    template = ivdose.fit(frame, **roles, assume="triangular", smooth=False)

    def build(values, covariance, outcome_values=None):
        covariance = np.pad(covariance, (0, 6 - len(covariance)))
        covariance[-1, -1] += 1e-14
        curve = replace(template.curves[0], moments=Moments(np.r_[values, 1.0][None], covariance))
        record = replace(template.record, centre=0.0, spread=1.0, outcome_values=outcome_values)
        return ivdose.Fit(record, [curve], None)

    return build
