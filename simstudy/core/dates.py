"""A column of dates, which may have times of day, as text and as numbers."""

import datetime

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array

DAY = 86_400  # seconds
_ISO = r"(\d{4})[-/](\d\d?)[-/](\d\d?)([ T]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?)?(?: ?(?:Z|UTC|[-+]\d\d(?::?\d\d)?))?"
_PLAIN = r"\d{4}-\d\d-\d\d(?: \d\d:\d\d:\d\d)?"  # the usual form, which needs no rewriting
# Dates whose year comes last. 01/02/2020 is in January in some countries, and in February in others.
# A code such as 01.11.10 is not taken for one.
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_BEFORE_YEAR = rf"\d\d?/\d\d?/|\d\d?[-/. ]*{_MONTH}[-/. ]*|{_MONTH}\.? \d\d?, "
YEAR_LAST = rf"(?:(?:{_BEFORE_YEAR})(?:\d\d){{1,2}}|\d\d?[-.]\d\d?[-.]\d{{4}})(?:[ :].*)?"


def is_dates(column: pd.Series) -> bool:
    return pd.api.types.is_datetime64_any_dtype(column)


def is_written_as_date(texts: pd.Series) -> pd.Series:
    """True for each text such as 2020-06-30 or 2020-06-30 14:00, whether or not that day exists."""
    return texts.str.fullmatch(_ISO, na=False)


def parse_dates(texts: pd.Series) -> pd.Series:
    """NaT for a text that is no date. A time is the one that is written, whatever zone follows it."""
    plain = texts.where(is_written_as_date(texts))
    if not plain.dropna().str.fullmatch(_PLAIN).all():
        plain = plain.str.replace(f"^{_ISO}$", r"\1-\2-\3\4", regex=True)
        plain = plain.str.replace(r"(\.\d{6})\d+", r"\1", regex=True)  # nanoseconds would limit the years to 1678–2261
    return pd.to_datetime(plain, format="ISO8601", errors="coerce").dt.as_unit("us")


def date_text(date: datetime.date) -> str:
    """A time is the one on the clock in its own zone, and midnight is left out."""
    local = date.replace(tzinfo=None) if isinstance(date, datetime.datetime) else date
    return str(local).removesuffix(" 00:00:00")


def has_times(column: pd.Series) -> bool:
    return bool((_seconds(column.dropna()) % DAY).any())


def date_numbers(column: pd.Series) -> Array:
    """Days since 1970, as R counts a Date. If the column has times of day, they are seconds, as for a POSIXct."""
    return _seconds(column) if has_times(column) else _seconds(column) / DAY


def _seconds(column: pd.Series) -> Array:
    return (column.dt.tz_localize(None).to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")
