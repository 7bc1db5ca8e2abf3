"""Trends in the calendar year give the slope of least squares on the centred year."""

import numpy as np
import pandas as pd
import pytest

import ivdose

pytestmark = pytest.mark.filterwarnings("error::ivdose.IvdoseWarning")


def panel(years):
    rng, n = np.random.default_rng(0), 1200
    d = pd.DataFrame(rng.normal(size=(n, 4)), columns=["z", "u", "e", "w"])
    d = d.assign(firm=rng.integers(0, 24, n), year=rng.integers(1995, 1995 + years, n))
    d = d.assign(state=d.firm % 6, t=(d.year - d.year.mean()) / d.year.std())
    bends = np.sin(d.state + 2 * d.t) + d.w * d.t**2
    return d.assign(z=d.z + bends, a=d.z + bends + d.u, y=d.z + 3 * bends + 2 * d.u + d.e)


def slope(d, *controls):
    design = np.column_stack([np.ones(len(d)), *controls]).astype(float)
    rest = d.z - design @ np.linalg.lstsq(design, d.z, rcond=1e-10)[0]
    return rest @ d.y / (rest @ d.a)


def by_state(d, degree):
    return np.hstack([pd.get_dummies(d.state).mul(d.t**k, axis=0) for k in range(degree + 1)])


@pytest.mark.parametrize("years", [8, 30])
@pytest.mark.parametrize(
    ("terms", "degree", "effects"),
    [
        ("C(state) * (year + year^2)", 2, []),
        ("C(state) * poly(year, 3, raw=TRUE)", 3, []),
        ("i(state, year) + i(state, year^2) | state", 2, []),
        ("C(state):year + C(state):I(year * year) | firm + year", 2, ["firm", "year"]),
        ("C(state):(year + year^2 + year^3) | firm + year", 3, ["firm", "year"]),
    ],
)
def test_polynomial_trends_by_group(years, terms, degree, effects):
    d = panel(years)
    expected = slope(d, by_state(d, degree), *(pd.get_dummies(d[name]) for name in effects))
    found = ivdose.two_stage(d, formula=f"y ~ {terms} | a ~ z")
    assert found.estimate == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("role", ["covariates", "fixed_effects"])
def test_trends_by_group_that_were_built_by_hand(role):
    d = panel(12)
    trends = {f"s{s}_{k}": (d.state == s) * d.year**k for s in range(6) for k in (1, 2, 3)}
    roles = {"outcome": "y", "treatment": "a", "instruments": "z", "covariates": list(trends)}
    roles[role] = [*roles.get(role, []), "state"]
    found = ivdose.two_stage(d.assign(**trends), **roles, categorical="state")
    assert found.estimate == pytest.approx(slope(d, by_state(d, 3)), rel=1e-6)


def test_a_number_times_a_quadratic():
    d = panel(10)
    expected = slope(d, d.t, d.t**2, d.w, d.w * d.t, d.w * d.t**2)
    found = ivdose.two_stage(d, formula="y ~ w * (year + year^2) | a ~ z")
    assert found.estimate == pytest.approx(expected, rel=1e-6)


def test_a_power_that_rounding_has_erased_is_not_left_out_in_silence():
    with pytest.raises(ivdose.DataError, match=r"highest power.*subtract the mean"):
        ivdose.two_stage(panel(12), formula="y ~ poly(year, 7, raw=TRUE) | a ~ z")


def test_a_sum_that_was_stored_with_few_digits_is_still_collinear():
    d = panel(12)
    with pytest.raises(ivdose.DataError, match="'total' is collinear"):
        ivdose.two_stage(d.assign(total=(d.w + d.e).round(5)), formula="y ~ w + e + total | a ~ z")


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1), np.r_[0:500, 510:1200]])
def test_a_time_trend_is_a_covariate(rows):
    d = panel(12).assign(time=np.arange(1, 1201)).iloc[rows]
    found = ivdose.two_stage(d, formula="y ~ time + time^2 | a ~ z")
    assert found.estimate == pytest.approx(slope(d, d.time / 1e3, (d.time / 1e3) ** 2), rel=1e-9)
    assert "'time' is taken as a trend" in " ".join(str(found).split())
