"""Each way of saving the same table as text gives the same numbers and the same curve."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pytest


def text(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


def grouped(frame, thousands, decimal=".", sep=","):
    marks = str.maketrans(",.", thousands + decimal)
    earnings = [f"{value:,.2f}".translate(marks) for value in frame["earnings"]]
    return text(frame.assign(earnings=earnings), sep=sep, decimal=decimal)


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("study/data.csv", content)
        archive.writestr("__MACOSX/._data.csv", b"")
    return buffer.getvalue()


def with_gaps(frame, marker):
    """Extra rows, each with one missing value, for missing="drop" to take out again."""
    extra = frame.head(5).astype(object)
    for j in range(5):
        extra.iloc[j, j] = None
    return text(pd.concat([extra, frame]), na_rep=marker)


def from_one(frame):
    return frame.set_axis(range(1, len(frame) + 1))


def under_header(frame, *lines):
    return text(frame).replace("\n", "\n".join(["", *lines, ""]), 1)


IMPORT_IDS = ",".join(f'"{{""ImportId"":""QID{j}""}}"' for j in range(5))
FORMS = {
    "tab": lambda f: text(f, sep="\t"),
    "bar": lambda f: text(f, sep="|"),
    "crlf": lambda f: text(f, lineterminator="\r\n"),
    "cr": lambda f: text(f, lineterminator="\r"),
    "quoted": lambda f: text(f, quoting=csv.QUOTE_ALL),
    "bom": lambda f: text(f).encode("utf-8-sig"),
    "utf-16": lambda f: text(f, sep="\t").encode("utf-16"),
    "utf-16 without a mark": lambda f: text(f).encode("utf-16-be"),
    "windows": lambda f: text(f).encode("cp1252"),
    "decimal commas": lambda f: text(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: text(f, decimal=","),
    "thousands commas": lambda f: grouped(f, ","),
    "thousands points": lambda f: grouped(f, ".", ",", ";"),
    "thousands spaces": lambda f: grouped(f, "\u202f", ",", ";"),
    "thousands apostrophes": lambda f: grouped(f, "'", ".", ";"),
    "declared separator": lambda f: "sep=:\n" + text(f, sep=":"),
    "title": lambda f: "Survey of earnings\n\n" + text(f),
    "padded title": lambda f: "Survey,,,,\nYear,2020,,,\n,,,,\n" + text(f),
    "title as wide as the table": lambda f: "Survey of pay, wave one, all, final, new\n" + text(f),
    "footnote": lambda f: text(f) + "\nSource: our survey\n",
    "footnote with commas": lambda f: text(f) + "Source: Smith, Jones, and Lee, 2020\n* p, e\n",
    "footnote in cells": lambda f: text(f) + ",,,,\nSource:,World Bank,,,\nUpdated:,2024,,,\n",
    "long footnote": lambda f: text(f) + '\n"Notes: one,\ntwo"\n' + "More words here\n" * 60,
    "metadata below": lambda f: text(f) + ",,,,\nCode,Licence,Name,Source,\nGDP,Open,Output,Us,\n",
    "qualtrics": lambda f: under_header(f, "Pay?,How much?,How far?,Age?,Where?", IMPORT_IDS),
    "units row": lambda f: under_header(f, "EUR,mg,km,years,"),
    "crlf with empty rows": lambda f: text(f).replace("d\n", "d\n,,,,\n").replace("\n", "\r\n"),
    "many empty rows below": lambda f: text(f) + ",,,,\n" * 3000,
    "space before a quote": lambda f: text(f, quoting=csv.QUOTE_NONNUMERIC).replace(",", ", "),
    "unused long cell": lambda f: text(f.assign(shape=["1 2, " * 40_000, *["x"] * 599])),
    "unused lines in a cell": lambda f: text(f.assign(said='one,\n"two"')),
    "unused bad byte": lambda f: (
        text(f.assign(said=["@", *"x" * 599])).encode().replace(b"@", b"\xc3")
    ),
    "empty rows": lambda f: "\n" + text(f).replace("West\n", "West\n\n,,,,\n"),
    "trailing separators": lambda f: text(f).replace("\n", ",\n"),
    "write.csv": lambda f: text(from_one(f), index=True, quoting=csv.QUOTE_NONNUMERIC),
    "write.table": lambda f: text(from_one(f), index=True, index_label=False, sep=" "),
    "NA": lambda f: with_gaps(f, "NA"),
    "dot": lambda f: with_gaps(f, "."),
    "blank": lambda f: with_gaps(f, ""),
    "stray spaces": lambda f: text(f).replace(",", " , "),
    "letter case": lambda f: text(f.rename(columns=str.upper)),
    "gzip": lambda f: gzip.compress(text(f).encode()),
    "bzip2": lambda f: bz2.compress(text(f).encode()),
    "xz": lambda f: lzma.compress(text(f).encode()),
    "zip": lambda f: zipped(text(f)),
}

pytestmark = pytest.mark.filterwarnings("ignore::ivdose.IvdoseWarning")


@pytest.fixture(params=FORMS)
def path(request, clean, tmp_path):
    content = FORMS[request.param](clean)
    path = tmp_path / "study.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def test_form_gives_the_clean_values_and_curve(path, assert_clean, assert_same_curve):
    assert_clean(path, missing="drop")
    assert_same_curve(path, missing="drop")
