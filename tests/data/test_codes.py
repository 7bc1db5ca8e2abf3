"""Codes and marks for missing values are named, can be declared, and are never fitted unsaid."""

import json
import re
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from ivdose import IvdoseWarning, fit, load, read_table
from ivdose.cli import app

pytestmark = pytest.mark.filterwarnings("error::ivdose.IvdoseWarning")
ROWS = [5, 30, 55, 80]
N = 600


def with_extra_rows(clean, name, value):
    """The clean study under four more rows, which hold ``value`` in one column."""
    return pd.concat([clean[:4].assign(**{name: value}), clean], ignore_index=True)


@pytest.mark.parametrize("name", ["earnings", "dose", "distance", "age"])
@pytest.mark.parametrize("code", [-999, 9999999, -123456789.5])
def test_far_out_value_is_named_and_the_advice_removes_it(
    clean, assert_clean, sample_of, name, code
):
    table = with_extra_rows(clean, name, code)
    found = rf"{name!r} is {code} in 4 rows, first in row 1 .*--missing-value {name}={code}\)"
    with pytest.warns(IvdoseWarning, match=found):
        sample_of(table)
    for declared in code, [code], {name: code}, f"{name}={code}":
        assert assert_clean(table, missing_values=declared, missing="drop").dropped == 4


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (np.resize([1, 2, 3, 4, 5], N), [8, 9]),
        (np.resize([0, 1], N), [9]),
        (np.resize(np.arange(18, 90), N), [99]),
        (np.resize(np.arange(11), N), [77, 88, 99]),
        (np.linspace(500, 90_000, N).round(), [-8, -1]),
        (np.linspace(500, 90_000, N).round(), [99999]),
        (np.linspace(15, 45, N), [99.9]),
    ],
)
def test_survey_codes_close_to_the_scale(clean, sample_of, values, codes):
    clean["earnings"] = values.astype(float)
    for j, code in enumerate(codes):
        clean.loc[np.add(ROWS, j), "earnings"] = code
    with pytest.warns(IvdoseWarning, match=f"is {' or '.join(map(str, codes))} in"):
        sample_of(clean)


def test_code_in_most_rows_or_in_one(clean, sample_of):
    for rows in slice(0, 400), [7]:
        table = clean.copy()
        table.loc[rows, "dose"] = -99
        with pytest.warns(IvdoseWarning, match="'dose' is -99 in"):
            sample_of(table)


TAILS = {
    "lognormal": lambda rng: rng.lognormal(0, 3, N),
    "Cauchy": lambda rng: rng.standard_cauchy(N),
    "zeros and earnings": lambda rng: rng.lognormal(8, 1.5, N).round() * (rng.random(N) < 0.6),
    "zeros far from the rest": lambda rng: rng.normal(100, 1, N) * (rng.random(N) < 0.97),
    "capped at 99": lambda rng: np.minimum(rng.normal(70, 15, N).round(), 99),
    "powers of ten": lambda rng: rng.choice([0, 1, 10, 100, 1000], N),
    "changes": lambda rng: rng.integers(-9, 10, N),
}


@pytest.mark.parametrize("tail", TAILS)
def test_honest_tails_raise_no_warning(clean, sample_of, tail):
    rng = np.random.default_rng(0)
    for _ in range(10):
        assert sample_of(clean.assign(earnings=TAILS[tail](rng), dose=TAILS[tail](rng))).notes == ()


def test_a_code_for_one_column_leaves_the_others(clean, sample_of):
    sample = sample_of(clean, missing_values={"dose": 30}, missing="drop")
    assert sample.dropped == 0
    sample = sample_of(clean, missing_values=30, missing="drop")
    assert sample.dropped == (clean["age"] == 30).sum() > 0
    assert "(written '30')" in sample.notes[0]


