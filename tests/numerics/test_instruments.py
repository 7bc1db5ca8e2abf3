"""The factored basis of the instruments, against dense indicators and naive loops."""

import numpy as np
import pandas as pd
import pytest

from ivdose.numerics import factored
from ivdose.numerics.controls import Controls
from ivdose.numerics.instruments import InstrumentBasis

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")
JUDGES = {"instruments": ["Z", "judge"], "categorical": ["judge"], "sample_weight": "w"}


@pytest.mark.parametrize(
    ("effects", "rank"), [([], 30), (["court"], 25), (["court", "month", "town"], 25)]
)
def test_it_is_an_orthonormal_basis_of_the_residual_indicators(
    cases, sample_with, dense_residual, effects, rank
):
    sample = sample_with(**JUDGES, fixed_effects=effects)
    basis = InstrumentBasis.of(Controls(sample))
    columns = basis.combine(np.eye(len(basis)))
    identity = columns * sample.weight @ columns.T / len(sample)
    np.testing.assert_allclose(identity, np.eye(rank), atol=1e-7)
    raw = np.column_stack([cases.Z, pd.get_dummies(cases.judge)]).astype(float).T
    expected = dense_residual(raw, effects, sample.weight)
    np.testing.assert_allclose(basis.fitted(raw), expected, atol=1e-7)


@pytest.mark.parametrize("cluster", [None, "town"])
@pytest.mark.parametrize("dense_entries", [0, 10**6])
def test_the_covariance_and_the_index_equal_loops_over_the_units(
    cases, sample_with, dense_residual, monkeypatch, cluster, dense_entries
):
    monkeypatch.setattr(factored, "_MOST_DENSE_ENTRIES", dense_entries)
    sample = sample_with(**JUDGES, fixed_effects="court", cluster=cluster)
    basis, weight, rows = InstrumentBasis.of(Controls(sample)), sample.weight, len(sample)
    columns = basis.combine(np.eye(len(basis)))
    errors = cases[["Y", "A"]].to_numpy().T
    unit = cases[cluster].to_numpy() if cluster else np.arange(rows)

    covariance, index = 0, np.empty(rows)
    for label in np.unique(unit):
        own = unit == label
        moments = ((errors * weight * own) @ columns.T / rows).ravel()
        covariance += np.outer(moments, moments)
        index[own] = columns @ (errors[1] * weight * ~own) @ columns[:, own]
    index = dense_residual(index[None], ["court"], weight)[0]
    index /= np.sqrt(np.mean(weight * index**2))
    np.testing.assert_allclose(basis.covariance(errors), covariance, atol=1e-12)
    np.testing.assert_allclose(basis.leave_out_index(errors[1]), index, atol=1e-9)
