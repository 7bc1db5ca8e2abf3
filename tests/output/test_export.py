"""Exported files, read back by the csv module and by R itself."""

import csv
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import ivdose
from ivdose.writing.atomic import atomic_path

EVERY_TYPE = r"""
x <- readRDS("table.rds")
expected <- data.frame(
  id = c("p", "q", "r"), a = c(0.1, NA, -Inf), b = c(1L, NA, -3L), c = c(TRUE, NA, FALSE),
  d = c("\u00e9 \u6f22", NA, "NA"),
  e = factor(c("`z`", NA, "a b"), c("`z`", "a b", "unused"), ordered = TRUE),
  f = c(2^40, 0, 1), g = c("9007199254740993", "0", "1"), h = c(TRUE, FALSE, TRUE)
)
names(expected)[2] <- 'a); stop("x")'
attr(expected, "engines") <- c(regression = "mgcv")
stopifnot(identical(x, expected), identical(dim(readRDS("empty.rds")), c(0L, 9L)))
"""


def run_r(script, folder):
    (folder / "script.R").write_text(script, encoding="utf-8")
    done = subprocess.run(["Rscript", "script.R"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.mgcv
def test_r_reads_every_type_of_column(tmp_path):
    frame = pd.DataFrame(
        {
            'a); stop("x")': [0.1, np.nan, -np.inf],
            "b": pd.array([1, None, -3], dtype="Int64"),
            "c": [True, None, False],
            "d": pd.array(["é 漢", None, "NA"], dtype="string"),
            "e": pd.Categorical(["`z`", None, "a b"], ["`z`", "a b", "unused"], ordered=True),
            "f": [2**40, 0, 1],
            "g": [2**53 + 1, 0, 1],
            "h": [True, False, True],
        },
        index=pd.Index(["p", "q", "r"], name="id"),
    )
    frame.attrs["engines"] = {"regression": "mgcv"}
    ivdose.export(frame, tmp_path / "table.rds")
    ivdose.export(frame[:0], tmp_path / "empty.rds")
    run_r(EVERY_TYPE, tmp_path)


@pytest.mark.mgcv
def test_the_example_in_the_docs(tmp_path, request):
    page = (request.config.rootpath / "docs" / "saved-fits.md").read_text(encoding="utf-8")
    (python,), (r,) = (re.findall(f"```{kind}\n(.*?)```", page, re.S) for kind in ("python", "r"))
    subprocess.run([sys.executable, "-c", python], cwd=tmp_path, check=True)
    slope = float(run_r(r, tmp_path).split()[-1])
    assert slope == pytest.approx(1, abs=0.15)  # the true curve is θ(a) = a


@pytest.mark.mgcv
def test_r_and_pandas_read_booleans_from_csv(tmp_path):
    gaps = [True, None, False]
    frame = pd.DataFrame({"a": [True, False, True], "b": gaps, "c": pd.array(gaps, "boolean")})
    ivdose.export(frame, tmp_path / "table.csv")
    expected = "data.frame(a = c(T, F, T), b = c(T, NA, F), c = c(T, NA, F))"
    run_r(f"stopifnot(identical(read.csv('table.csv'), {expected}))", tmp_path)
    back = pd.read_csv(tmp_path / "table.csv")
    assert back["a"].dtype == bool
    assert back["c"].dropna().tolist() == [True, False]


def test_splits_come_back_from_csv(tmp_path):
    splits = ivdose.Splits.draw(1000, ivdose.Recipe.paper())
    ivdose.export(splits, tmp_path / "splits.csv")
    table = pd.read_csv(tmp_path / "splits.csv")
    np.testing.assert_array_equal(table["fold"], splits.fold)
    np.testing.assert_array_equal([table[f"integral_{k}"] for k in range(5)], splits.integral)


def test_csv_keeps_text_as_text_and_numbers_exact(tmp_path):
    texts = ["=1+1", "@home", " +A1", "-2.5", "x\r=2", "é"]
    ivdose.export(pd.DataFrame({"=name": texts, "value": -1 / 3}), tmp_path / "table.csv")
    with open(tmp_path / "table.csv", newline="", encoding="utf-8") as file:
        first, second = zip(*csv.reader(file), strict=True)
    assert first == ("'=name", "'=1+1", "'@home", "' +A1", "-2.5", "x\r=2", "é")
    assert {float(cell) for cell in second[1:]} == {-1 / 3}


def test_the_index_of_scores_survives_dropped_rows(tmp_path):
    ivdose.export(pd.DataFrame({"score": [1.0, 2.0]}, index=[0, 2]), tmp_path / "scores.csv")
    assert pd.read_csv(tmp_path / "scores.csv")["index"].tolist() == [0, 2]


@pytest.mark.parametrize(
    ("table", "name", "cause"),
    [
        (pd.DataFrame({"a": [1]}), "table.xlsx", "End it in"),
        ([1, 2], "table.csv", "Cannot export a list"),
        (pd.DataFrame({"a": ["x\0"]}), "table.rds", "NUL"),
        (pd.DataFrame({"a": [1]}), "file/table.csv", "Cannot write"),
    ],
)
def test_refusals_leave_nothing_behind(tmp_path, table, name, cause):
    (tmp_path / "file").touch()
    with pytest.raises(ivdose.DataError, match=cause):
        ivdose.export(table, tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_a_failed_write_keeps_the_earlier_file(tmp_path):
    def write_half():
        with atomic_path(tmp_path / "result.txt") as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    (tmp_path / "result.txt").write_text("whole")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["whole"]
