"""Dates in a file. Each reader writes its own as text, as a CSV file has them, so that all are read in one way."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.core.dates import has_times, is_written_as_date, parse_dates
from simstudy.core.errors import InputError
from simstudy.io.numerals import MISSING, as_text

_END = np.datetime64("9999-12-31") + 1


class Clock(NamedTuple):
    """How a program counts time."""

    origin: str
    unit: float  # in seconds
    earliest: str = "0001-01-02"
    zone: str | None = None  # where the count is in UTC: the zone whose time it stands for


def counted_dates(counts: pd.Series, clock: Clock) -> pd.Series:
    """The dates as text. A count that is no date, such as 99999999 days, keeps its digits."""
    codes, distinct = pd.factorize(counts.to_numpy(np.float64, na_value=np.nan))
    origin = np.datetime64(clock.origin, "ms")
    low, high = ((end - origin) / np.timedelta64(1, "s") for end in (np.datetime64(clock.earliest), _END))
    is_date = (distinct >= low / clock.unit) & (distinct < high / clock.unit)
    dates = pd.DatetimeIndex(origin + np.round(distinct[is_date] * clock.unit * 1000).astype("timedelta64[ms]"))
    if clock.zone is not None:
        dates = dates.tz_localize("UTC").tz_convert(clock.zone).tz_localize(None)
    texts = np.full(len(distinct) + 1, None, object)
    texts[:-1][is_date] = _texts(dates)
    texts[:-1][~is_date] = as_text(pd.Series(distinct[~is_date])).tolist()
    return pd.Series(texts[codes], counts.index, name=counts.name, dtype=str)


def _texts(dates: pd.DatetimeIndex) -> pd.Series:
    """As `core.dates.date_text` writes each one."""
    texts = pa.array(dates.as_unit("us")).cast(pa.large_string()).to_pandas()
    return texts.str.removesuffix(".000000").str.removesuffix(" 00:00:00")


def as_dates(text: pd.Series, is_used: bool, key: str) -> pd.Series | None:
    """The dates, if that is what the column holds. If it is used, a cell among them that is no date is refused."""
    is_written = is_written_as_date(text)
    if not is_written.any():
        return None
    is_known = text.notna() & ~text.isin(MISSING)
    dates = parse_dates(text)
    is_odd = is_known & dates.isna()
    if not is_odd.any():
        return dates
    if is_used and dates.nunique() >= text[is_odd].nunique():
        row = int(is_odd.argmax())
        raise InputError(
            f"The column '{text.name}' holds dates, but row {row + 1} has '{text.iloc[row]}'. If that stands for a "
            f"missing value, list it in {key}.na_values. To keep the column as text, list it in {key}.labels."
        )
    return None


def dates_note(dates: pd.Series, key: str) -> str:
    """What a reader should know of a used column of dates."""
    where = f"The {key}'s column '{dates.name}'"
    if has_times(dates):
        return (
            f"{where} holds dates with times of day. As a number, each counts the seconds since 1970, and a day in a "
            f"condition means its first moment. For whole days, write as.Date({dates.name})."
        )
    return (
        f"{where} holds dates. As a number, each counts the days since 1970. "
        f"For categories, write factor({dates.name})."
    )
