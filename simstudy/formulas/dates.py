"""What an expression can do with dates, beyond using them as numbers."""

from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.dates import DAY, YEAR_LAST, is_written_as_date, parse_dates
from simstudy.core.errors import InputError
from simstudy.formulas.values import Categories, Dates, Times, numbers


def as_date(x: Any) -> Any:
    """As R's `as.Date`: the day, without its time."""
    if isinstance(x, list):
        return [as_date(item) for item in x]
    return Dates(np.floor(seconds(x) / DAY))


def seconds(value: Any) -> Any:
    """Since 1970, for dates or for text that is written like them."""
    if isinstance(value, Dates):
        return value.values * value.unit
    if not isinstance(value, str | Categories):
        raise InputError('it needs a date, such as "2020-06-30", and has a number.')
    texts = pd.Series([value] if isinstance(value, str) else value.levels, dtype=str)
    dates = parse_dates(texts)
    if dates.hasnans:
        raise InputError(f"'{texts[dates.isna()].iloc[0]}' is not a date that is written like 2020-06-30.")
    counts = seconds(Dates.of(dates))
    return np.asarray(counts[0]) if isinstance(value, str) else value.by_level(counts)


def comparable(dated: Dates, other: Any) -> tuple[Array, Array]:
    """Both as numbers in one unit. A plain number counts from 1970, as in R."""
    if isinstance(other, Dates | Categories | str):
        return seconds(dated), seconds(other)
    count = numbers(other)
    # Without its quotes, 2020-06-30 is the number 1984.
    is_like_date = count.ndim == 0 and (1800 < count < 2200 or 1800_00_00 < count < 2200_00_00)
    if is_like_date and not ((dated.values <= count).any() and (dated.values >= count).any()):
        raise InputError(f'it compares dates with the number {count:.0f}. Put the date in quotes, as in "2020-06-30".')
    return dated.values, count


def check_one_unit(*operands: Any) -> None:
    if {Dates, Times} <= set(map(type, operands)):
        raise InputError("it mixes dates, which count days, with times, which count seconds. Put both in as.Date().")


def check_order_of_words(text: Categories, level: str) -> None:
    """As words, 01/07/2020 comes before 30/06/2020."""
    texts = pd.Series([*text.levels, level], dtype=str)
    is_iso = is_written_as_date(texts)
    if texts.str.fullmatch(YEAR_LAST).all() or (is_iso.iloc[-1] and not is_iso.all()):
        raise InputError(
            f"it orders dates, but '{texts[~is_iso].iloc[0]}' is text. Write the dates like 2020-06-30 in the file."
        )
