"""The default follows any change of units, and one seed gives one result."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ivdose

LIMITS = ["estimate", "lower", "upper", "band_lower", "band_upper", "confounded"]
DOSES = np.array([-0.625, -0.125, 0.375, 0.875])


@cache
def baseline(design):
    draw = ivdose.simulate(design, 2000, seed=1)
    return draw, ivdose.fit(draw.frame, **draw.roles).curve(DOSES)


def assert_follows(design, scale, origin):
    draw, expected = baseline(design)
    frame = draw.frame.assign(
        **{name: draw.frame[name] * scale[name] + origin[name] for name in scale}
    )
    found = ivdose.fit(frame, **draw.roles).curve(DOSES * scale["A"] + origin["A"])
    assert expected.identified.all()
    back = (found[LIMITS] - origin["Y"]) / scale["Y"]
    np.testing.assert_allclose(back, expected[LIMITS], atol=1e-5)


@pytest.mark.parametrize("design", ["curved", "many", "discrete", "binary_outcome", "clustered"])
@settings(max_examples=4, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_any_column_may_change_its_units_and_origin(design, data):
    names = baseline(design)[0].frame.select_dtypes(float).columns
    scale = {name: 10 ** data.draw(st.floats(-9, 9)) for name in names}
    assert_follows(
        design, scale, {k: s * data.draw(st.floats(-1e4, 1e4)) for k, s in scale.items()}
    )


@pytest.mark.parametrize(("scale", "origin"), [(1e9, 0), (1e-9, 0), (1e3, 1e9)])
def test_values_near_1e9_or_1e_minus_9(scale, origin):
    assert_follows("curved", dict.fromkeys("LZAY", scale), dict.fromkeys("LZAY", origin))


def test_an_instrument_or_covariate_may_be_reversed():
    assert_follows("curved", {"L": -2, "Z": -3, "A": 1, "Y": 1}, dict.fromkeys("LZAY", 0))


@settings(max_examples=4, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(1, 2**63))
def test_one_seed_gives_one_result(seed):
    draw, other = baseline("curved")
    first, second = (ivdose.fit(draw.frame, **draw.roles, seed=seed).curve(DOSES) for _ in "12")
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert not np.allclose(first.estimate, other.estimate)
