"""Read SPSS and SAS files."""

import io
import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ivdose import limits
from ivdose.errors import DataError
from ivdose.reading.dates import DAY, from_count
from ivdose.reading.labels import with_labels
from ivdose.reading.remarks import Remark
from ivdose.reading.selection import Field, Selection


@dataclass(frozen=True)
class _Clock:
    """The display formats of numbers that count so many ``seconds`` each, as a pattern.

    Without an ``origin`` they are durations.
    """

    formats: str
    seconds: int
    origin: str | None


# SAS names a format for European dates by its language, as DEUDFDD, or else starts it with EUR.
_LANGUAGE = "[A-Z]{3}DF"
_SAS_DATES = (
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|PDJUL[GI]|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON|YYQZ"
    r"|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(WEEK|WORD)DAT[EX]|WEEKDAY|(YY)?WEEK[UVW]"
    r"|(B|E|IS|ND)8601DA|NLDATE[A-Z]*|NENGO|MINGUO|HDATE|HEBDATE"
    rf"|{_LANGUAGE}(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
_SAS_DATETIMES = (
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)"
    rf"|(B|E|IS|ND)8601(D[NTXZ]|LX)|NLDATM[A-Z]*|{_LANGUAGE}DT"
)
_SAS_TIMES = r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(B|E|IS|ND)8601(T[MXZ]|LZ)|NLTIM(E|AP)"
_CLOCKS = {
    "SPSS": [
        _Clock(r"[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR", 1, "1582-10-14"),
        _Clock(r"[DM]?TIME", 1, None),
    ],
    "SAS": [
        _Clock(_SAS_DATES, DAY, "1960-01-01"),
        _Clock(_SAS_DATETIMES, 1, "1960-01-01"),
        _Clock(_SAS_TIMES, 1, None),
    ],
}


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
    except (pyreadstat.ReadstatError, UnicodeError) as error:
        if encoding:
            raise DataError(
                f"It cannot be read as {encoding} ({error}). Give another encoding= (--encoding), "
                "or none. If that fails too, the file is damaged."
            ) from error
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
    if column.dtype.kind in "fiu":
        for clock in _CLOCKS[program]:
            if re.fullmatch(rf"({clock.formats})[\d.]*", form, re.IGNORECASE):
                return from_count(column, clock.seconds, clock.origin)
    return column
