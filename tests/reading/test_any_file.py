"""Whatever a file holds, the result is sound or the exception is DataError."""

import contextlib
import csv
import io

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ivdose import DataError, read_table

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
