"""The screening of products of covariates."""

import numpy as np
import pandas as pd
import pytest

from ivdose.numerics.controls import Controls


def wide(width, rows=3000, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(rows, width))).add_prefix("x")
    return frame.assign(**dict(zip("YAZ", rng.normal(size=(3, rows)), strict=True)))


def flexible(sample_with, frame, **roles):
    covariates = [name for name in frame if name.startswith("x")]
    return Controls(sample_with(frame, covariates=covariates, **roles)).add_flexible_terms()


def share_left(controls, column):
    return controls.residual(np.array([column], dtype=float)).var() / np.var(column)


@pytest.mark.parametrize(("width", "moved"), [(6, "Z"), (12, "A"), (60, "Y")])
def test_a_product_that_matters_is_a_control_at_any_width(sample_with, width, moved):
    frame = wide(width)
    frame[moved] += 0.2 * frame.x2 * frame.x5
    controls = flexible(sample_with, frame)
    assert share_left(controls, frame.x2 * frame.x5) < 1e-12
    assert share_left(controls, frame.x1 * frame.x4) > 0.5


@pytest.mark.parametrize(("width", "levels"), [(8, 2), (8, 15), (1, 40)])
def test_so_are_slopes_that_differ_by_category(sample_with, width, levels):
    frame = wide(width)
    codes = np.random.default_rng(1).integers(levels, size=len(frame))
    product = frame.x0 * np.cos(2.4 * codes)
    frame = frame.assign(xg=pd.Categorical(codes), Z=frame.Z + 0.4 * product)
    assert share_left(flexible(sample_with, frame), product) < 1e-12


def test_the_shocks_of_a_few_groups_do_not_select_their_covariates_products(sample_with):
    state = np.arange(5000) % 80
    by_state = wide(8, rows=80).iloc[state].reset_index(drop=True)
    frame = by_state.assign(A=by_state.Z + wide(1, 5000).A, Y=wide(1, 5000).Y)
    covariates = [name for name in frame if name.startswith("x")]
    sample = sample_with(frame, covariates=covariates)
    products = len(Controls(sample).add_flexible_terms().columns) - (8 + 8 * 3 + 5)
    assert products <= 3  # of 28


def test_the_controls_depend_neither_on_the_order_of_the_rows_nor_on_clusters(sample_with):
    frame = wide(7, rows=45_000).assign(g=np.arange(45_000) % 50)
    frame["Y"] += 0.03 * (frame.x0 * frame.x1 + frame.x2 * frame.x3) + np.sin(2 * frame.x4)
    shuffled = frame.sample(frac=1, random_state=0)
    first = flexible(sample_with, frame).residual(frame.Y.to_numpy()[None])[0]
    second = flexible(sample_with, shuffled, cluster="g").residual(shuffled.Y.to_numpy()[None])[0]
    np.testing.assert_allclose(second, first[shuffled.index], atol=1e-8)
