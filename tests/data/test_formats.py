"""Excel, Parquet, Stata, SPSS and R files, each written by another program than reads it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ivdose import DataError, IvdoseWarning, read_table

FIXTURES = Path(__file__).parent / "fixtures"


def need(*modules):
    first, *_ = (pytest.importorskip(name, reason=f"needs {name}") for name in modules)
    return first


def write(frame, path):
    match path.suffix:
        case ".xlsx":
            need("openpyxl", "python_calamine")
            frame.to_excel(path, index=False)
        case ".parquet":
            need("pyarrow")
            frame.to_parquet(path)
        case ".dta":
            frame.to_stata(path, write_index=False, version=118)
        case ".sav":
            need("pyreadstat").write_sav(frame, str(path))
        case ".zst":
            with need("pyarrow").output_stream(str(path), compression="zstd") as stream:
                stream.write(frame.to_csv(index=False).encode())
    return path


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet", ".dta", ".sav", ".zst"])
def test_format_gives_the_clean_values_whatever_its_name(clean, assert_clean, tmp_path, suffix):
    if suffix == ".xlsx":
        # openpyxl writes 16 digits.
        clean[["dose", "distance"]] = clean[["dose", "distance"]].round(12)
    assert_clean(write(clean, tmp_path / f"study{suffix}").rename(tmp_path / "study.csv"))


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet", ".dta", ".sav"])
def test_truncated_file_is_refused(clean, tmp_path, suffix):
    path = write(clean, tmp_path / f"study{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(DataError, match="cut short"):
        read_table(path)


def test_parquet_index_is_a_column(clean, assert_clean, tmp_path):
    assert_clean(write(clean.set_index("age"), tmp_path / "study.parquet"))


def test_sheet_with_a_title_a_margin_and_numbers_stored_as_text(clean, assert_clean, tmp_path):
    need("openpyxl", "python_calamine")
    clean["distance"] = clean["distance"].round(12)
    saved = clean.assign(dose=[repr(value).replace(".", ",") for value in clean["dose"]])
    saved["age"] = [str(age) if age % 2 else age for age in clean["age"]]
    with pd.ExcelWriter(tmp_path / "study.xlsx") as book:
        pd.DataFrame({"About": ["Made up"]}).to_excel(book, sheet_name="Notes")
        saved.to_excel(book, sheet_name="Data", index=False, startrow=3, startcol=2)
        book.sheets["Data"]["A1"] = "Survey of earnings"
    assert "'Data'" in assert_clean(tmp_path / "study.xlsx").notes[0]
    assert_clean(read_table(tmp_path / "study.xlsx", sheet="data", header_row=4))


def test_two_sheets_of_data_need_a_choice(clean, tmp_path):
    need("openpyxl", "python_calamine")
    path = tmp_path / "waves.xlsx"
    with pd.ExcelWriter(path) as book:
        clean[:200].to_excel(book, sheet_name="2019")
        clean[:300].to_excel(book, sheet_name="2020")
    with pytest.raises(DataError, match=r"'2019' and '2020'.*--sheet"):
        read_table(path)
    with pytest.raises(DataError, match="no sheet 'x'"):
        read_table(path, sheet="x")
    assert len(read_table(path, sheet="2020")) == 300


@pytest.fixture(params=["stata", "spss"])
def labelled(request, tmp_path):
    def save(frame, labels):
        path = tmp_path / "labelled"
        if request.param == "stata":
            frame.to_stata(path, write_index=False, version=118, value_labels=labels)
        else:
            need("pyreadstat").write_sav(frame, str(path), variable_value_labels=labels)
        return path

    return save


SCHOOL = {8: "primary", 10: "middle", 12: "high", 16: "college", 20: "doctorate"}


def test_labelled_column_is_its_codes_as_a_dose_and_a_category_as_a_covariate(
    clean, labelled, sample_of
):
    clean["school"] = np.resize(list(SCHOOL), len(clean))
    path = labelled(clean, {"school": SCHOOL})
    with pytest.warns(IvdoseWarning, match="8 = 'primary'"):
        np.testing.assert_array_equal(sample_of(path, treatment="school").dose, clean["school"])
    sample = sample_of(path, covariates="school")
    assert sample.covariates.levels == (5,)
    assert "used as a category" in sample.notes[0]


def test_label_on_one_value_keeps_the_column_numeric_and_warns(clean, labelled, assert_clean):
    with pytest.warns(IvdoseWarning, match="'age'.*64 = 'refused'.*missing"):
        assert_clean(labelled(clean, {"age": {64: "refused"}}))


def test_encoded_numbers_are_read_as_their_labels(clean, labelled, sample_of):
    clean["years"] = np.resize([1, 2, 3], len(clean))
    path = labelled(clean, {"years": {1: "10", 2: "8", 3: "9"}})
    with pytest.warns(IvdoseWarning, match="The labels are used"):
        assert sample_of(path, treatment="years").dose[:3].tolist() == [10, 8, 9]


def test_spss_declared_missing_values_are_missing(clean, refusal, tmp_path):
    clean.loc[:2, "age"] = 99
    need("pyreadstat").write_sav(clean, str(tmp_path / "s.sav"), missing_ranges={"age": [99]})
    assert "'age' has 3 missing" in refusal(tmp_path / "s.sav")


@pytest.mark.parametrize("name", ["tibble.rds", "tibble_version_2.rds"])
def test_rds_written_by_r(name):
    need("rdata")
    frame = read_table(FIXTURES / name)
    found = [(name, [None if v is pd.NA or v != v else v for v in c]) for name, c in frame.items()]
    assert [pair for pair in found if pair[0] != "nested"] == [
        ("y", [1 / 3, None, np.pi]),
        ("count", [1, None, 3]),
        ("place", ["b", None, "é"]),
        ("years", ["8", "10", "9"]),
        ("text", ["x", None, "NA"]),
        ("flag", [True, None, False]),
        ("day", list(pd.date_range("2020-01-01", periods=3))),
        ("serial", [1, 2, 3]),
        ("scaled", [-1, 0, 1]),
        ("answer", [10, 20, None]),
        ("long", [1, 2, 3]),
        ("serial", [7, 8, 9]),
    ]


def test_rds_that_is_no_table_is_refused():
    need("rdata")
    with pytest.raises(DataError, match="not a data frame"):
        read_table(FIXTURES / "list.rds")
