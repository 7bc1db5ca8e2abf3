"""Whatever comes in, the result is sound or the exception is DataError."""

import contextlib
import csv
import datetime
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ivdose import DataError, read_table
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
    *',;\t|"\n\r .-#\ufeff²',
    "NA",
    "1",
    "007",
    "1.234",
    "1,5",
    "1e999",
    "y",
    "é",
    "sep=",
    "Total",
]
SCRAPS = st.lists(st.sampled_from(PIECES), max_size=40).map("".join)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "encoding": st.sampled_from(["utf-8", "utf-16", "cp1252", "hex", "idna", ""]),
        "separator": st.sampled_from([",", ";", " ", "tab", ".", '"', ""]),
        "decimal": st.sampled_from([".", ","]),
        "thousands": st.sampled_from([".", ",", " ", ""]),
        "header_row": st.sampled_from([1, 2, 5, 10**30]),
    },
)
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


@seeded
@given(st.one_of(st.binary(max_size=60), SCRAPS.map(str.encode)), st.one_of(st.just({}), OPTIONS))
def test_any_bytes(tmp_path, content, options):
    (tmp_path / "file").write_bytes(content)
    with contextlib.suppress(DataError):
        assert len(read_table(tmp_path / "file", **options)) > 0


@seeded
@given(st.lists(st.tuples(st.integers(0, 6000), st.integers(0, 30), SCRAPS), max_size=3))
def test_damaged_study(clean, sample_of, tmp_path, edits):
    text = clean[:110].to_csv(index=False)
    for start, length, scrap in edits:
        text = text[:start] + scrap + text[start + length :]
    (tmp_path / "file").write_bytes(text.encode())
    with contextlib.suppress(DataError):
        assert np.isfinite(sample_of(tmp_path / "file", missing="drop").dose).all()


@seeded
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False)] * 2), min_size=1, max_size=8),
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
)
def test_floats_come_back_exactly(tmp_path, rows, separator, decimal):
    rows = [*rows, (0.5, 0.25)]
    text = io.StringIO()
    cells = [[repr(value).replace(".", decimal) for value in row] for row in rows]
    csv.writer(text, delimiter=separator).writerows([["y", "a"], *cells])
    (tmp_path / "file").write_bytes(text.getvalue().encode())
    np.testing.assert_array_equal(read_table(tmp_path / "file"), rows)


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