@pytest.mark.parametrize("dtype", ["float32", "Float64", "object", "str", "category"])
def test_code_is_found_in_any_dtype_and_the_table_is_left_alone(clean, sample_of, dtype):
    table = with_extra_rows(clean, "dose", 99.9).astype({"dose": dtype})
    before = table.copy(deep=True)
    assert sample_of(table, missing_values=99.9, missing="drop").dropped == 4
    pd.testing.assert_frame_equal(table, before)
    assert not table.attrs


def test_blanking_an_id_merges_no_others(clean, sample_of):
    clean["site"] = np.where(clean.index < 4, -1, 2**60 + clean.index % 12)
    assert sample_of(clean, cluster="site", missing_values=-1, missing="drop").cluster.max() == 11


@pytest.mark.parametrize(
    ("declared", "message"),
    [({"dos": 9}, "no column 'dos'"), ([None], "takes numbers or words"), ([[9]], "takes numbers")],
)
def test_bad_declaration(clean, refusal, declared, message):
    assert message in refusal(clean, missing_values=declared)


@pytest.mark.parametrize("mark", ["..", ":", ": c", "n.a.", "#DIV/0!", "NULL", "None", ".a"])
def test_mark_is_missing_and_is_named(clean, assert_clean, refusal, tmp_path, mark):
    table = with_extra_rows(clean, "dose", mark)
    table.to_csv(tmp_path / "t.csv", index=False)
    for data in table, tmp_path / "t.csv":
        assert f"'dose' has 4 missing (written {mark!r})" in refusal(data)
        assert_clean(data, missing="drop")


@pytest.mark.parametrize("word", ["-", "refused"])
def test_other_word_is_refused_until_declared(clean, assert_clean, refusal, tmp_path, word):
    path = tmp_path / "t.csv"
    with_extra_rows(clean, "age", word).to_csv(path, index=False, sep=";", decimal=",")
    assert re.search(f"{word!r} in row 1 .*--missing-value", refusal(path))
    assert_clean(path, missing_values=word, missing="drop")
    assert read_table(path, missing_values=word)["age"].dtype == float


def test_namibia_can_be_kept(clean, assert_clean, refusal, tmp_path):
    path = tmp_path / "t.csv"
    clean.replace("Nord", "NA").to_csv(path, index=False)
    assert "(--keep-label NA)" in refusal(path)
    assert_clean(path, keep_labels="NA")
    assert_clean(read_table(path, keep_labels={"région": "NA"}))
    assert "read_table as well" in refusal(read_table(path), keep_labels="NA", missing="drop")


def test_none_among_numbers_can_be_a_category(clean, sample_of, refusal, tmp_path):
    path = tmp_path / "t.csv"
    clean.assign(age=np.resize(["None", "1", "2"], N)).to_csv(path, index=False)
    assert "means zero" in refusal(path)
    assert "--categorical" in refusal(path, keep_labels="None")
    assert sample_of(path, keep_labels="None", categorical="age").covariates.levels == (3, 3)


def test_declarations_are_saved_with_the_fit(clean, tmp_path):
    roles = {"outcome": "earnings", "treatment": "dose", "instruments": "distance"}
    table = with_extra_rows(clean, "dose", -9)
    result = fit(table, **roles, missing="drop", missing_values={"dose": np.int8(-9)})
    result.save(tmp_path / "fit.ivdose")
    saved = load(tmp_path / "fit.ivdose").record.roles
    assert saved == result.record.roles
    assert json.loads(json.dumps(asdict(saved)))["missing_values"] == ["dose=-9"]


def test_the_command_line_takes_codes_and_kept_labels(clean, tmp_path):
    with_extra_rows(clean, "dose", -9).replace("Nord", "NA").to_csv(tmp_path / "t.csv", index=False)
    flags = (
        "--outcome earnings --treatment dose --instrument distance --covariate région --json "
        "--missing-value -9 --keep-label NA --drop-missing"
    )
    words = ["fit", str(tmp_path / "t.csv"), "--out", str(tmp_path), *flags.split()]
    assert "Dropped 4 of 604 rows" in CliRunner().invoke(app, words).stdout
