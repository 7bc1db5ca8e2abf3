"""Whatever comes in, the result is sound or the exception is DataError."""

import contextlib
import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ivdose import DataError
from ivdose.data.doses import as_doses
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles

pytestmark = pytest.mark.filterwarnings("error", "ignore::ivdose.IvdoseWarning")
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    suppress_health_check=list(HealthCheck),
)

PIECES = [
    *',;\t"\n .-#\ufeff²',
    "NA",
    "1",
    "007",
    "1.234",
    "1,5",
    "1e999",
    "é",
    "(1)",
    "1-",
    "Total",
]
CELLS = st.one_of(
    st.floats(),
    st.integers(),
    st.decimals(),
    st.text(max_size=4),
    st.sampled_from(PIECES),
    st.sampled_from(
        [None, pd.NA, pd.NaT, True, 1j, b"\xff", 10**400, (1, 2), [1], Decimal("sNaN")]
    ),
    st.just(datetime.date(2020, 1, 1)),
)


@st.composite
def columns(draw):
    rng = np.random.default_rng(draw(st.integers(0, 5)))
    pool = draw(
        st.one_of(
            st.just(rng.normal(size=120).tolist()),
            st.lists(st.floats(), min_size=2, max_size=6),
            st.lists(st.integers(0, 3), min_size=2, max_size=6),
            st.lists(CELLS, min_size=1, max_size=12),
        )
    )
    values = [pool[j] for j in rng.integers(0, len(pool), 120)]
    values[:0] = [draw(st.one_of(st.just(pool[0]), CELLS))]
    column = pd.Series(values, dtype=object)
    dtype = draw(st.sampled_from([object, float, "Float64", "Int64", "string", "category", bool]))
    with contextlib.suppress(Exception):
        return column.astype(dtype)
    return column


@seeded
@given(
    st.dictionaries(st.sampled_from([*"yazlmc"]), columns(), min_size=1, max_size=2),
    st.sampled_from(["raise", "drop", "drop"]),
    st.lists(st.sampled_from([*"zl"]), max_size=1),
)
def test_any_columns(changed, missing, categorical):
    rng = np.random.default_rng(9)
    frame = pd.DataFrame(rng.integers(0, 12, (121, 6)), columns=[*"yazlmc"]).assign(**changed)
    roles = {"outcome": "y", "treatment": "a", "instruments": "z", "covariates": ["l", "m"]}
    try:
        sample = prepare(
            frame, Roles(**roles, cluster="c", missing=missing, categorical=categorical)
        )
    except DataError:
        return
    assert len(sample) + sample.dropped == 121
    numbers = np.c_[sample.outcome, sample.dose, sample.covariates.numeric]
    assert np.isfinite(numbers).all()
    assert (np.ptp(numbers, axis=0) > 0).all()
    for features in sample.instruments, sample.covariates:
        for codes, count in zip(features.factors.T, features.levels, strict=True):
            assert set(codes) == set(range(count))


@seeded
@given(st.recursive(CELLS, lambda inner: st.lists(inner, max_size=3), max_leaves=5))
def test_any_doses(at):
    with contextlib.suppress(DataError):
        doses = as_doses(at)
        assert doses.ndim == 1
        assert np.isfinite(doses).all()
