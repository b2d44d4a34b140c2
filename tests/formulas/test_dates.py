"""Dates in expressions. The expected values are those of R's Date and POSIXct."""

import pandas as pd
import pytest
import rdata

from simstudy import InputError, TableFile
from simstudy.core.coding import Coding
from simstudy.formulas.evaluation import Scope, evaluate_column
from simstudy.r.serialise import r_columns, serialised
from tests.support import ORACLE

DAYS = pd.to_datetime(["2020-06-29", "2020-06-30", "2020-07-01"])
TABLE = pd.DataFrame({"day": DAYS, "time": DAYS + pd.Timedelta(hours=14), "text": DAYS.strftime("%d/%m/%Y")})


def values(expression, table=TABLE):
    return evaluate_column(expression, Scope(table, Coding()), "expression").tolist()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ('day == "2020-06-30"', [0, 1, 0]),
        ('day %in% c("2020-06-29", "2020-07-01")', [1, 0, 1]),
        ('day %in% as.Date(c("2020-06-29", "2020-07-01"))', [1, 0, 1]),
        ('day - as.Date("2020-06-29")', [0, 1, 2]),
        ('day + 1 == "2020-06-30"', [1, 0, 0]),
        ("day > 18443", [0, 0, 1]),
        ("day == max(day)", [0, 0, 1]),
        ('between(day, "2020-06-30", "2020-07-01")', [0, 1, 1]),
        ('time <= "2020-06-30"', [1, 0, 0]),
        ('as.Date(time) <= "2020-06-30"', [1, 1, 0]),
        ("time - min(time)", [0, 86_400, 172_800]),
        ('factor(day) == "2020-06-30"', [0, 1, 0]),
    ],
)
def test_dates_compare_and_shift_as_in_r(expression, expected):
    assert values(expression) == expected


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ('text <= "30/06/2020"', "Write the dates like 2020-06-30"),
        ('day <= "30/06/2020"', "is not a date that is written like"),
        ("time - day", "mixes dates"),
        ("day <= 2020-06-30", "Put the date in quotes"),
        ("day > 20200630", "Put the date in quotes"),
    ],
)
def test_what_would_order_or_count_dates_wrongly_is_refused(expression, cause):
    with pytest.raises(InputError, match=cause):
        values(expression)


@pytest.mark.parametrize("codes", [["01.11.10", "01.12.10"], ["18 bis 24", "25 bis 34"]])
def test_codes_that_resemble_dates_are_ordered_as_words(codes):
    assert values(f'code > "{codes[0]}"', pd.DataFrame({"code": codes})) == [0, 1]


def test_a_time_from_r_is_the_one_in_its_own_zone():
    table = TableFile(ORACLE / "r_files" / "dates.rds").read([], [])
    assert values('time == "2020-06-30 23:30"', table) == [1, 0, 0, 0]
    assert values('day <= "2020-06-30"', table) == [1, 1, 0, 0]


def test_an_estimator_in_r_gets_dates_with_their_classes():
    sent = serialised(r_columns(TABLE[["day", "time"]], Coding()))
    classes = {name: lambda x, attributes: (list(attributes["class"]), x[1]) for name in ("Date", "POSIXct")}
    columns = rdata.conversion.convert(rdata.parser.parse_data(sent, extension=".rds"), classes)
    assert columns["day"] == (["Date"], 18443)
    assert columns["time"] == (["POSIXct", "POSIXt"], 18443 * 86_400 + 14 * 3600)
