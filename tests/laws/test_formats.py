"""One table gives one result from every format: CSV, Excel, Parquet, Stata, SPSS, SAS, R and a DataFrame.

The tables are generated, with missing values, labels, dates, padded numbers and large integers in every combination.
Each is written with the format's own types. It must be read back with the values that were written, and give the
estimates that are computed here from those values, so the formats cannot agree on a wrong result.

Where a format has no type for something, the table holds it as that format's users do:

| Format | It lacks | So the file has |
|---|---|---|
| CSV, Excel | Value labels | The labels, as text |
| SAS | Value labels, which lie in a separate catalogue | The labels, as text |
| Excel, Stata, SPSS, SAS | Exact integers above 2^53, since their widest number is a double | The digits, as text |
| Stata, SPSS, SAS | A missing text | An empty text |
| All | A number with leading zeros | The digits, as text |

SAS is tested with its transport file, since no open library writes a .sas7bdat that SAS itself accepts.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from pytest import approx

import simstudy
from simstudy import TableFile
from simstudy.estimators import Greg, Hajek

TRAITS = ("missing", "labels", "dates", "padded", "large")
COMBINATIONS = [chosen for size in range(len(TRAITS) + 1) for chosen in combinations(TRAITS, size)]
TENURES = ["rents", "owns", "lodges"]  # in an order that is not the alphabet's
LAST_DAY = pd.Timestamp("2020-06-30")


def generate(traits, seed):
    """A census with its outcomes, in plain numbers and words. Its first 60 rows are the sample.

    With an odd seed, its dates have times of day.
    """
    rng, n = np.random.default_rng(seed), 120
    first_code = 2**53 + int(rng.integers(1000)) if "large" in traits else 1
    table = pd.DataFrame(
        {
            "area": pd.array(first_code + np.arange(n) % 4, "Int64"),
            "tenure": pd.Categorical(rng.choice(TENURES, n), TENURES),
            "smokes": pd.Categorical(rng.choice(["yes", "no"], n), ["yes", "no"]),
            "day": rng.integers(-8, 4, n).astype(float),  # counted from the last day
            "members": rng.integers(1, 13, n).astype(float),
            "turnover": rng.integers(1, 2**45 if "large" in traits else 1000, n).astype(float),
            "unused": rng.integers(-40_000, 40_000, n).astype(float),
            "y": rng.normal(50, 10, n).round(2),
            "w": rng.integers(6, 11, n) / 4,
        }
    )
    if "dates" in traits and seed % 2:
        table["day"] += rng.choice([0, 0.25, 0.75], n)
    if "missing" in traits:
        for name in table.columns.drop("w"):
            table.loc[[rng.integers(60), rng.integers(60, n)], name] = None
    return table


def expected(census):
    """Each area's Hajek and GREG estimates of the two outcomes' means, up to the last day."""
    census = census[census["area"].notna() & (census["day"] <= 0)]
    census = census.assign(smoker=(census["smokes"] == "yes").astype(float).where(census["smokes"].notna()))
    x = pd.get_dummies(census["tenure"], dtype=float).where(census["tenure"].notna(), axis=0)
    x = x.assign(day=census["day"], members=census["members"], turnover=census["turnover"] / census["turnover"].max())
    x = x.dropna()
    area = census["area"].astype(str)
    results = {}
    for outcome, name in (("y", "y"), ('smokes == "yes"', "smoker")):
        y = census.loc[census.index < 60, name].dropna()
        w = census.loc[y.index, "w"]
        results[outcome, "Hajek"] = (w * y).groupby(area).sum() / w.groupby(area).sum()
        rows = y.index.intersection(x.index)
        root = np.sqrt(w[rows])
        beta = np.linalg.lstsq(x.loc[rows].mul(root, axis=0), y[rows] * root)[0]
        residuals = w[rows] * (y[rows] - x.loc[rows] @ beta)
        fitted = (x @ beta).groupby(area)
        results[outcome, "GREG"] = (fitted.sum() + residuals.groupby(area).sum()) / fitted.size()
    return {(*key, label): value for key, by_area in results.items() for label, value in by_area.items()}


def with_types(census, traits):
    """As a DataFrame holds it."""
    table = census.copy()
    if "labels" not in traits:
        table = table.astype({"tenure": str, "smokes": str})
    if "dates" in traits:
        for name in ("day", "unused"):
            table[name] = (LAST_DAY + pd.to_timedelta(table[name], unit="D")).dt.as_unit("us")
    if "padded" in traits:
        table["members"] = table["members"].map("{:02.0f}".format, na_action="ignore").astype(str)
    return table


def long_codes_as_text(table):
    is_long = table["area"].max() >= 2**53
    return table.assign(area=table["area"].astype(str if is_long else float))


def with_plain_days(table):
    """A column with no time of day becomes Python's dates, which each writer stores in its format's type for days."""
    days = [name for name, x in table.select_dtypes("datetime").items() if not x.dt.hour.fillna(0).any()]
    return table.assign(**{name: table[name].dt.date.where(table[name].notna(), None) for name in days})


def for_readstat(table, has_labels=True):
    table = with_plain_days(long_codes_as_text(table))
    labels = {}
    for name, column in table.select_dtypes("category").items():
        if has_labels:
            labels[name] = dict(enumerate(column.cat.categories, 1))
            table[name] = pd.Series([code + 1 if code >= 0 else None for code in column.cat.codes], dtype=object)
        else:
            table[name] = column.astype(str)
    return table.fillna(dict.fromkeys(table.select_dtypes("str"), "")), labels


def write_stata(table, path):
    table, labels = for_readstat(table)
    pyreadstat.write_dta(table, path, variable_value_labels=labels)


def write_spss(table, path):
    table, labels = for_readstat(table)
    pyreadstat.write_sav(table, path, variable_value_labels=labels)


def write_sas(table, path):
    pyreadstat.write_xport(for_readstat(table, has_labels=False)[0], path)


def r_object(values, **attributes):
    converter = rdata.conversion.ConverterFromPythonToR()
    vector = converter.convert_to_r_object(values)
    if not attributes:
        return vector
    pairs = converter.convert_to_r_attributes({key: np.atleast_1d(x) for key, x in attributes.items()})
    return replace(vector, info=replace(vector.info, object=True, attributes=True), attributes=pairs)


def r_column(column):
    if column.dtype == "Int64":
        bits = column.to_numpy(np.int64, na_value=np.iinfo(np.int64).min)
        return r_object(bits.view(np.float64), **{"class": "integer64"})
    if column.dtype.kind == "M":
        seconds = (column - pd.Timestamp("1970-01-01")).dt.total_seconds().to_numpy()
        if column.dt.hour.fillna(0).any():
            return r_object(seconds, **{"class": ["POSIXct", "POSIXt"], "tzone": "UTC"})
        return r_object(seconds / 86_400, **{"class": "Date"})
    if column.dtype == "category":
        codes = np.ma.masked_equal(column.cat.codes.to_numpy(np.int32) + 1, 0)
        return r_object(codes, **{"levels": list(column.cat.categories), "class": "factor"})
    return r_object(column.to_numpy(object, na_value=None) if column.dtype == "str" else column.to_numpy())


def write_r(table, path):
    numbers = np.arange(1, len(table) + 1, dtype=np.int32)
    frame = r_object([], **{"names": list(table.columns), "class": "data.frame", "row.names": numbers})
    frame = replace(frame, value=[r_column(column) for _, column in table.items()])
    rdata.unparser.unparse_file(path, replace(rdata.conversion.convert_python_to_r_data(None), object=frame))


WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "xlsx": lambda table, path: with_plain_days(long_codes_as_text(table)).to_excel(path, index=False),
    "parquet": lambda table, path: with_plain_days(table).to_parquet(path),
    "dta": write_stata,
    "sav": write_spss,
    "xpt": write_sas,
    "rds": write_r,
}
FORMATS = [*WRITERS, "DataFrame"]


def saved(table, form, path):
    if form == "DataFrame":
        return TableFile(table, drop_missing=True)
    WRITERS[form](table, path := path.with_suffix(f".{form}"))
    return TableFile(path, drop_missing=True)


def check_reading(traits, seed, form, folder):
    table = with_types(generate(traits, seed), traits)
    actual = saved(table, form, folder / "table").read(["area"], ["w"])
    right = table.dropna(subset="area").astype({"area": str, "tenure": str, "smokes": str})
    pd.testing.assert_frame_equal(
        actual.reset_index(drop=True), right.reset_index(drop=True), check_dtype=False, check_exact=True, obj=form
    )


def check_estimates(traits, seed, of_sample, of_population, folder):
    census = generate(traits, seed)
    table = with_types(census, traits)
    members = "as.numeric(members)" if "padded" in traits else "members"
    estimates = simstudy.estimate(
        saved(table[:60], of_sample, folder / "sample"),
        saved(table.drop(columns=["y", "smokes", "w"]), of_population, folder / "census"),
        {"Hajek": Hajek(), "GREG": Greg(f"tenure + day + {members} + turnover")},
        area="area",
        outcomes=["y", 'smokes == "yes"'],
        weight="w",
        subset='day <= "2020-06-30"' if "dates" in traits else "day <= 0",
    ).estimates.query("level == 'area'")
    actual = estimates.set_index(["outcome", "estimator", "area"])["estimate"].to_dict()
    assert actual == approx(expected(census), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("form", FORMATS)
def test_a_table_with_every_trait_gives_one_result_from_every_format(tmp_path, form):
    check_reading(TRAITS, 1, form, tmp_path)
    check_estimates(TRAITS, 0, form, form, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("traits", COMBINATIONS, ids=lambda traits: "+".join(traits) or "plain")
def test_every_combination_of_traits_gives_one_result_from_every_format(tmp_path, traits):
    """Every format is read. The estimates take longer, so each combination has its own pair of formats for those."""
    seed = COMBINATIONS.index(traits)
    for form in FORMATS:
        check_reading(traits, seed, form, tmp_path)
    check_estimates(traits, seed, FORMATS[seed % 8], FORMATS[(seed + 1 + seed // 8) % 8], tmp_path)
