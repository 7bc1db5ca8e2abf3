"""Text that is ambiguous or broken gets a message, and never a guess in silence."""

import gzip
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from ivdose import DataError, IvdoseWarning, fit, limits, read_table
from ivdose.data.prepare import prepare
from ivdose.data.roles import Roles
from ivdose.reading import unpack


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


def study(pay, sep=";", other="7"):
    """120 rows in which only the columns `pay` and `other` have marks."""
    rows = [sep.join([pay(i), str(i % 7), str(i * i % 11), other]) for i in range(120)]
    return "\n".join([sep.join(["pay", "dose", "y", "other"]), *rows])


def outcome(frame, name="pay"):
    return prepare(frame, Roles(outcome=name, treatment="dose")).outcome


@pytest.mark.parametrize(
    "content", [study(lambda i: f"1.{i + 234}"), study(lambda i: f'"1,{i + 234}"', sep=",")]
)
def test_ambiguous_number_is_refused_only_when_used(read, content):
    frame = read(content)
    assert len(outcome(frame, "y")) == 120
    with pytest.raises(DataError, match=r"'pay' is ambiguous.*row 1.*1234.*--decimal"):
        outcome(frame)


def test_ambiguity_survives_the_users_own_steps(read):
    frame = read(study(lambda i: f"1.{i + 234}"))
    frame = frame.merge(pd.DataFrame({"other": [7], "x": [1]})).rename(columns={"pay": "wage"})
    with pytest.raises(DataError, match="'wage' is ambiguous"):
        outcome(pickle.loads(pickle.dumps(frame.iloc[5:])), "wage")


@pytest.mark.parametrize(
    ("options", "first"),
    [({"decimal": "."}, 1.234), ({"decimal": ","}, 1234), ({"thousands": "."}, 1234)],
)
def test_an_option_settles_the_number(read, options, first):
    assert outcome(read(study(lambda i: f"1.{i + 234}"), **options))[0] == first


def test_other_columns_settle_the_number_and_the_sample_says_so(read):
    assert outcome(read(study(lambda i: f"1.{i + 234}", other="0.5")))[0] == 1.234
    with pytest.warns(IvdoseWarning, match="'1.234' was read as 1234.*decimal commas"):
        assert outcome(read(study(lambda i: f"1.{i + 234}", other="0,5")))[0] == 1234


def test_a_list_of_answers_does_not_turn_decimals_into_thousands(read):
    with pytest.raises(DataError, match="ambiguous"):
        outcome(read(study(lambda i: f"1.{i + 234}", sep=",", other='"1,2"')))


def test_small_whole_numbers_show_that_a_comma_groups_digits(read):
    with pytest.warns(IvdoseWarning, match="'1,020' was read as 1020"):
        values = outcome(read(study(lambda i: f'"{30 * i:,}"', sep=",")))
    np.testing.assert_array_equal(values, 30 * np.arange(120))


@pytest.mark.parametrize("options", [{}, {"decimal": ","}])
def test_mixed_decimal_marks_are_refused(read, options):
    with pytest.raises(DataError, match=r"'2\.5' in row 10 has another decimal mark"):
        outcome(read(study(lambda i: "2.5" if i == 9 else f"{i},5"), **options))


def test_stray_word_among_decimal_commas_is_the_one_named(read):
    frame = read(study(lambda i: "refused" if i == 9 else f"{i},5"))
    assert len(outcome(frame, "y")) == 120
    with pytest.raises(DataError, match=r"'pay' must be numeric, but has 'refused' in row 10 "):
        outcome(frame)


def test_code_page_is_assumed_aloud_and_can_be_named(read):
    content = "y,město\n1,Plzeň\n".encode("cp1250")
    with pytest.warns(IvdoseWarning, match="Windows-1252.*--encoding"):
        assert read(content)["y"].tolist() == [1]
    assert read(content, encoding="cp1250")["město"].tolist() == ["Plzeň"]


def test_what_was_skipped_reaches_the_notes(read):
    frame = read("My title\n" + study(str))
    (note,) = prepare(frame, Roles(outcome="pay", treatment="dose")).notes
    assert "line 2" in note


def test_ids_keep_their_zeros_and_digits(read):
    frame = read("zip,person,y\n01234,9007199254740993,1\n1234,9007199254740992,2\n")
    assert frame["zip"].tolist() == ["01234", "1234"]
    assert frame["person"].tolist() == ["9007199254740993", "9007199254740992"]


def test_none_is_a_label_among_words_and_missing_among_numbers(read):
    frame = read("degree,y\nNone,None\nBA,2\n")
    assert frame["degree"].tolist() == ["None", "BA"]
    assert frame["y"].isna().tolist() == [True, False]


def test_duplicated_name_is_not_renamed(read):
    assert read("y,y,a\n1,2,3\n").columns.tolist() == ["y", "y", "a"]


def test_quoted_cell_may_span_lines(read):
    assert read('y,note\n1,"one, two\nthree"\n2,x\n')["note"][0] == "one, two\nthree"


