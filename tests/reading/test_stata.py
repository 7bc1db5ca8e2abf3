"""Stata files in the code page of their author."""

import pandas as pd
import pytest

from ivdose import DataError, IvdoseWarning, read_table

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def stata_file(tmp_path):
    """Write a file in which a name, a cell, a long cell and a value label are one word."""

    def write(word, encoding, version):
        stored = word.encode(encoding)
        blank, path = "Q" * len(stored), tmp_path / "old.dta"
        frame = pd.DataFrame({blank: [blank, "x"], "essay": [blank, ""], "code": [1, 2]})
        options = {"convert_strl": ["essay"]} if version >= 117 else {}
        labels = {"code": {1: blank, 2: "x"}}
        frame.to_stata(path, write_index=False, version=version, value_labels=labels, **options)
        path.write_bytes(path.read_bytes().replace(blank.encode(), stored))
        return path

    return write


@pytest.mark.parametrize("version", [114, 117, 118])
@pytest.mark.parametrize(("word", "encoding"), [("Омск", "cp1251"), ("東京都", "shift_jis")])
def test_all_text_follows_the_encoding(stata_file, word, encoding, version):
    path = stata_file(word, encoding, version)
    frame = read_table(path, encoding=encoding, columns=[word, "essay", "code"])
    assert frame.iloc[0].tolist() == [word, word, 1]
    assert word in str(frame.attrs)
    with pytest.warns(IvdoseWarning, match="read as Windows-1252.*encoding="):
        read_table(path)


@pytest.mark.parametrize("version", [114, 118])
def test_utf8_needs_no_option(stata_file, version):
    assert read_table(stata_file("Омск", "utf-8", version))["Омск"][0] == "Омск"


def test_a_wrong_encoding_is_named(stata_file):
    path = stata_file("Омск", "cp1251", 114)
    with pytest.warns(IvdoseWarning, match="not valid utf-8"):
        read_table(path, encoding="utf-8")
    with pytest.raises(DataError, match="no text encoding 'russian'"):
        read_table(path, encoding="russian")
