"""The projection on the controls, against least squares on dense indicators."""

import numpy as np
import pandas as pd
import pytest

from ivdose.numerics import residuals
from ivdose.numerics.controls import Controls

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")


@pytest.mark.parametrize("effects", [[], ["town"], ["town", "month", "court"]])
def test_residuals_are_those_of_weighted_least_squares(cases, sample_with, dense_residual, effects):
    sample = sample_with(covariates=["L", "kind"], fixed_effects=effects, sample_weight="w")
    columns = cases[["Y", "A"]].to_numpy().T
    expected = dense_residual(columns, ["kind", *effects], sample.weight)
    np.testing.assert_allclose(Controls(sample).residual(columns), expected, atol=1e-7)


@pytest.mark.parametrize("effects", [[], ["town"]])
def test_streamed_residuals_equal_those_held_whole(cases, sample_with, monkeypatch, effects):
    monkeypatch.setattr(residuals, "_KEPT_ENTRIES", 0)
    controls = Controls(sample_with(fixed_effects=effects, sample_weight="w"))
    columns = cases[["Y", "A", "Z"]].to_numpy().T + 3
    whole = controls.residual(columns)
    streamed = residuals.Residuals(controls, lambda span: columns[:, span])
    np.testing.assert_allclose(streamed.gram, whole * controls.weight @ whole.T)
    np.testing.assert_allclose(streamed.combine(np.eye(3), slice(None)), whole, atol=1e-10)
    np.testing.assert_allclose(streamed.products(columns), whole @ columns.T)
    np.testing.assert_allclose(streamed.means, np.average(columns, 1, cases.w))


@pytest.mark.parametrize(
    "effects",
    [["judge"], ["judge", "court"], ["judge", "month"], ["court", "court_month", "judge"]],
)
def test_the_parameters_are_the_rank_of_the_design(cases, sample_with, effects):
    frame = cases.assign(court_month=cases.court * 10 + cases.month % 4)
    design = np.column_stack([frame.L, *(pd.get_dummies(frame[name]) for name in effects)])
    found = Controls(sample_with(frame, fixed_effects=effects)).parameters()
    assert found == np.linalg.matrix_rank(design.astype(float))


@pytest.mark.parametrize(("effect", "count"), [("town", 0), ("month", 0), ("judge", 29)])
def test_effects_nested_in_either_dimension_of_the_clusters_are_not_counted(
    sample_with, effect, count
):
    sample = sample_with(fixed_effects=effect, cluster=["town", "month"])
    assert Controls(sample).parameters() == 2 + count