def test_header_row_counts_lines_from_one(read):
    frame = read("a,b\n\n2019,2020\n1,2\n", header_row=3)
    assert frame.to_dict("list") == {"2019": [1], "2020": [2]}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("y,a\n", {}, "no rows below"),
        ("1.5,2\n3.5,4\n5,6\n", {}, "no row of column names.*--header-row"),
        ("y,a,z\n1,2,3\n4,5,6\n7,8", {}, "Line 4 has 2 cells.*cut short"),
        ("y,a,z\n1,2,3\n4,5,6\n7,8,9,1\n", {}, "Line 4 has 4 cells"),
        ("y,a\n12,5,1\n11,5,2\n14,5,3\n", {}, "Line 2 has 3 cells"),
        ('y,a,n\n1,2,"x\n3,4,y\n5,6,z\n', {}, "quotation mark on line 2"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), {}, "not plain text"),
        (gzip.compress(b"y,a\n1,2\n" * 99)[:-9], {}, "damaged, cut short"),
        (b"y,a\n1,\xe9\n", {"encoding": "utf-8"}, "Line 2 is not valid utf-8"),
        ("y,a\n1,2\n", {"encoding": "klingon"}, "no text encoding"),
        ("y,a\n1,2\n", {"separator": "::"}, "one character"),
        ("y,a\n1,2\n", {"decimal": ";"}, "--decimal"),
        ("y,a\n1,2\n", {"decimal": ",", "thousands": ","}, "--thousands"),
        ("y,a\n1,2\n", {"header_row": 0}, "counting from 1"),
        ("y,a\n1,2\n", {"header_row": 9}, "past its end"),
        ("y,a\n1,2\n", {"sheet": "data"}, "--sheet.*does not apply"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_broken_file_or_option_is_refused(read, content, options, message):
    with pytest.raises(DataError, match=message):
        read(content, **options)


def test_bad_paths_are_refused(tmp_path):
    with pytest.raises(DataError, match=r"absent\.csv.*no such file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(DataError, match="folder"):
        read_table(tmp_path)
    with pytest.raises(DataError, match="Download the file"):
        read_table("https://data.invalid/table.csv")


@pytest.mark.parametrize(
    ("limit", "value"),
    [("MAX_ROWS", 500), ("MAX_COLUMNS", 5), ("MAX_FILE_BYTES", 5000), ("MAX_LINE_LENGTH", 8)],
)
def test_file_past_a_limit_is_refused(read, monkeypatch, limit, value):
    content = gzip.compress(b"a,b,c,d,e,f\n" + b"1,2,3,4,5,6\n" * 1000)
    assert read(content).shape == (1000, 6)
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(DataError, match="limit"):
        read(content)


def test_long_file_is_read_whole_across_blocks(read, monkeypatch):
    monkeypatch.setattr(unpack, "_MAPPED_BYTES", 1)
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(60_000, 2)), columns=["y", "a"])
    frame.loc[59_001, "y"] = np.nan
    np.testing.assert_array_equal(read(frame.to_csv(index=False, sep=";", decimal=",")), frame)
    np.testing.assert_array_equal(read(frame.to_csv(index=False)), frame)


def test_large_packed_file_is_measured_before_it_is_held(read, monkeypatch):
    monkeypatch.setattr(unpack, "_UNMEASURED_BYTES", 1000)
    assert read(gzip.compress(b"a,b\n" + b"1,2\n" * 1000)).shape == (1000, 2)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**25)
    content = gzip.compress(b"1,2\n" * 2**24, 1)
    tracemalloc.start()
    with pytest.raises(DataError, match="limit"):
        read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24


def test_only_named_columns_are_read_but_the_others_show_the_notation(read):
    frame = read(study(lambda i: f"1.{i + 234}", other="0,5"), columns=["y", "PAY"])
    assert (list(frame), frame["pay"][0]) == (["pay", "y"], 1234)


def test_a_weighting_sees_the_columns_without_a_role(clean, tmp_path):
    clean.to_csv(tmp_path / "t.csv", index=False)
    roles = {"outcome": "earnings", "treatment": "dose", "weighting": lambda f: f["distance"]}
    pd.testing.assert_frame_equal(
        fit(tmp_path / "t.csv", **roles).curve(), fit(clean, **roles).curve()
    )


def test_sparse_last_rows_are_no_footnotes(read):
    frame = read("name,y,a,z\n" + "Ann Lee,1,2,3\n" * 5 + "Bo Ek,..,..,..\nCy Ho,4,,\n")
    assert len(frame) == 7


def test_jtpa_reads_as_it_is(jtpa_path):
    sample = prepare(jtpa_path, Roles(outcome="Y", treatment="A", instruments="Z", covariates="L"))
    np.testing.assert_array_equal(sample.frame, pd.read_csv(jtpa_path, usecols=[*"YAZL"]))
    assert (len(sample), sample.covariates.levels, sample.notes) == (9223, (2,), ())
