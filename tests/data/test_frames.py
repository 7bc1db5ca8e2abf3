"""Tables in memory: every container and dtype gives the same sample."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from ivdose import DataError
from ivdose.data.doses import as_doses


def from_library(name, convert):
    return lambda f: convert(pytest.importorskip(name, reason=f"needs {name}"), f.to_dict("list"))


KINDS = {
    "nullable": lambda f: f.convert_dtypes(),
    "object": lambda f: f.astype(object),
    "text": lambda f: f.astype(object).map(str),
    "string": lambda f: f.astype(object).map(str).astype("string"),
    "decimal": lambda f: f.assign(earnings=[Decimal(str(v)) for v in f["earnings"]]),
    "categorical": lambda f: f.assign(
        région=pd.Categorical(f["région"], ["West", "unused", "Süd", "Nord"]),
        dose=pd.Categorical(f["dose"]),
    ),
    "sparse": lambda f: f.astype({"age": pd.SparseDtype(int)}),
    "untidy labels": lambda f: f.assign(
        région=[f"{v} ".replace("ü", "u\u0308") if i % 2 else v for i, v in enumerate(f["région"])]
    ),
    "shuffled index": lambda f: f.set_axis(np.random.default_rng(0).permutation(len(f))),
    "duplicated index": lambda f: f.set_axis([0] * len(f)),
    "unused mess": lambda f: f.assign(x=[[1]] * len(f), y=np.nan).rename(columns={"y": "x"}),
    "dict of lists": lambda f: f.to_dict("list"),
    "dict of arrays": lambda f: {name: column.to_numpy() for name, column in f.items()},
    "structured array": lambda f: f.to_records(index=False),
    "polars": from_library("polars", lambda pl, d: pl.DataFrame(d)),
    "lazy polars": from_library(
        "polars", lambda pl, d: pl.LazyFrame(d).cast({"région": pl.Categorical, "age": pl.UInt8})
    ),
    "arrow": from_library("pyarrow", lambda pa, d: pa.table(d)),
    "arrow dtypes": from_library(
        "pyarrow", lambda pa, d: pa.table(d).to_pandas(types_mapper=pd.ArrowDtype)
    ),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:.*stored as text")
def test_kind_of_table_gives_the_clean_values(clean, assert_clean, kind):
    assert_clean(KINDS[kind](clean))


@pytest.mark.parametrize(
    "kind", ["nullable", "decimal", "categorical", "duplicated index", "structured array", "polars"]
)
def test_kind_of_table_gives_the_clean_curve(clean, assert_same_curve, kind):
    assert_same_curve(KINDS[kind](clean))


def test_plain_array_is_addressed_by_position(clean, assert_clean, assert_same_curve):
    assert_same_curve(clean.to_numpy(), outcome=0, treatment=1, instruments=2, covariates=[3, 4])
    sample = assert_clean(
        clean.to_numpy(), outcome=0, treatment=1, instruments=2, covariates=[3, 4]
    )
    assert sample.roles.covariates == ("3", "4")


def test_names_may_be_any_label(clean, assert_clean):
    table = clean.set_axis([("pay", 2020), 1.5, "$ <b> `z`", 7, ""], axis=1)
    assert_clean(
        table, outcome=("pay", 2020), treatment=1.5, instruments="$ <b> `z`", covariates=[7, ""]
    )


def test_roles_hold_the_tables_spelling(clean, assert_clean):
    assert assert_clean(clean.rename(columns={"dose": " Dose "})).roles.treatment == " Dose "


def test_masked_values_are_missing(clean, refusal):
    columns = {**clean.to_dict("list"), "dose": np.ma.masked_greater(clean["dose"].to_numpy(), 2)}
    assert f"'dose' has {(clean['dose'] > 2).sum()} missing" in refusal(columns)


@pytest.mark.parametrize("dtype", [bool, "boolean", object, str])
def test_booleans_are_zero_and_one(clean, sample_of, dtype):
    rich, treated = clean["earnings"] > 20_000, clean["dose"] > 0
    sample = sample_of(clean.assign(earnings=rich.astype(dtype), dose=treated.astype(dtype)))
    np.testing.assert_array_equal(sample.outcome, rich)
    np.testing.assert_array_equal(sample.dose, treated)


def test_factor_of_numbers_gives_its_labels_as_doses(clean, sample_of):
    clean["dose"] = pd.Categorical(np.resize(["8", "10", "9"], len(clean)))
    assert sample_of(clean).dose[:3].tolist() == [8, 10, 9]


def test_few_values_make_a_factor_in_sorted_order(clean, sample_of):
    clean["four"] = np.resize([10, -1, 2.5, 3], len(clean))
    clean["five"] = clean["four"].mask(clean.index == 333, 7)
    features = sample_of(clean, covariates="four").covariates
    assert (features.levels, features.factors[:4, 0].tolist()) == ((4,), [3, 0, 1, 2])
    assert sample_of(clean, covariates="five").covariates.levels == ()


def test_categorical_forces_a_factor(clean, sample_of):
    features = sample_of(clean, categorical="age").covariates
    assert features.levels == (47, 3)
    np.testing.assert_array_equal(features.factors[:, 0], clean["age"] - 18)


@pytest.mark.parametrize(
    "ids",
    [
        2**60 - np.arange(12),
        pd.array(2**60 - np.arange(12), dtype="Int64"),
        [f"1.{i}" for i in range(12, 0, -1)],
        ["0" * i + "1" for i in range(12)],
        pd.date_range("2020", periods=12),
    ],
)
@pytest.mark.filterwarnings("ignore:.*spelled almost alike")
def test_cluster_ids_stay_apart_and_count_from_the_first(clean, sample_of, ids):
    order = np.arange(len(clean)) % 12
    clean["site"] = pd.Series(ids).take(order).array
    np.testing.assert_array_equal(sample_of(clean, cluster="site").cluster, order)


def test_callers_table_is_never_changed(clean, sample_of):
    for table in clean, clean.assign(age=clean["age"].mask(clean.index < 3)):
        before = table.copy(deep=True)
        sample = sample_of(table, missing="drop")
        for block in sample.outcome, sample.dose, sample.instruments.numeric:
            block[:] = 0
        sample.frame["dose"] = 0
        pd.testing.assert_frame_equal(table, before)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (None, "not a table"),
        (np.zeros(200), "shape"),
        ({"a": [1, 2], "b": [1]}, "'b' has 1 values"),
        ({"a": 1}, "not a vector"),
        ({"a": pd.Series([1, 2]), "b": pd.Series([1, 2], index=[1, 0])}, "different indexes"),
    ],
)
def test_what_is_no_table_is_refused(refusal, data, message):
    assert message in refusal(data)


@pytest.mark.parametrize(
    ("at", "expected"),
    [
        (3, [3]),
        (Decimal("0.5"), [0.5]),
        ([9, -1e9, 9], [9, -1e9, 9]),
        (pd.Series([2, 1], index=[1, 0]), [2, 1]),
        (range(2), [0, 1]),
    ],
)
def test_doses_keep_their_order(at, expected):
    assert as_doses(at).tolist() == expected


@pytest.mark.parametrize("at", [[], None, "low", [1, np.nan], np.inf, [[1, 2], [3, 4]], {1, 2}, 1j])
def test_bad_doses_are_refused(at):
    with pytest.raises(DataError, match="flat list of numbers"):
        as_doses(at)
