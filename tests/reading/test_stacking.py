"""Exports that were joined end to end."""

import csv

import pandas as pd
import pytest

from ivdose import read_table

pytestmark = pytest.mark.filterwarnings("error")


def stacked(path, parts, encoding="utf-8", **options):
    path.write_bytes(b"".join(p.to_csv(index=False, **options).encode(encoding) for p in parts))
    return path


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sep": ";", "decimal": ","},
        {"encoding": "utf-8-sig", "quoting": csv.QUOTE_ALL, "lineterminator": "\r\n"},
        {"encoding": "utf-16", "sep": "\t"},
    ],
)
def test_repeated_headers_are_skipped_with_a_note(clean, assert_clean, tmp_path, options):
    path = stacked(tmp_path / "all", [clean[:3], clean[3:400], clean[400:]], **options)
    assert "skipped in rows 4 and 402" in assert_clean(path).notes[0]
    assert read_table(path, columns=["région"])["région"].tolist() == clean["région"].tolist()


def test_in_a_sheet(clean, tmp_path):
    header = pd.DataFrame([clean.columns], columns=clean.columns)
    pd.concat([clean[:300], header, clean[300:]]).to_excel(tmp_path / "all.xlsx", index=False)
    pd.testing.assert_frame_equal(read_table(tmp_path / "all.xlsx"), clean, check_dtype=False)


def test_another_order_of_columns_is_refused(clean, refusal, tmp_path):
    swapped = clean[["earnings", "distance", "dose", "age", "région"]]
    path = stacked(tmp_path / "all", [clean[:300], swapped[300:]])
    assert "Row 301 repeats the column names in another order" in refusal(path)


def test_a_value_that_is_its_columns_name_stays(tmp_path):
    frame = pd.DataFrame({"treatment": ["control", "treatment"] * 5, "y": range(10)})
    assert len(read_table(stacked(tmp_path / "all", [frame]), columns=["treatment"])) == 10


def test_names_in_capitals_and_the_units_under_them(clean, assert_clean, tmp_path):
    header, *rows = clean.to_csv(index=False).splitlines()
    units = "EUR,mg,km,years,"
    lines = [header, units, *rows[:300], header.upper(), units, *rows[300:]]
    (tmp_path / "all").write_text("\n".join(lines), "utf-8")
    assert "skipped in rows 301 and 302" in assert_clean(tmp_path / "all").notes[1]
