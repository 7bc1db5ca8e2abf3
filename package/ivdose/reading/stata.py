"""Read Stata files."""

import io
import re

import numpy as np
import pandas as pd
from pandas.io.stata import StataReader

from ivdose.reading.dates import DAY, from_count
from ivdose.reading.labels import with_labels
from ivdose.reading.remarks import Remark
from ivdose.reading.selection import Selection

_WEEK = 7 * DAY
_MONTHS = {"m": 1, "q": 3, "h": 6}
# Stata 14 began to store UTF-8. Earlier files are in their author's code page, and do not name it.
_FIRST_UNICODE_FORMAT = 118


class _BytesReader(StataReader):
    """Gives all text as Latin-1, which has one character for each byte and so loses none."""

    def _set_encoding(self) -> None:
        self._encoding = "latin-1"


class _Decoder:
    """Decodes the text that `_BytesReader` gives, and remembers what it had to assume."""

    def __init__(self, encoding: str | None, unicode_format: bool) -> None:
        self._encoding = encoding
        # Even a new file holds a code page's text, if that came from an old one.
        self._try_utf8 = unicode_format or encoding is None
        self._doubt = ""

    def text(self, stored: str) -> str:
        """One name, label or cell."""
        if stored.isascii():
            return stored
        content = stored.encode("latin-1")
        if self._try_utf8 and (text := _decoded(content, "utf-8")) is not None:
            return text
        if self._encoding and (text := _decoded(content, self._encoding)) is not None:
            return text
        text = content.decode(self._encoding or "cp1252", "backslashreplace")
        self._doubt = self._doubt or text
        return text

    def column(self, stored: pd.Series) -> pd.Series:
        """A column of any type."""
        if stored.dtype.kind in "fiu":
            return stored
        cells = stored.dropna().unique()
        foreign = {cell: self.text(cell) for cell in cells if not cell.isascii()}
        return stored.map(lambda cell: foreign.get(cell, cell)) if foreign else stored

    def remarks(self) -> list[Remark]:
        """A warning if some text may be garbled."""
        if not self._doubt:
            return []
        if self._encoding:
            cause = f"is not valid {self._encoding}, and its stray bytes were escaped"
        else:
            cause = "is not UTF-8, and was read as Windows-1252"
        text = (
            f"Some text {cause}, as in {self._doubt!r:.60}. If names or labels look wrong, give "
            "the code page of the file's author, such as cp1251, as encoding= (--encoding)."
        )
        return [Remark(text, warn=True)]


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeError:
        return None


def read_stata(
    content: bytes, selection: Selection, encoding: str | None
) -> tuple[pd.DataFrame, list[Remark]]:
    """Read a .dta file. The codes . and .a to .z are missing."""
    source = io.BytesIO(content)
    with _BytesReader(source, convert_categoricals=False, convert_dates=False) as reader:
        stored_names = list(reader.variable_labels())
        # pandas has no public way to ask for the version, or a variable's format or set of labels.
        decoder = _Decoder(encoding, reader._format_version >= _FIRST_UNICODE_FORMAT)
        fields = selection.fields([decoder.text(name) for name in stored_names])
        chosen = [stored_names[field.position] for field in fields]
        frame = reader.read(columns=chosen)
        label_sets = reader.value_labels()
        labels = [
            {code: decoder.text(label) for code, label in label_sets.get(name, {}).items()}
            for name in reader._lbllist
        ]
        columns = [
            _dates(decoder.column(frame[name]), form)
            for name, form in zip(chosen, reader._fmtlist, strict=True)
        ]
    frame, remarks = with_labels(fields, columns, labels)
    return frame, decoder.remarks() + remarks


def _dates(column: pd.Series, form: str) -> pd.Series:
    found = re.match(r"%-?(?:t([cCdwmqh])|d)", form)
    if found is None or column.dtype.kind not in "fiu":
        return column
    unit, counts = found[1] or "d", column.astype(float)
    if unit in "cCd":
        return from_count(counts, DAY if unit == "d" else 0.001, "1960-01-01")
    # A year has 52 weeks in Stata.
    months = counts // 52 * 12 if unit == "w" else counts * _MONTHS[unit]
    starts = np.datetime64("1960-01") + months.to_numpy().astype("timedelta64[M]")
    dates = pd.Series(starts.astype("datetime64[ms]"))
    return dates + from_count(counts % 52, _WEEK, None) if unit == "w" else dates
