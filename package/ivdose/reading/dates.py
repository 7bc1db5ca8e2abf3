"""Dates and durations, however they are stored, as a number of days."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ivdose.arrays import BoolArray, FloatArray
from ivdose.reading.numerals import as_cells, matching, probe

DAY = 86_400  # seconds
SINCE = "days since 1970-01-01"

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TIME = r"(?:[ t:]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?(?: ?(?:z|utc|[+-]\d\d:?\d\d))?)?"
_YEAR_FIRST = rf"\d{{4}}[-/.]\d{{1,2}}[-/.]\d{{1,2}}{_TIME}"
_YEAR_LAST = rf"(?:\d\d?[-/]\d\d?[-/](?:\d\d)?|\d\d?\.\d\d?\.\d\d|\d\d\.\d\d\.)\d\d{_TIME}"
_NAMED = rf"(?:\d\d?[- ]?{_MONTH}[- ]?(?:\d\d)?|{_MONTH} \d\d?,? \d\d|{_MONTH}[- ]\d\d)\d\d{_TIME}"
_PERIOD = r"(?:1[89]|20)\d\d(?:(?:-|-?m)(?:0[1-9]|1[0-2])|m[1-9]|[- ]?q[1-4])"
_CLOCK = r"\d{1,3}:[0-5]\d:[0-5]\d(?:\.\d+)?"
_ANY = "|".join([_YEAR_FIRST, _YEAR_LAST, _NAMED, _PERIOD, _CLOCK])
# Two-digit years turn from 2068 to 1969, so a longer span than this has likely crossed the turn.
_LONGEST_SHORT_SPAN = 60 * 365


@dataclass(frozen=True)
class Days:
    """Cells as days, NaN where they are no date. With a ``doubt``, they must not be used."""

    values: FloatArray
    unit: str = SINCE
    doubt: str = ""


def from_count(counts: pd.Series, seconds: float, origin: str | None) -> pd.Series:
    """Dates, or durations without an ``origin``, from counts of a unit of so many seconds.

    Milliseconds reach millions of years, so that one wild value does not spoil the column.
    """
    ticks = np.round(counts.to_numpy(dtype=float, na_value=np.nan) * seconds * 1000)
    spans = np.clip(ticks, -(2.0**62), 2.0**62).astype("timedelta64[ms]")
    return pd.Series(spans if origin is None else np.datetime64(origin, "ms") + spans)


def stored_days(column: pd.Series) -> Days | None:
    """A column with a dtype for dates, periods or durations."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if column.dtype.kind not in "mM":
        return None
    if isinstance(column.dtype, pd.ArrowDtype):
        column = column.array.__arrow_array__().to_pandas(date_as_object=False)
    if column.dtype.kind == "m":
        return Days(column.to_numpy() / np.timedelta64(1, "D"), "days")
    moments = column.dt.tz_convert(None) if column.dt.tz else column
    return Days((moments.to_numpy() - np.datetime64("1970-01-01")) / np.timedelta64(1, "D"))


def written_days(cells: list[str], words: BoolArray) -> Days | None:
    """Distinct cells of text, if most of their ``words`` are written as dates."""
    text = as_cells(cells)
    if 2 * matching(few := probe(text.filter(words)), _ANY).sum() <= len(few):
        return None
    series, values = pd.Series(cells, dtype=object), np.full(len(cells), np.nan)
    if (clock := matching(text, _CLOCK)).sum() > words.sum() / 2:
        values[clock] = pd.to_timedelta(series[clock]) / pd.Timedelta(days=1)
        return Days(values, "days")
    if (periods := matching(text, _PERIOD)).any():
        if all(cell[5:] == f"{(int(cell[:4]) + 1) % 100:02}" for cell in series[periods]):
            return None  # school years, such as 2010-11
        values[periods] = _days(series[periods].map(_first_day))
    plain = matching(text, f"{_YEAR_FIRST}|{_NAMED}")
    values[plain] = _days(series[plain])
    unclear = matching(text, _YEAR_LAST)
    doubt = ""
    if unclear.any():
        parts = series[unclear].str.extract(r"(\d+)(\D)(\d+)")
        day_first, month_first = ((parts[j].astype(int) > 12).any() for j in (0, 2))
        day_first |= not month_first and (parts[1] == ".").all()
        if day_first == month_first:
            doubt = f"{series[unclear].iloc[0]!r} could have the day or the month first"
        values[unclear] = _days(series[unclear], day_first=bool(day_first))
    short = (plain | unclear) & ~matching(text, r".*\d{4}.*") & ~np.isnan(values)
    if short.any() and np.ptp(values[short]) > _LONGEST_SHORT_SPAN:
        doubt = f"{series[short].iloc[0]!r} does not show its century"
    # Codes such as 40-47-84 only look like dates.
    return None if np.isnan(values[words]).mean() > 0.5 else Days(values, doubt=doubt)


def _first_day(period: str) -> str:
    number = int(re.split(r"\D", period)[-1])
    return f"{period[:4]}-{3 * number - 2 if 'q' in period.lower() else number:02}-01"


def _days(cells: pd.Series, day_first: bool = False) -> FloatArray:
    moments = pd.to_datetime(cells, format="mixed", dayfirst=day_first, utc=True, errors="coerce")
    days = stored_days(moments)
    assert days is not None
    return days.values
