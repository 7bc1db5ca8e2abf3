"""Workbooks, columnar files and those of statistical programs."""

import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pyreadstat
import pytest
from pyarrow import parquet

from ivdose import DataError, IvdoseWarning, read_table

FIXTURES = Path(__file__).parent / "fixtures"


def write(frame, path):
    match path.suffix:
        case ".xlsx":
            frame.to_excel(path, index=False)
        case ".parquet":
            frame.to_parquet(path)
        case ".dta":
            frame.to_stata(path, write_index=False, version=118)
        case ".sav":
            pyreadstat.write_sav(frame, str(path))
        case ".feather":
            frame.to_feather(path)
        case ".zst":
            with pyarrow.output_stream(str(path), compression="zstd") as stream:
                stream.write(frame.to_csv(index=False).encode())
    return path


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet", ".dta", ".sav", ".feather", ".zst"])
def test_format_gives_the_clean_values_whatever_its_name(clean, assert_clean, tmp_path, suffix):
    if suffix == ".xlsx":
        # openpyxl writes 16 digits.
        clean[["dose", "distance"]] = clean[["dose", "distance"]].round(12)
    assert_clean(write(clean, tmp_path / f"study{suffix}").rename(tmp_path / "study.csv"))


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet", ".dta", ".sav", ".feather"])
def test_truncated_file_is_refused(clean, tmp_path, suffix):
    path = write(clean, tmp_path / f"study{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(DataError, match="cut short"):
        read_table(path)


def test_parquet_index_is_a_column(clean, assert_clean, tmp_path):
    assert_clean(write(clean.set_index("age"), tmp_path / "study.parquet"))


def test_sheet_with_a_title_a_margin_and_numbers_stored_as_text(clean, assert_clean, tmp_path):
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
            pyreadstat.write_sav(frame, str(path), variable_value_labels=labels)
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
    pyreadstat.write_sav(clean, str(tmp_path / "s.sav"), missing_ranges={"age": [99]})
    assert "'age' has 3 missing" in refusal(tmp_path / "s.sav")


@pytest.mark.parametrize("name", ["tibble.rds", "tibble_version_2.rds"])
def test_rds_written_by_r(name):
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
    with pytest.raises(DataError, match="not a data frame"):
        read_table(FIXTURES / "list.rds")


def test_workspace_gives_its_data_frame_and_a_level_may_be_missing():
    frame = read_table(FIXTURES / "one.RData")
    assert frame["y"].tolist() == [1.5, 2.5, 3.5]
    assert frame["kind"].isna().tolist() == [False, True, False]
    assert frame["wait"].tolist() == list(pd.to_timedelta([1, 2, 3], "h"))
    with pytest.raises(DataError, match=r"'first' and 'second'.*--sheet"):
        read_table(FIXTURES / "two.RData")
    assert read_table(FIXTURES / "two.RData", sheet="second")["y"].tolist() == [7]


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport_file(clean, assert_clean, tmp_path, version):
    table = clean.rename(columns={"région": "region"}).rename(columns=str.upper)
    pyreadstat.write_xport(table, str(tmp_path / "t"), file_format_version=version)
    assert_clean(tmp_path / "t", covariates=["age", "region"])


def test_impossible_date_in_another_column_stops_nothing(clean, assert_clean, tmp_path):
    table = clean.assign(when=np.resize([1.3e10, 1e14, 1e300], 600))
    pyreadstat.write_sav(table, str(tmp_path / "t"), variable_format={"when": "DATE11"})
    assert_clean(tmp_path / "t")
    assert_clean(read_table(tmp_path / "t"))


def test_column_that_cannot_be_converted_stops_only_its_own_fit(
    clean, assert_clean, refusal, tmp_path
):
    when = pyarrow.array([2**31 - 1] * 600, pyarrow.date32())
    table = pyarrow.Table.from_pandas(clean).append_column("when", when)
    with pyarrow.ipc.new_file(tmp_path / "t", table.schema) as writer:
        writer.write(table)
    assert_clean(tmp_path / "t")
    with pytest.warns(IvdoseWarning, match="'when'.*left out"):
        assert_clean(read_table(tmp_path / "t"))
    assert "'when' is of a kind" in refusal(tmp_path / "t", covariates="when")


def test_workbook_with_its_parts_at_the_root(clean, tmp_path):
    with (
        zipfile.ZipFile(write(clean, tmp_path / "usual.xlsx")) as usual,
        zipfile.ZipFile(tmp_path / "root.xlsx", "w") as root,
    ):
        for name in usual.namelist():
            root.writestr(name.removeprefix("xl/"), usual.read(name).replace(b"xl/", b""))
    pd.testing.assert_frame_equal(*map(read_table, tmp_path.glob("*.xlsx")))


def test_stray_cell_is_named_before_the_sheet_is_laid_out(clean, tmp_path):
    book = openpyxl.load_workbook(path := write(clean, tmp_path / "t.xlsx"))
    book.active["XFD1048576"].number_format = "0.0"  # formatted, but empty
    book.create_sheet("Scratch")["A1"] = "x"
    book["Scratch"]["CL1048576"] = "x"
    book.save(path)
    with pytest.raises(DataError, match=r"'Scratch' has 2 filled cells.*CL1048576"):
        read_table(path)
    assert read_table(path, sheet="Sheet1").shape == clean.shape


def test_stray_cell_in_an_open_document(tmp_path):
    def row(*cells, repeat=1):
        start = f'<table:table-row table:number-rows-repeated="{repeat}">'
        return start + "".join(cells) + "</table:table-row>"

    one = '<table:table-cell office:value-type="float" office:value="1"></table:table-cell>'
    gap = '<table:table-cell table:number-columns-repeated="26"/>'
    rows = row(one, gap) + row(gap, repeat=999_998) + row(gap, one)
    with zipfile.ZipFile(tmp_path / "t.ods", "w") as archive:
        archive.writestr("content.xml", f'<table:table table:name="Data">{rows}</table:table>')
    with pytest.raises(DataError, match=r"'Data'.*AA1000000"):
        read_table(tmp_path / "t.ods")


@pytest.mark.parametrize("label", ["{}", "{} years"])
def test_labels_that_spell_their_numbers_make_no_category(clean, labelled, assert_clean, label):
    labels = {age: label.format(age) for age in range(18, 64)} | {64: "64 or older"}
    assert assert_clean(labelled(clean, {"age": labels})).notes == ()


@pytest.mark.parametrize("role", ["outcome", "treatment", "instruments", "covariates", "cluster"])
@pytest.mark.parametrize(
    ("code", "label"), [(99, "Refused"), (13, "Don't know"), (-8, "Ei tietoa")]
)
def test_label_for_no_answer_is_shown_in_every_role(clean, labelled, sample_of, role, code, label):
    clean["scale"] = np.resize([*range(1, 13), code], len(clean))
    path = labelled(clean, {"scale": {**{j: f"level {j}" for j in range(1, 13)}, code: label}})
    with pytest.warns(IvdoseWarning) as caught:
        sample_of(path, **{role: "scale"})
    assert f"is {code} = {label!r} in 46 rows, first in row 13 " in str(caught[0].message)
    for data, declared in (path, code), (path, label), (read_table(path), code):
        with warnings.catch_warnings(action="ignore"):
            sample = sample_of(
                data, **{role: "scale"}, missing_values={"scale": declared}, missing="drop"
            )
        assert sample.dropped == 46
        assert "stands for a missing value" not in " ".join(sample.notes)


def test_workspace_with_a_model_gets_advice_and_is_not_called_damaged():
    with pytest.raises(DataError, match=r'saveRDS\(x, "data.rds"\)') as caught:
        read_table(FIXTURES / "model.RData")
    assert "damaged" not in str(caught.value)


def test_int96_dates_beyond_the_range_of_nanoseconds(tmp_path):
    dates = np.array(["9999-12-31", "2020-03-01T12:30", "0001-01-01"], dtype="datetime64[us]")
    table = pyarrow.table({"until": dates})
    parquet.write_table(table, tmp_path / "spark", use_deprecated_int96_timestamps=True)
    # As text, since NumPy would compare in nanoseconds, and wrap the expected dates too.
    found = np.datetime_as_string(read_table(tmp_path / "spark")["until"].to_numpy(), "m")
    assert found.tolist() == ["9999-12-31T00:00", "2020-03-01T12:30", "0001-01-01T00:00"]


@pytest.mark.parametrize(
    ("formats", "count", "expected"),
    [
        (
            "YYMON7 MMYYS7 YYQR8 YEAR4 WEEKV9 MONNAME9 NLDATE20 EURDFDD8 DEUDFMY7 yymmdd10",
            21_975,
            pd.Timestamp("2020-03-01"),
        ),
        (
            "DTDATE9 MDYAMPM19 E8601DN10 B8601DX26 NLDATM30 EURDFDT16",
            21_975 * 86_400 + 60,
            pd.Timestamp("2020-03-01 00:01"),
        ),
        ("TIMEAMPM8 HOUR5 MMSS5 E8601TM8", 5_400, pd.Timedelta(minutes=90)),
        ("BEST12 DOLLAR8 YEARS4 DAYFMT3", 21_975, 21_975),
    ],
)
def test_sas_formats_of_dates_and_times(tmp_path, formats, count, expected):
    by_column = {f"x{j}": f"{form}." for j, form in enumerate(formats.split())}
    frame = pd.DataFrame(float(count), [0], list(by_column))
    pyreadstat.write_xport(frame, str(tmp_path / "dates.xpt"), variable_format=by_column)
    assert read_table(tmp_path / "dates.xpt").iloc[0].tolist() == [expected] * len(by_column)
