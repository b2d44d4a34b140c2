"""Notes on a table's values that may not be what they seem. None of them changes a result."""

import re
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from simstudy.core.arrays import Array
from simstudy.core.coding import Coding
from simstudy.core.columns import is_digits, text_columns
from simstudy.core.dates import YEAR_LAST
from simstudy.core.errors import listing
from simstudy.formulas.formula import expression_names
from simstudy.io.matching import spelt_alike
from simstudy.io.numerals import words_among_numbers

_MOST_COMPARED = 100_000  # labels
_MOST_CODES = 20  # more values than this are more likely to be numbers than categories
_HIGH_CODE = re.compile(r"9+[5-9]|6{2,}|7{2,}|8{2,}")  # as surveys code refusals: 97, 98, 99, or 77, 88, 99
_MOST_HIGH_CODES = 5
_NON_ANSWER = r"refus(ed|al)|do(n['’]?t| not) know|no (answer|response)|not (stated|answered|applicable)|missing"


def text_doubts(table: pd.DataFrame, labels: Collection[str], key: str) -> Iterator[str]:
    """Notes on the columns of text that may not be what they seem."""
    for name, column in text_columns(table).items():
        where = f"In the {key}'s column '{name}'"
        count = column.nunique()
        is_open = name not in labels
        if is_open and count and column.dropna().str.fullmatch(YEAR_LAST).all():
            yield f"{where}, '{column.dropna().iloc[0]}' is taken as a category. Write a date like 2020-06-30."
        elif is_open and count > _MOST_CODES and (words := words_among_numbers(column)):
            yield (
                f"{where}, the numbers are taken as categories, because of {listing(words, 5)}. "
                f"If that means missing, list it in {key}.na_values."
            )
        if count <= _MOST_COMPARED and (alike := spelt_alike(column)):
            yield f"{where}, these are spelt alike but taken as different: {listing(alike, 5)}."


def digits_as_text(table: pd.DataFrame, labels: Collection[str], key: str) -> Iterator[str]:
    """A note for each column such as 01, 02, 03, which may be codes, or numbers that were padded with zeros."""
    coding = Coding.of(table)
    for name, column in text_columns(table).items():
        is_factor = bool(coding.levels.get(str(name)) or coding.value_labels.get(str(name)))
        if name not in labels and is_digits(column) and (not is_factor or column.nunique() > _MOST_CODES):
            number = f"as.numeric(as.character({name}))" if is_factor else f"as.numeric({name})"
            yield (
                f"In the {key}'s column '{name}', digits such as '{column.dropna().min()}' are kept as text, so as a "
                f"covariate they are categories. For one slope, write {number}."
            )


def source_doubts(table: pd.DataFrame, expression: str, key: str) -> Iterator[str]:
    """Notes on the columns that an outcome is made from, whose odd values the expression would hide."""
    sources = table[sorted(expression_names(expression).intersection(table.columns))]
    yield from likely_codes(sources, key)
    yield from likely_non_answers(sources, key)
    is_filled = sources.isna().any(axis=1) & table[expression].notna()
    if is_filled.any() and "is.na" not in expression:
        lacking = listing(name for name in sources if sources[name].hasnans)
        yield (
            f"{is_filled.sum():,} of the {key}'s rows lack {lacking}. As in R, {expression} gives them a "
            "value all the same, so they are counted."
        )


def likely_codes(table: pd.DataFrame, key: str) -> Iterator[str]:
    """A note for each column with numbers like -99 or 9999 that stand well apart from its others."""
    for name, column in table.select_dtypes("number").items():
        if codes := _codes_in(np.unique(column.dropna())):
            shown = ",".join(f"{code:.0f}" for code in codes)
            yield (
                f"An odd value in the {key}'s column '{name}' is {shown.replace(',', ', ')}, "
                f"in {column.isin(codes).sum():,} row(s), and it is taken as a number. "
                f"If it means missing, set {key}.na_values={{{name}:[{shown}]}}."
            )


def likely_non_answers(table: pd.DataFrame, key: str) -> Iterator[str]:
    """A note for each column with a category such as Refused."""
    for name, column in text_columns(table).items():
        categories = pd.Series(column.dropna().unique()).astype(str)
        if words := [f"'{word}'" for word in categories[categories.str.fullmatch(_NON_ANSWER, case=False)]]:
            yield (
                f"In the {key}'s column '{name}', {listing(words)} is taken as an answer like any other. "
                f"If it means missing, list it in {key}.na_values."
            )


def _codes_in(distinct: Array) -> list[float]:
    others = distinct[distinct >= 0].astype(np.float64)
    return [*_negative_codes(distinct[distinct < 0].astype(np.float64).tolist(), others), *_high_codes(others)]


def _negative_codes(negative: list[float], others: Array) -> list[float]:
    """A few values from −1 to −9 among amounts that are much larger, or the lowest few if they are like −99 or −888.

    An income can be negative too, so those must be parted from any other negative values by a wide gap.
    """
    are_small = len(negative) < 5 and all(value.is_integer() and value >= -9 for value in negative)
    if negative == [-9] or (are_small and len(others) > 5 and np.median(others) > 30):
        return negative
    for count in range(min(_MOST_HIGH_CODES, len(negative)), 0, -1):
        codes, above = negative[:count], negative[count:]
        if all(_HIGH_CODE.fullmatch(f"{-code:.12g}") for code in codes) and (not above or codes[-1] <= 2 * above[0]):
            return codes
    return []


def _high_codes(distinct: Array) -> list[float]:
    """The largest few values, if they look like codes and a wide gap parts them from the rest."""
    for count in range(min(_MOST_HIGH_CODES, len(distinct) - 2), 0, -1):
        codes, below = distinct[-count:].tolist(), distinct[:-count]
        if all(_HIGH_CODE.fullmatch(f"{code:.12g}") for code in codes) and codes[0] >= 2 * below[-1]:
            return codes
        is_short_scale = below[0] <= 1 and below[-1] <= 5 and (np.diff(below) == 1).all()
        if is_short_scale and set(codes) <= {7, 8, 9} and codes[-1] == 9:
            return codes
    return []
