"""Read Stata, SPSS and SAS files."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd

from ivdose import limits
from ivdose.reading.dates import from_count
from ivdose.reading.labels import apply_labels
from ivdose.reading.notation import assemble
from ivdose.reading.remarks import Remark
from ivdose.reading.selection import Field, Selection

_DAY, _WEEK = 86_400, 7 * 86_400
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6}
# By program: its origin, then the display formats of dates and of durations, with the seconds in
# the unit that each counts.
_CALENDARS = {
    "SPSS": ("1582-10-14", {r"[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR": 1}, r"[DM]?TIME"),
    "SAS": (
        "1960-01-01",
        {
            r"DATETIME|DATEAMPM|[BE]8601D[TZ]|IS8601DT": 1,
            r"DATE|(DDMMYY|MMDDYY|YYMMDD|YYMM|YYQ)[BCDNPS]?|MONYY|(WEEK|WORD)DAT[EX]|[BE]8601DA"
            r"|IS8601DA|JULIAN": _DAY,
        },
        r"TIME|TOD|HHMM",
    ),
}


def read_stata(content: bytes, selection: Selection) -> tuple[pd.DataFrame, list[Remark]]:
    """Read a .dta file. The codes . and .a to .z are missing."""
    options: dict[str, Any] = {"convert_categoricals": False, "convert_dates": False}
    with pd.read_stata(io.BytesIO(content), iterator=True, **options) as reader:
        fields = selection.fields(list(reader.variable_labels()))
        frame = reader.read(columns=[field.name for field in fields])
        # pandas has no public way to ask for a variable's format, or for its set of labels.
        label_sets = reader.value_labels()
        labels = [label_sets.get(name, {}) for name in reader._lbllist]
        columns = [
            _stata_dates(frame[field.name], form)
            for field, form in zip(fields, reader._fmtlist, strict=True)
        ]
    return with_labels(fields, columns, labels)


def _stata_dates(column: pd.Series, form: str) -> pd.Series:
    found = re.match(r"%-?(?:t([cCdwmqh])|d)", form)
    if found is None or column.dtype.kind not in "fiu":
        return column
    unit, counts = found[1] or "d", column.astype(float)
    if unit in "cCd":
        return from_count(counts, _DAY if unit == "d" else 0.001, "1960-01-01")
    # A year has 52 weeks in Stata.
    months = counts // 52 * 12 if unit == "w" else counts * _STATA_MONTHS[unit]
    starts = np.datetime64("1960-01") + months.to_numpy().astype("timedelta64[M]")
    dates = pd.Series(starts.astype("datetime64[ms]"))
    return dates + from_count(counts % 52, _WEEK, None) if unit == "w" else dates


def read_spss_or_sas(
    content: bytes, program: str, selection: Selection, encoding: str | None
) -> tuple[pd.DataFrame, list[Remark]]:
    """Read a .sav, .zsav, .sas7bdat or .xpt file. Values that it declares missing are missing."""
    import pyreadstat

    sas = pyreadstat.read_xport if content.startswith(b"HEADER") else pyreadstat.read_sas7bdat
    read: Any = pyreadstat.read_sav if program == "SPSS" else sas

    def table(encoding: str | None) -> tuple[list[Field], pd.DataFrame, Any]:
        _, meta = read(io.BytesIO(content), encoding=encoding, metadataonly=True)
        limits.check_shape(meta.number_rows or 0, meta.number_columns)
        fields = selection.fields(meta.column_names)
        names = [field.name for field in fields]
        frame, meta = read(
            io.BytesIO(content), encoding=encoding, usecols=names, disable_datetime_conversion=True
        )
        return fields, frame, meta

    remarks = []
    try:
        fields, frame, meta = table(encoding)
    except (pyreadstat.ReadstatError, UnicodeError):
        if encoding:
            raise
        fields, frame, meta = table("iso-8859-1")
        text = (
            "Some text is not in the file's own encoding, so all was read as Latin-1. If names or "
            "labels look wrong, give encoding= (--encoding)."
        )
        remarks.append(Remark(text, warn=True))
    forms = meta.original_variable_types
    columns = [_dates(frame[field.name], program, forms.get(field.name) or "") for field in fields]
    labels = [meta.variable_value_labels.get(field.name, {}) for field in fields]
    frame, more = with_labels(fields, columns, labels)
    return frame, remarks + more


def _dates(column: pd.Series, program: str, form: str) -> pd.Series:
    origin, dates, durations = _CALENDARS[program]
    if column.dtype.kind in "fiu":
        for pattern, seconds in dates.items():
            if re.fullmatch(rf"({pattern})[\d.]*", form):
                return from_count(column, seconds, origin)
        if re.fullmatch(rf"({durations})[\d.]*", form):
            return from_count(column, 1, None)
    return column


def with_labels(
    fields: list[Field], columns: list[pd.Series], labels: list[Any]
) -> tuple[pd.DataFrame, list[Remark]]:
    """A frame of the columns, each with its value labels applied."""
    limits.check_shape(len(columns[0]) if columns else 0, len(columns))
    done = [apply_labels(*each) for each in zip(columns, fields, labels, strict=True)]
    remarks = [remark for _, own in done for remark in own]
    return assemble(fields, [column for column, _ in done]), remarks
