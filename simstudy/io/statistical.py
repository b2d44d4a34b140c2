"""The files of Stata, SPSS and SAS. pyreadstat reads them, but one odd date would stop it, so we convert the dates."""

import io
import re

import numpy as np
import pandas as pd

from simstudy.core.dates import DAY
from simstudy.core.errors import import_extra
from simstudy.io.dates import Clock, counted_dates
from simstudy.io.raw import Raw, Request

# These programs keep a date as a number, and only its display format says that it is one.
_STATA = {r"%-?t[cC].*": Clock("1960-01-01", 0.001), r"%-?t?d.*": Clock("1960-01-01", DAY)}
_SPSS = {r"(?:[AEJS]?DATE|DATETIME|YMDHMS)[\d.]*": Clock("1582-10-14", 1, earliest="1600-01-01")}
_SAS = {
    r"(?:DATETIME|DATEAMPM|MDYAMPM|NLDATM|DTDATE|(?:[BE]|IS)8601D[TNZ])[\d.]*": Clock("1960-01-01", 1),
    r"(?:DATE|NLDATE|(?:DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(?:WEEK|WORD)DAT[EX]|(?:[BE]|IS)8601DA)[\d.]*": Clock(
        "1960-01-01", DAY
    ),
}
_CLOCKS = {"dta": _STATA, "sav": _SPSS, "por": _SPSS, "xport": _SAS, "sas7bdat": _SAS}
_TIME_OF_DAY = r"%tcHH:MM(?::SS)?|(?:D?TIME|HHMM|TOD|TIMEAMPM|(?:[BE]|IS)8601TM)[\d.]*"


def read_statistical(name: str, kind: str, content: bytes, request: Request) -> Raw:
    reader = getattr(import_extra("pyreadstat", "pyreadstat", f"Reading a {name} file"), f"read_{kind}")
    options = {} if kind == "por" else {"encoding": request.encoding}
    table, about = reader(io.BytesIO(content), disable_datetime_conversion=True, **options)
    for column, display in about.original_variable_types.items():
        if about.readstat_variable_types[column] != "string":
            table[column] = _as_displayed(table[column], display or "", kind)
    return Raw(table, name, value_labels=about.variable_value_labels)


def _as_displayed(column: pd.Series, display: str, kind: str) -> pd.Series:
    """Dates and times of day as text. Any other column stays as it is."""
    if re.fullmatch(_TIME_OF_DAY, display):
        counts = column.astype(np.float64)
        seconds = counts / 1000 % DAY if kind == "dta" else counts
        return seconds.where(np.isfinite(seconds)).map(_time_text, na_action="ignore").astype(str)
    clock = next((clock for pattern, clock in _CLOCKS[kind].items() if re.fullmatch(pattern, display)), None)
    return column if clock is None else counted_dates(column, clock)


def _time_text(seconds: float) -> str:
    minutes, second = divmod(round(abs(seconds), 6), 60)
    hour, minute = divmod(int(minutes), 60)
    sign = "-" if seconds < 0 else ""
    return f"{sign}{hour:02}:{minute:02}:{second:09.6f}".removesuffix(".000000")
